!> Square-root algebra at any size, cast as matrix products. Rows are padded with zeros to a multiple of
!> `panel`. DGEMM does the large triangular products too: it is faster than DTRMM and DSYRK.
module kalman_blocked
    use, intrinsic :: iso_c_binding, only: c_intptr_t, c_loc
    use blas, only: dgemm
    use kalman_problem, only: least_square
    use kalman_tiles, only: tallest, tiled_gram, tiled_product, tiled_times_lower, tiled_update
    use kinds, only: dp
    implicit none
    private
    public :: padded, aligned_start, blocked_absorb, blocked_times_lower, blocked_transposed_lower_times
    public :: blocked_gram, blocked_output_cov

    integer, parameter, public :: panel = 8
    integer, parameter :: strip = 3*panel  !! columns of a triangle in one product

    !> The reflections of one panel. Reflection j has the vector (pivot + norm, v(j, :)).
    type :: reflections
        integer :: count
        real(dp) :: overlap(panel, panel)  !! v v', above the diagonal
        real(dp) :: cosine(panel), inverse_norm(panel), inverse_head(panel)
    end type reflections

contains

    pure integer function padded(rows)
        integer, intent(in) :: rows

        padded = panel*max(1, (rows + panel - 1)/panel)
    end function padded

    !> The first entry of `buffer` that starts a cache line. Wide vector loads are slow across two lines.
    integer function aligned_start(buffer)
        real(dp), target, intent(in) :: buffer(panel)

        aligned_start = 1 + int(modulo(-transfer(c_loc(buffer), 0_c_intptr_t)/8, int(panel, c_intptr_t)))
    end function aligned_start

    !> [L, B; 0, E] Q = [L+, 0; T, E+] with Q orthogonal, and L and L+ lower triangular with no negative
    !> diagonal entry: MB04LD's structure, blocked as in DTPLQT. B is destroyed. E and T have `extra` rows.
    subroutine blocked_absorb(n, width, ld, l, b, extra, t, e)
        integer, intent(in) :: n, width, ld, extra
        real(dp), intent(inout) :: l(ld, n), b(ld, width), t(extra, n), e(extra, width)
        real(dp) :: buffer(panel*(1 + width + max(ld, extra)))
        integer :: first

        first = aligned_start(buffer)
        call absorb_panels(n, width, ld, l, b, extra, t, e, buffer(first), buffer(first + panel*width))
    end subroutine blocked_absorb

    subroutine absorb_panels(n, width, ld, l, b, extra, t, e, v, work)
        integer, intent(in) :: n, width, ld, extra
        real(dp), intent(inout) :: l(ld, n), b(ld, width), t(extra, n), e(extra, width)
        real(dp), intent(out) :: v(panel, width), work(max(ld, extra), panel)
        type(reflections) :: h
        integer :: i, j, k, below

        t = 0
        do j = 1, n, panel
            h%count = min(panel, n - j + 1)
            do k = 1, width
                !$omp simd
                do i = 1, panel
                    v(i, k) = b(j - 1 + i, k)
                end do
            end do
            call factor_panel(width, ld, l(j, j), v, h)
            below = j + panel
            if (below <= n) call reflect(ld - below + 1, width, ld, v, h, l(below, j), b(below, 1), work)
            if (extra > 0) call reflect(extra, width, extra, v, h, t(1, j), e, work)
        end do
    end subroutine absorb_panels

    subroutine factor_panel(width, ld, l, v, h)
        integer, intent(in) :: width, ld
        real(dp), intent(inout) :: l(ld, *), v(panel, width)
        type(reflections), intent(inout) :: h
        integer :: i, j, k
        real(dp), parameter :: ramp(2*panel) = [(0.0_dp, k=1, panel), (1.0_dp, k=1, panel)]
        real(dp) :: even(panel), odd(panel), shift(panel), pivot, norm, entry

        do j = 1, h%count
            entry = merge(v(j, width), 0.0_dp, mod(width, 2) == 1)
            !$omp simd
            do i = 1, panel
                odd(i) = v(i, width)*entry
                even(i) = 0
            end do
            do k = 2, width, 2
                !$omp simd
                do i = 1, panel
                    odd(i) = odd(i) + v(i, k - 1)*v(j, k - 1)
                    even(i) = even(i) + v(i, k)*v(j, k)
                end do
            end do
            !$omp simd
            do i = 1, panel
                h%overlap(i, j) = odd(i) + even(i)
            end do
            pivot = l(j, j)
            norm = pivot**2 + h%overlap(j, j)
            if (norm < least_square) then
                h%cosine(j) = 1
                h%inverse_norm(j) = 0
                h%inverse_head(j) = 0
                cycle
            end if
            norm = sqrt(norm)
            h%inverse_norm(j) = 1/norm
            h%inverse_head(j) = 1/(pivot + norm)
            h%cosine(j) = pivot*h%inverse_norm(j)
            !$omp simd private(entry)
            do i = 1, panel
                entry = (pivot*l(i, j) + h%overlap(i, j))*h%inverse_norm(j)
                shift(i) = (l(i, j) + entry)*(h%inverse_head(j)*ramp(panel - j + i))
                l(i, j) = entry*ramp(panel + 1 - j + i)
            end do
            if (j == h%count) exit
            do k = 1, width
                entry = v(j, k)
                !$omp simd
                do i = 1, panel
                    v(i, k) = v(i, k) - shift(i)*entry
                end do
            end do
        end do
    end subroutine factor_panel

    !> Apply a panel's reflections to the rows [L, B].
    subroutine reflect(rows, width, ld, v, h, l, b, shift)
        integer, intent(in) :: rows, width, ld
        real(dp), intent(in) :: v(panel, width)
        type(reflections), intent(in) :: h
        real(dp), intent(inout) :: l(ld, *), b(ld, *)
        real(dp), intent(out) :: shift(rows, panel)
        real(dp) :: done(4, panel), entry
        integer :: top, i, j, k

        if (ld <= tallest) then
            call tiled_product(rows, h%count, width, b, ld, v, shift)
        else
            call dgemm("N", "T", rows, h%count, width, 1.0_dp, b, ld, v, panel, 0.0_dp, shift, rows)
        end if
        !GCC$ novector
        do top = 0, rows - 1, 4
            !GCC$ unroll 8
            do j = 1, panel
                if (j > h%count) exit
                !$omp simd
                do i = 1, 4
                    done(i, j) = shift(top + i, j)
                end do
                !GCC$ unroll 8
                do k = 1, j - 1
                    !$omp simd
                    do i = 1, 4
                        done(i, j) = done(i, j) - h%overlap(k, j)*done(i, k)
                    end do
                end do
                !$omp simd private(entry)
                do i = 1, 4
                    entry = h%cosine(j)*l(top + i, j) + h%inverse_norm(j)*done(i, j)
                    done(i, j) = (l(top + i, j) + entry)*h%inverse_head(j)
                    shift(top + i, j) = done(i, j)
                    l(top + i, j) = entry
                end do
            end do
        end do
        if (ld <= tallest) then
            call tiled_update(rows, width, h%count, shift, v, b, ld)
        else
            call dgemm("N", "N", rows, width, h%count, -1.0_dp, shift, rows, v, panel, 1.0_dp, b, ld)
        end if
    end subroutine reflect

    !> Y = X L for lower triangular L. If X is `lower` too, Y's upper triangle must be zero already.
    subroutine blocked_times_lower(n, ld, x, l, y, lower)
        integer, intent(in) :: n, ld
        real(dp), intent(in) :: x(ld, n), l(ld, n)
        real(dp), intent(inout) :: y(ld, n)
        logical, intent(in) :: lower
        integer :: i, j

        if (ld <= tallest) then
            call tiled_times_lower(ld, n, ld, x, l, y, lower)
            return
        end if
        do j = 1, n, strip
            i = merge(j, 1, lower)
            call dgemm("N", "N", ld - i + 1, min(strip, n - j + 1), n - j + 1, 1.0_dp, x(i, j), ld, &
                       l(j, j), ld, 0.0_dp, y(i, j), ld)
        end do
    end subroutine blocked_times_lower

    !> y = L' x, four columns at a time.
    pure subroutine blocked_transposed_lower_times(n, ld, l, x, y)
        integer, intent(in) :: n, ld
        real(dp), intent(in) :: l(ld, n), x(ld)
        real(dp), intent(out) :: y(ld)
        real(dp) :: total(4, 4)
        integer :: top, i, j, second, third, fourth

        do j = 1, n, 4
            second = min(j + 1, n)
            third = min(j + 2, n)
            fourth = min(j + 3, n)
            total = 0
            do top = j - 1, n - 1, 4
                !$omp simd
                do i = 1, 4
                    total(i, 1) = total(i, 1) + l(top + i, j)*x(top + i)
                    total(i, 2) = total(i, 2) + l(top + i, second)*x(top + i)
                    total(i, 3) = total(i, 3) + l(top + i, third)*x(top + i)
                    total(i, 4) = total(i, 4) + l(top + i, fourth)*x(top + i)
                end do
            end do
            y(j:j + 3) = (total(1, :) + total(2, :)) + (total(3, :) + total(4, :))
        end do
        y(n + 1:) = 0
    end subroutine blocked_transposed_lower_times

    !> cov = L L', exactly symmetric.
    subroutine blocked_gram(n, ld, l, cov)
        integer, intent(in) :: n, ld
        real(dp), intent(in) :: l(ld, n)
        real(dp), intent(out) :: cov(n, n)
        integer :: j, last

        if (ld <= tallest) then
            call tiled_gram(n, n, ld, l, .true., cov)
        else
            do j = 1, n, strip
                last = min(j + strip - 1, n)
                call dgemm("N", "T", n - j + 1, last - j + 1, last, 1.0_dp, l(j, 1), ld, l(j, 1), ld, &
                           0.0_dp, cov(j, j), n)
            end do
        end if
        call mirror(n, cov)
    end subroutine blocked_gram

    !> cov = (C L) (C L)' + R, exactly symmetric.
    subroutine blocked_output_cov(n, p, ld, c_transposed, l, r, cov)
        integer, intent(in) :: n, p, ld
        real(dp), intent(in) :: c_transposed(n, p), l(ld, n), r(p, p)
        real(dp), intent(out) :: cov(p, p)
        real(dp) :: c(padded(p), n), cl(padded(p), n)
        integer :: rows

        if (p == 0) return
        rows = padded(p)
        c = 0
        c(:p, :) = transpose(c_transposed)
        cov = 0
        if (max(rows, ld) <= tallest) then
            call tiled_times_lower(rows, n, ld, c, l, cl, .false.)
            call tiled_gram(p, n, rows, cl, .false., cov)
        else
            call dgemm("N", "N", rows, n, n, 1.0_dp, c, rows, l, ld, 0.0_dp, cl, rows)
            call dgemm("N", "T", p, p, n, 1.0_dp, cl, rows, cl, rows, 0.0_dp, cov, p)
        end if
        cov = cov + r
        call mirror(p, cov)
    end subroutine blocked_output_cov

    subroutine mirror(n, x)
        integer, intent(in) :: n
        real(dp), intent(inout) :: x(n, n)
        integer :: i, j

        do j = 2, n
            !GCC$ novector
            !GCC$ unroll 4
            do i = 1, j - 1
                x(i, j) = x(j, i)
            end do
        end do
    end subroutine mirror
end module kalman_blocked
