!> Moving one item of a batch between NumPy's C-ordered arrays and the solvers.
module batches
    use dense, only: is_finite, is_symmetric
    use kinds, only: dp
    use outcomes, only: not_finite, not_symmetric, outcome, solved
    implicit none
    private
    public :: is_discrete, is_slicot_only

    !> Uncertainty above which Python looks at a solution.
    real(dp), parameter :: doubtful = 1e-9_dp

    !> Bits 0 and 1 of `options` choose discrete time and SLICOT. Bit 1 + k says that input k is given, and
    !> bit 9 + k that it has a matrix for each item rather than one for all.
    type, public :: batch_item
        integer :: options
        integer :: index  !! from 0
        type(outcome) :: report = outcome()
    contains
        procedure :: load, store, record
    end type batch_item

contains

    pure logical function is_discrete(options)
        integer, intent(in) :: options

        is_discrete = btest(options, 0)
    end function is_discrete

    pure logical function is_slicot_only(options)
        integer, intent(in) :: options

        is_slicot_only = btest(options, 1)
    end function is_slicot_only

    !> Copy and check input number k, if it is given. `form` is "N" for the matrix, "T" for its transpose,
    !> and "S" for a matrix that has to be symmetric.
    subroutine load(self, k, source, rows, columns, form, matrix)
        class(batch_item), intent(inout) :: self
        integer, intent(in) :: k, rows, columns
        real(dp), intent(in) :: source(columns, rows, 0:*)
        character, intent(in) :: form
        real(dp), allocatable, intent(out) :: matrix(:, :)
        integer :: place

        if (.not. btest(self%options, 1 + k)) return
        place = merge(self%index, 0, btest(self%options, 9 + k))
        if (form == "N") then
            matrix = transpose(source(:, :, place))
        else
            matrix = source(:, :, place)
        end if
        if (.not. is_finite(matrix)) then
            self%report%status = not_finite
        else if (form == "S") then
            if (.not. is_symmetric(matrix)) self%report%status = not_symmetric
        end if
    end subroutine load

    subroutine store(self, matrix, destination)
        class(batch_item), intent(in) :: self
        real(dp), contiguous, intent(in) :: matrix(:, :)
        real(dp), intent(inout) :: destination(size(matrix, 2), size(matrix, 1), 0:*)

        destination(:, :, self%index) = transpose(matrix)
    end subroutine store

    !> Write the item's report, and count the item if Python has to look at it.
    subroutine record(self, reports, flagged)
        class(batch_item), intent(in) :: self
        real(dp), intent(inout) :: reports(4, 0:*)
        integer, intent(inout) :: flagged

        reports(:, self%index) = [real(self%report%status, dp), real(self%report%path, dp), &
                                  self%report%residual, self%report%uncertainty]
        if (self%report%status /= solved .or. self%report%uncertainty > doubtful) flagged = flagged + 1
    end subroutine record
end module batches
