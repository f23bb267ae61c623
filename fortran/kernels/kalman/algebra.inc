! Small dense operations on padded columns. Part of series.inc.
! "novector" keeps the compiler from vectorizing across columns: each statement is a whole vector already.

!> [L, B; 0, E] Q = [L+, 0; T, E+], as blocked_absorb does it. E and T are touched only if `tracked`.
subroutine absorb(width, l, b, tracked, t, e)
    integer, intent(in) :: width
    real(dp), intent(inout) :: l(ld, n), b(ld, width), t(ld, n), e(ld, width)
    logical, intent(in) :: tracked
    integer :: j, k
    real(dp), parameter :: ramp(2*lanes) = [(0.0_dp, k=1, lanes), (1.0_dp, k=1, lanes)]
    real(dp) :: d(lanes), shift(lanes), pivot, square, norm, inverse, entry

    if (.not. small) then
        call blocked_absorb(n, width, ld, l, b, merge(ld, 0, tracked), t, e)
        return
    end if
    do j = 1, n
        call times_row(width, b, b, j, d)
        pivot = l(j, j)
        square = pivot**2 + d(j)
        if (square < least_square) then
            if (tracked) t(:, j) = 0
            cycle
        end if
        norm = sqrt(square)
        inverse = 1/(square + pivot*norm)
        shift = (l(:lanes, j)*(pivot + norm) + d)*inverse
        l(:lanes, j) = (pivot*l(:lanes, j) + d)*ramp(lanes + 2 - j:2*lanes + 1 - j)/norm
        if (tracked) then
            call times_row(width, e, b, j, d)
            t(:lanes, j) = d/norm
            d = d*inverse
            !GCC$ novector
            do k = 1, width
                e(:lanes, k) = e(:lanes, k) - d*b(j, k)
            end do
        end if
        if (j == n) exit
        !GCC$ novector
        do k = 1, width
            entry = b(j, k)
            b(:lanes, k) = b(:lanes, k) - shift*entry
        end do
    end do
end subroutine absorb

!> y = X B(j, :)', for small sizes.
pure subroutine times_row(width, x, b, j, y)
    integer, intent(in) :: width, j
    real(dp), intent(in) :: x(lanes, width), b(lanes, width)
    real(dp), intent(out) :: y(lanes)
    real(dp) :: total(lanes)
    integer :: k

    total = x(:, 1)*b(j, 1)
    !GCC$ novector
    do k = 2, width
        total = total + x(:, k)*b(j, k)
    end do
    y = total
end subroutine times_row

!> The rotations that fold f, from its last entry to its first, into a pivot whose square is `variance`.
pure subroutine rotations(variance, f, norms, keep, take, inverse_norm)
    real(dp), intent(in) :: variance, f(ld)
    real(dp), intent(out) :: norms(ld), keep(ld), take(ld), inverse_norm
    real(dp) :: total
    integer :: j

    total = variance
    !GCC$ novector
    do j = ld, 1, -1
        keep(j) = total
        total = total + f(j)**2
        norms(j) = total
    end do
    keep = sqrt(keep)
    take = 1/(sqrt(norms)*keep)
    inverse_norm = keep(1)*take(1)
    keep = keep*keep*take
    take = f*take
end subroutine rotations

!> Apply them to [0, L], which becomes [gain, L+].
pure subroutine rotate(l, f, keep, take, inverse_norm, gain)
    real(dp), intent(inout) :: l(ld, n)
    real(dp), intent(in) :: f(ld), keep(ld), take(ld), inverse_norm
    real(dp), intent(out) :: gain(ld)
    real(dp) :: total(lanes), column(lanes)
    integer :: i, j

    do i = 1, ld, lanes
        total = 0
        !GCC$ novector
        do j = min(n, i + lanes - 1), 1, -1
            column = l(i:i + lanes - 1, j)
            l(i:i + lanes - 1, j) = keep(j)*column - take(j)*total
            total = total + f(j)*column
        end do
        gain(i:i + lanes - 1) = total*inverse_norm
    end do
end subroutine rotate

!> y = L' x.
pure subroutine transposed_lower_times(l, x, y)
    real(dp), intent(in) :: l(ld, n), x(ld)
    real(dp), intent(out) :: y(ld)
    integer :: j, first

    y(n + 1:) = 0
    !GCC$ novector
    do j = 1, n
        first = merge(1, (j - 1)/lanes*lanes + 1, small)
        y(j) = dot_from(first, l(:, j), x)
    end do
end subroutine transposed_lower_times

pure real(dp) function dot(x, y)
    real(dp), intent(in) :: x(ld), y(ld)

    dot = dot_from(1, x, y)
end function dot

pure real(dp) function dot_from(first, x, y)
    integer, intent(in) :: first
    real(dp), intent(in) :: x(ld), y(ld)
    integer, parameter :: half = max(lanes/2, 1)
    real(dp) :: total(lanes)
    integer :: i

    total = x(first:first + lanes - 1)*y(first:first + lanes - 1)
    !GCC$ novector
    do i = first + lanes, ld, lanes
        total = total + x(i:i + lanes - 1)*y(i:i + lanes - 1)
    end do
    if (lanes > 1) total(:half) = total(:half) + total(lanes - half + 1:)
    dot_from = sum(total(:half))
end function dot_from

!> y = X v.
pure subroutine times_vector(width, x, v, y)
    integer, intent(in) :: width
    real(dp), intent(in) :: x(ld, width), v(width)
    real(dp), intent(out) :: y(ld)
    real(dp) :: total(lanes)
    integer :: i, k

    do i = 1, ld, lanes
        total = 0
        !GCC$ novector
        do k = 1, width
            total = total + x(i:i + lanes - 1, k)*v(k)
        end do
        y(i:i + lanes - 1) = total
    end do
end subroutine times_vector

!> Y = X L, as blocked_times_lower does it.
subroutine times_lower(x, l, y, lower)
    real(dp), intent(in) :: x(ld, n), l(ld, n)
    real(dp), intent(inout) :: y(ld, n)
    logical, intent(in) :: lower
    integer :: j

    if (.not. small) then
        call blocked_times_lower(n, ld, x, l, y, lower)
        return
    end if
    do j = 1, n
        call times_vector(n - j + 1, x(1, j), l(j, j), y(:, j))
    end do
end subroutine times_lower

!> cov = L L'.
subroutine gram(l, cov)
    real(dp), intent(in) :: l(ld, n)
    real(dp), intent(out) :: cov(n, n)
    real(dp) :: column(lanes)
    integer :: j

    if (.not. small) then
        call blocked_gram(n, ld, l, cov)
        return
    end if
    do j = 1, n
        call times_row(j, l, l, j, column)
        cov(:, j) = column(:n)
    end do
end subroutine gram

!> cov = (C L) (C L)' + R.
subroutine output_cov(p, c_transposed, l, r, cov)
    integer, intent(in) :: p
    real(dp), intent(in) :: c_transposed(n, p), l(ld, n), r(p, p)
    real(dp), intent(out) :: cov(p, p)
    integer :: i, j

    if (.not. small) then
        call blocked_output_cov(n, p, ld, c_transposed, l, r, cov)
        return
    end if
    !GCC$ novector
    do j = 1, p
        x_next = 0
        x_next(:n) = c_transposed(:, j)
        call transposed_lower_times(l, x_next, output_factor(:, j))
        !GCC$ novector
        do i = 1, j
            cov(i, j) = r(i, j) + dot(output_factor(:, i), output_factor(:, j))
            cov(j, i) = cov(i, j)
        end do
    end do
end subroutine output_cov

!> y += weight x.
pure subroutine add_multiple(weight, x, y)
    real(dp), intent(in) :: weight, x(ld)
    real(dp), intent(inout) :: y(ld)

    y = y + weight*x
end subroutine add_multiple

pure subroutine add_vectors(x, y, total)
    real(dp), intent(in) :: x(n), y(n)
    real(dp), intent(inout) :: total(n)

    total = x + y
end subroutine add_vectors

pure subroutine set_identity(x)
    real(dp), intent(out) :: x(ld, n)
    integer :: j

    x = 0
    do j = 1, n
        x(j, j) = 1
    end do
end subroutine set_identity

pure subroutine copy(length, from, to)
    integer, intent(in) :: length
    real(dp), intent(in) :: from(length)
    real(dp), intent(out) :: to(length)

    to = from
end subroutine copy

pure subroutine copy_vector(from, to)
    real(dp), intent(in) :: from(n)
    real(dp), intent(out) :: to(n)

    to = from
end subroutine copy_vector

!> The padding of `to` is left as it is.
pure subroutine pad(width, from, to)
    integer, intent(in) :: width
    real(dp), intent(in) :: from(n, width)
    real(dp), intent(inout) :: to(ld, width)
    integer :: j

    !GCC$ novector
    do j = 1, width
        to(:n, j) = from(:, j)
    end do
end subroutine pad

pure subroutine pad_transposed(from, to)
    real(dp), intent(in) :: from(n, n)
    real(dp), intent(inout) :: to(ld, n)
    integer :: i, j

    do j = 1, n
        !GCC$ novector
        do i = 1, n
            to(i, j) = from(j, i)
        end do
    end do
end subroutine pad_transposed

pure subroutine unpad(from, to)
    real(dp), intent(in) :: from(ld, n)
    real(dp), intent(out) :: to(n, n)

    to = from(:n, :)
end subroutine unpad
