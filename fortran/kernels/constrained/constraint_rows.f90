!> The block diagonal matrix B, as a list of rows that each touch one time step.
module constraint_rows
    use kinds, only: dp
    implicit none
    private
    public :: row_list, multiply_rows, add_transposed, bound_weights

    !> Upper bounds come first, then lower bounds, then dense rows. All indices count from 0.
    type :: row_list
        integer :: uppers, bounds, total
        integer, pointer, contiguous :: place(:)  !! a bound's entry of y; a dense row's time step
        integer, pointer, contiguous :: which(:)  !! a dense row's column of coefficients
        integer, pointer, contiguous :: by_step(:)  !! the dense rows in order of time
        real(dp), pointer, contiguous :: coefficients(:, :)
    end type row_list

contains

    !> values = B y
    subroutine multiply_rows(rows, entries, y, values)
        type(row_list), intent(in) :: rows
        integer, intent(in) :: entries
        real(dp), intent(in) :: y(entries)
        real(dp), intent(out) :: values(rows%total)
        integer :: j, n, start, column

        do j = 1, rows%uppers
            values(j) = y(rows%place(j) + 1)
        end do
        do j = rows%uppers + 1, rows%bounds
            values(j) = -y(rows%place(j) + 1)
        end do
        n = size(rows%coefficients, 1)
        do j = rows%bounds + 1, rows%total
            start = n*rows%place(j)
            column = rows%which(j - rows%bounds) + 1
            values(j) = dot_product(rows%coefficients(:, column), y(start + 1:start + n))
        end do
    end subroutine multiply_rows

    !> y = y + B' values
    subroutine add_transposed(rows, entries, values, y)
        type(row_list), intent(in) :: rows
        integer, intent(in) :: entries
        real(dp), intent(in) :: values(rows%total)
        real(dp), intent(inout) :: y(entries)
        integer :: i, j, n, start, column

        do j = 1, rows%uppers
            y(rows%place(j) + 1) = y(rows%place(j) + 1) + values(j)
        end do
        do j = rows%uppers + 1, rows%bounds
            y(rows%place(j) + 1) = y(rows%place(j) + 1) - values(j)
        end do
        n = size(rows%coefficients, 1)
        do j = rows%bounds + 1, rows%total
            start = n*rows%place(j)
            column = rows%which(j - rows%bounds) + 1
            do i = 1, n
                y(start + i) = y(start + i) + values(j)*rows%coefficients(i, column)
            end do
        end do
    end subroutine add_transposed

    !> The bounds' share of B' diag(weights) B, which is diagonal.
    subroutine bound_weights(rows, entries, weights, diagonal)
        type(row_list), intent(in) :: rows
        integer, intent(in) :: entries
        real(dp), intent(in) :: weights(rows%total)
        real(dp), intent(out) :: diagonal(entries)
        integer :: j

        diagonal = 0
        do j = 1, rows%bounds
            diagonal(rows%place(j) + 1) = diagonal(rows%place(j) + 1) + weights(j)
        end do
    end subroutine bound_weights
end module constraint_rows
