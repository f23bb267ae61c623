!> Products of matrices whose rows are padded to a multiple of 8, in tiles that stay in vector registers.
!> Up to `tallest` rows this beats DGEMM, which first copies both factors and cannot skip a triangle.
module kalman_tiles
    use kinds, only: dp
    implicit none
    private
    public :: tiled_product, tiled_update, tiled_times_lower, tiled_gram

    integer, parameter, public :: tallest = 128
    integer, parameter :: high = 8, wide = 4

contains

    !> total = X Y, where Y(k, j) is y(1 + (k - 1)*down + (j - 1)*across) and has `columns` columns.
    !> Eight separate sums are what the compiler keeps in registers. The depth is at least 1.
    pure subroutine tile(depth, x, ld, y, down, across, columns, total)
        integer, value :: depth, ld, down, across, columns
        real(dp), intent(in) :: x(ld, *), y(*)
        real(dp), intent(out) :: total(high, wide)
        real(dp), dimension(4) :: upper1, upper2, upper3, upper4, lower1, lower2, lower3, lower4
        integer :: i, k, row, second, third, fourth

        second = 1 + min(1, columns - 1)*across
        third = 1 + min(2, columns - 1)*across
        fourth = 1 + min(3, columns - 1)*across
        !$omp simd
        do i = 1, 4
            upper1(i) = x(i, 1)*y(1)
            lower1(i) = x(4 + i, 1)*y(1)
            upper2(i) = x(i, 1)*y(second)
            lower2(i) = x(4 + i, 1)*y(second)
            upper3(i) = x(i, 1)*y(third)
            lower3(i) = x(4 + i, 1)*y(third)
            upper4(i) = x(i, 1)*y(fourth)
            lower4(i) = x(4 + i, 1)*y(fourth)
        end do
        !GCC$ novector
        do k = 2, depth
            row = (k - 1)*down
            !$omp simd
            do i = 1, 4
                upper1(i) = upper1(i) + x(i, k)*y(row + 1)
                lower1(i) = lower1(i) + x(4 + i, k)*y(row + 1)
                upper2(i) = upper2(i) + x(i, k)*y(row + second)
                lower2(i) = lower2(i) + x(4 + i, k)*y(row + second)
                upper3(i) = upper3(i) + x(i, k)*y(row + third)
                lower3(i) = lower3(i) + x(4 + i, k)*y(row + third)
                upper4(i) = upper4(i) + x(i, k)*y(row + fourth)
                lower4(i) = lower4(i) + x(4 + i, k)*y(row + fourth)
            end do
        end do
        !$omp simd
        do i = 1, 4
            total(i, 1) = upper1(i)
            total(4 + i, 1) = lower1(i)
            total(i, 2) = upper2(i)
            total(4 + i, 2) = lower2(i)
            total(i, 3) = upper3(i)
            total(4 + i, 3) = lower3(i)
            total(i, 4) = upper4(i)
            total(4 + i, 4) = lower4(i)
        end do
    end subroutine tile

    pure subroutine store(total, columns, z, ld)
        integer, value :: columns, ld
        real(dp), intent(in) :: total(high, wide)
        real(dp), intent(inout) :: z(ld, *)
        integer :: i, j

        !GCC$ novector
        do j = 1, min(wide, columns)
            !$omp simd
            do i = 1, high
                z(i, j) = total(i, j)
            end do
        end do
    end subroutine store

    !> Z = X V', where V has 8 rows.
    pure subroutine tiled_product(rows, columns, depth, x, ld, v, z)
        integer, value :: rows, columns, depth, ld
        real(dp), intent(in) :: x(ld, *), v(high, depth)
        real(dp), intent(inout) :: z(rows, *)
        real(dp) :: total(high, wide)
        integer :: i, j

        do i = 1, rows, high
            do j = 1, columns, wide
                call tile(depth, x(i, 1), ld, v(j, 1), high, 1, columns - j + 1, total)
                call store(total, columns - j + 1, z(i, j), rows)
            end do
        end do
    end subroutine tiled_product

    !> Z = Z - X V, where V has 8 rows.
    pure subroutine tiled_update(rows, columns, depth, x, v, z, ld)
        integer, value :: rows, columns, depth, ld
        real(dp), intent(in) :: x(rows, *), v(high, columns)
        real(dp), intent(inout) :: z(ld, *)
        real(dp) :: total(high, wide)
        integer :: top, left, i, j

        do top = 0, rows - 1, high
            do left = 0, columns - 1, wide
                call tile(depth, x(top + 1, 1), rows, v(1, left + 1), 1, high, columns - left, total)
                !GCC$ novector
                do j = 1, min(wide, columns - left)
                    !$omp simd
                    do i = 1, high
                        z(top + i, left + j) = z(top + i, left + j) - total(i, j)
                    end do
                end do
            end do
        end do
    end subroutine tiled_update

    !> Z = X L for lower triangular L. If X is `lower` too, Z's upper triangle must be zero already.
    pure subroutine tiled_times_lower(rows, n, ld, x, l, z, lower)
        integer, value :: rows, n, ld
        real(dp), intent(in) :: x(rows, n), l(ld, n)
        real(dp), intent(inout) :: z(rows, n)
        logical, value :: lower
        real(dp) :: total(high, wide)
        integer :: i, j, last

        do i = 1, rows, high
            last = merge(min(n, i + high - 1), n, lower)
            do j = 1, last, wide
                call tile(last - j + 1, x(i, j), rows, l(j, j), 1, ld, last - j + 1, total)
                call store(total, last - j + 1, z(i, j), rows)
            end do
        end do
    end subroutine tiled_times_lower

    !> The lower triangle of X X', for X of `n` rows and `depth` columns that may be `lower` triangular.
    pure subroutine tiled_gram(n, depth, ld, x, lower, cov)
        integer, value :: n, depth, ld
        real(dp), intent(in) :: x(ld, depth)
        logical, value :: lower
        real(dp), intent(inout) :: cov(n, n)
        real(dp) :: total(high, wide)
        integer :: i, j, top, last

        do i = 1, n, high
            top = max(1, min(i, n - high + 1))  ! the last tile overlaps the others, so as to fit
            do j = 1, min(n, i + high - 1), wide
                last = min(n, j + wide - 1)
                call tile(merge(last, depth, lower), x(top, 1), ld, x(j, 1), ld, 1, n - j + 1, total)
                if (n < high) then
                    cov(:, j:last) = total(:n, :last - j + 1)
                else
                    call store(total, n - j + 1, cov(top, j), n)
                end if
            end do
        end do
    end subroutine tiled_gram
end module kalman_tiles
