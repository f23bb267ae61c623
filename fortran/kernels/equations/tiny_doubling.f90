!> The iteration of doubling.f90 for orders up to 4. Padding to a size that the compiler knows puts each
!> column in a vector register, which is several times faster than loops of unknown length.
!> dense.f90 explains "unroll 1".
module tiny_doubling
    use dense, only: eps
    use kinds, only: dp
    implicit none
    private
    public :: double_tiny

    integer, parameter, public :: padded_order = 4
    integer, parameter, public :: most_steps = 40
    !> The Cayley shift is this times the poles' mean modulus, so as to miss them if all have one modulus.
    real(dp), parameter, public :: shift_factor = 1.13_dp

    integer, parameter :: p = padded_order
    real(dp), parameter :: identity(p, p) = reshape([1], [p, p], pad=[0, 0, 0, 0, 1])
    real(dp), parameter :: wide_identity(2*p, 2*p) = reshape([1], [2*p, 2*p], pad=[spread(0, 1, 2*p), 1])

contains

    subroutine double_tiny(discrete, n, a_given, g_given, x, gramian, converged)
        logical, intent(in) :: discrete
        integer, intent(in) :: n
        real(dp), intent(in) :: a_given(n, n), g_given(n, n)
        real(dp), intent(inout) :: x(n, n)
        real(dp), intent(out) :: gramian
        logical, intent(out) :: converged
        real(dp), dimension(p, p) :: a, g, h, inverse, closed, flipped
        real(dp) :: remaining
        integer :: step

        call pad(n, a_given, a)
        call pad(n, g_given, g)
        call pad(n, x, h)
        if (.not. discrete) call cayley_transform(n, a, g, h)
        gramian = squared_norm(g)
        do step = 1, most_steps
            inverse = identity + times(g, h)
            call invert(p, inverse, remaining)
            closed = times(inverse, a)
            flipped = transpose(a)
            h = symmetric_part(h + times(flipped, times(h, closed)))
            inverse = times(inverse, g)
            gramian = squared_norm(inverse)
            g = symmetric_part(g + times(times(a, inverse), flipped))
            a = times(a, closed)
            remaining = squared_norm(a)
            converged = remaining <= eps
            if (converged .or. .not. remaining < 1/eps**4) exit
        end do
        gramian = sqrt(gramian)
        x = h(:n, :n)
    end subroutine double_tiny

    pure subroutine pad(n, matrix, padded)
        integer, intent(in) :: n
        real(dp), intent(in) :: matrix(n, n)
        real(dp), intent(out) :: padded(p, p)
        integer :: i, j

        do j = 1, p
            do i = 1, p
                padded(i, j) = merge(matrix(min(i, n), min(j, n)), 0.0_dp, max(i, j) <= n)
            end do
        end do
    end subroutine pad

    subroutine cayley_transform(n, a, g, h)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(p, p), g(p, p), h(p, p)
        real(dp) :: shifted(2*p, 2*p), shift, determinant
        integer :: i, pass

        ! The first pass only finds the shift. The padding leaves the determinant alone, and then vanishes.
        shift = 0
        do pass = 1, 2
            do i = n + 1, p
                a(i, i) = merge(1.0_dp, -shift, pass == 1)
            end do
            shifted(:p, :p) = a - shift*identity
            shifted(:p, p + 1:) = -g
            shifted(p + 1:, :p) = h
            shifted(p + 1:, p + 1:) = transpose(a) - shift*identity
            call invert(2*p, shifted, determinant)
            if (pass == 1) shift = shift_factor*abs(determinant)**(0.5_dp/n)
        end do
        a = identity + 2*shift*shifted(:p, :p)
        g = 2*shift*shifted(:p, p + 1:)
        h = -2*shift*shifted(p + 1:, :p)
        g = symmetric_part(g)
        h = symmetric_part(h)
    end subroutine cayley_transform

    !> Gauss-Jordan elimination on the columns of [A; I], with pivoting. The determinant lacks its sign.
    pure subroutine invert(n, a, determinant)
        integer, value :: n
        real(dp), intent(inout) :: a(n, n)
        real(dp), intent(out) :: determinant
        real(dp) :: b(2*p, 2*p), top(2*p), bottom(2*p), best, factor
        integer :: i, j, k, pivot

        do j = 1, n
            !GCC$ unroll 1
            do i = 1, n
                b(i, j) = wide_identity(i, j)
            end do
        end do
        determinant = 1
        do k = 1, n
            pivot = k
            best = abs(a(k, k))
            do j = k + 1, n
                pivot = merge(j, pivot, abs(a(k, j)) > best)
                best = max(best, abs(a(k, j)))
            end do
            determinant = determinant*best
            factor = 1/a(k, pivot)
            !GCC$ ivdep
            !GCC$ unroll 1
            do i = 1, n
                top(i) = factor*a(i, pivot)
                bottom(i) = factor*b(i, pivot)
                a(i, pivot) = a(i, k)
                b(i, pivot) = b(i, k)
            end do
            do j = 1, n
                factor = a(k, j)
                !GCC$ unroll 1
                do i = 1, n
                    a(i, j) = a(i, j) - factor*top(i)
                    b(i, j) = b(i, j) - factor*bottom(i)
                end do
            end do
            a(:, k) = top(:n)
            b(:n, k) = bottom(:n)
        end do
        a = b(:n, :n)
    end subroutine invert

    pure function times(a, b) result(c)
        real(dp), intent(in) :: a(p, p), b(p, p)
        real(dp) :: c(p, p)
        integer :: i, j

        do j = 1, p
            !GCC$ unroll 1
            do i = 1, p
                c(i, j) = a(i, 1)*b(1, j) + a(i, 2)*b(2, j) + a(i, 3)*b(3, j) + a(i, 4)*b(4, j)
            end do
        end do
    end function times

    pure function symmetric_part(a) result(s)
        real(dp), intent(in) :: a(p, p)
        real(dp) :: s(p, p)

        s = (a + transpose(a))/2
    end function symmetric_part

    pure real(dp) function squared_norm(a)
        real(dp), intent(in) :: a(p, p)

        squared_norm = sum(a(:, 1)**2 + a(:, 2)**2 + a(:, 3)**2 + a(:, 4)**2)
    end function squared_norm
end module tiny_doubling
