!> Square-root algebra at any size, cast as matrix products. Rows are padded with zeros to a multiple of
!> `panel`. DGEMM does the triangular products too: at these sizes it is faster than DTRMM and DSYRK.
module kalman_blocked
    use blas, only: dgemm
    use kalman_problem, only: least_square
    use kinds, only: dp
    implicit none
    private
    public :: padded, blocked_absorb, blocked_times_lower, blocked_gram, blocked_output_cov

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

    !> [L, B; 0, E] Q = [L+, 0; T, E+] with Q orthogonal, and L and L+ lower triangular with no negative
    !> diagonal entry: MB04LD's structure, blocked as in DTPLQT. B is destroyed. E and T have `extra` rows.
    subroutine blocked_absorb(n, width, ld, l, b, extra, t, e)
        integer, intent(in) :: n, width, ld, extra
        real(dp), intent(inout) :: l(ld, n), b(ld, width), t(extra, n), e(extra, width)
        real(dp) :: v(panel, width), work(max(ld, extra), panel)
        type(reflections) :: h
        integer :: j, below

        t = 0
        do j = 1, n, panel
            h%count = min(panel, n - j + 1)
            v = b(j:j + panel - 1, :)
            call factor_panel(width, ld, l(j, j), v, h)
            below = j + panel
            if (below <= n) call reflect(ld - below + 1, width, ld, v, h, l(below, j), b(below, 1), work)
            if (extra > 0) call reflect(extra, width, extra, v, h, t(1, j), e, work)
        end do
    end subroutine blocked_absorb

    subroutine factor_panel(width, ld, l, v, h)
        integer, intent(in) :: width, ld
        real(dp), intent(inout) :: l(ld, *), v(panel, width)
        type(reflections), intent(inout) :: h
        integer :: j, k
        real(dp), parameter :: ramp(2*panel) = [(0.0_dp, k=1, panel), (1.0_dp, k=1, panel)]
        real(dp) :: d(panel), odd(panel), shift(panel), column(panel), pivot, norm, entry

        do j = 1, h%count
            d = 0
            odd = 0
            !GCC$ novector
            do k = 1, width - 1, 2
                d = d + v(:, k)*v(j, k)
                odd = odd + v(:, k + 1)*v(j, k + 1)
            end do
            if (mod(width, 2) == 1) d = d + v(:, width)*v(j, width)
            h%overlap(:, j) = d + odd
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
            column = h%cosine(j)*l(:panel, j) + h%inverse_norm(j)*h%overlap(:, j)
            shift = (l(:panel, j) + column)*(h%inverse_head(j)*ramp(panel + 1 - j:2*panel - j))
            l(:panel, j) = column*ramp(panel + 2 - j:2*panel + 1 - j)
            if (j == h%count) exit
            !GCC$ novector
            do k = 1, width
                entry = v(j, k)
                v(:, k) = v(:, k) - shift*entry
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
        real(dp) :: d(panel), old(panel)
        integer :: i, j, k

        call dgemm("N", "T", rows, h%count, width, 1.0_dp, b, ld, v, panel, 0.0_dp, shift, rows)
        do j = 1, h%count
            !GCC$ novector
            do i = 1, rows, panel
                d = shift(i:i + panel - 1, j)
                !GCC$ novector
                do k = 1, j - 1
                    d = d - h%overlap(k, j)*shift(i:i + panel - 1, k)
                end do
                old = l(i:i + panel - 1, j)
                d = h%cosine(j)*old + h%inverse_norm(j)*d
                l(i:i + panel - 1, j) = d
                shift(i:i + panel - 1, j) = (old + d)*h%inverse_head(j)
            end do
        end do
        call dgemm("N", "N", rows, width, h%count, -1.0_dp, shift, rows, v, panel, 1.0_dp, b, ld)
    end subroutine reflect

    !> Y = X L for lower triangular L. If X is `lower` too, Y's upper triangle must be zero already.
    subroutine blocked_times_lower(n, ld, x, l, y, lower)
        integer, intent(in) :: n, ld
        real(dp), intent(in) :: x(ld, n), l(ld, n)
        real(dp), intent(inout) :: y(ld, n)
        logical, intent(in) :: lower
        integer :: i, j

        do j = 1, n, strip
            i = merge(j, 1, lower)
            call dgemm("N", "N", ld - i + 1, min(strip, n - j + 1), n - j + 1, 1.0_dp, x(i, j), ld, &
                       l(j, j), ld, &
                       0.0_dp, y(i, j), ld)
        end do
    end subroutine blocked_times_lower

    !> cov = L L', exactly symmetric.
    subroutine blocked_gram(n, ld, l, cov)
        integer, intent(in) :: n, ld
        real(dp), intent(in) :: l(ld, n)
        real(dp), intent(out) :: cov(n, n)
        integer :: j, last

        do j = 1, n, strip
            last = min(j + strip - 1, n)
            call dgemm("N", "T", n - j + 1, last - j + 1, last, 1.0_dp, l(j, 1), ld, l(j, 1), ld, &
                       0.0_dp, cov(j, j), n)
        end do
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
        call dgemm("N", "N", rows, n, n, 1.0_dp, c, rows, l, ld, 0.0_dp, cl, rows)
        cov = r
        call dgemm("N", "T", p, p, n, 1.0_dp, cl, rows, cl, rows, 1.0_dp, cov, p)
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
