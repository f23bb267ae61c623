!> What the filter is given and what it fills in: views of the caller's arrays.
module kalman_problem
    use kinds, only: dp, long
    implicit none
    private
    public :: view_vectors, view_matrices, interrupted, fail

    integer, parameter, public :: status_ok = 0, status_cancelled = 1, status_overflow = 2, &
                                  status_contradiction = 3, status_no_memory = 4

    !> What a channel does at one time step.
    integer, parameter, public :: missing = 0, informative = 1, redundant = 2, fixes_diffuse = 3

    !> A sum of squares below this has lost digits to underflow, and counts as zero.
    real(dp), parameter, public :: least_square = 1.0e-300_dp

    real(dp), parameter, public :: not_a_number = transfer(int(z"7FF8000000000000", long), 1.0_dp)
    real(dp), parameter, public :: infinity = transfer(int(z"7FF0000000000000", long), 1.0_dp)

    !> The last axis of each array is time, of length 1 if the matrix is constant.
    !> The noises are v = r_factor e1 and G w = cross e1 + q_factor e2, with white e1 and e2.
    type, public :: system
        integer :: n, p, inputs
        logical :: varies         !! the matrices that the covariances depend on vary in time
        logical :: correlated     !! cross is not zero
        logical :: independent    !! r is diagonal and cross is zero
        logical :: noise_free     !! r is singular at some step
        real(dp), pointer, contiguous :: a(:, :, :), b(:, :, :), c(:, :, :), d(:, :, :)  !! transposed
        real(dp), pointer, contiguous :: r(:, :, :), r_factor(:, :, :), q_factor(:, :, :), cross(:, :, :)
    end type system

    !> What is not kept is not associated.
    type, public :: estimates
        real(dp), pointer, contiguous :: mean(:, :), cov(:, :, :), factor(:, :, :)
    end type estimates

    type, public :: series
        integer(long) :: steps
        real(dp), pointer, contiguous :: y(:, :), u(:, :)
        ! The prediction for the first step, replaced by that after the last
        real(dp), pointer, contiguous :: mean(:), factor(:, :), diffuse_loading(:, :)
        real(dp), pointer, contiguous :: reach(:), drift(:, :)  !! of the rounding errors; see kalman_drift
        type(estimates) :: predicted, filtered, smoothed
        real(dp), pointer, contiguous :: innovations(:, :), standardized(:, :), innovation_cov(:, :, :)
        real(dp), pointer, contiguous :: step_loglike(:, :)
        real(dp) :: loglike
        real(dp) :: least_noise_share  !! of a noisy channel's standard deviation in its innovation's
        integer(long) :: diffuse_steps, steady_steps
        integer :: status, failed_channel
        integer(long) :: failed_step
        integer(long), pointer :: cancel => null(), done => null()
    end type series

contains

    !> Block k of a flat array, or nothing if k is 0.
    subroutine view_vectors(flat, rows, steps, k, view)
        real(dp), target, intent(in) :: flat(*)
        integer(long), intent(in) :: rows, steps, k
        real(dp), pointer, contiguous, intent(out) :: view(:, :)

        view => null()
        if (k > 0) view(1:rows, 1:steps) => flat((k - 1)*rows*steps + 1:k*rows*steps)
    end subroutine view_vectors

    subroutine view_matrices(flat, rows, columns, steps, k, view)
        real(dp), target, intent(in) :: flat(*)
        integer(long), intent(in) :: rows, columns, steps, k
        real(dp), pointer, contiguous, intent(out) :: view(:, :, :)
        integer(long) :: length

        view => null()
        length = rows*columns*steps
        if (k > 0) view(1:rows, 1:columns, 1:steps) => flat((k - 1)*length + 1:k*length)
    end subroutine view_matrices

    !> Count one step, and see whether another thread has asked us to stop.
    logical function interrupted(run)
        type(series), intent(inout) :: run

        call exchange(run%cancel, run%done, interrupted)
        if (interrupted) run%status = status_cancelled
    end function interrupted

    subroutine exchange(cancel, done, cancelled)
        integer(long), volatile, intent(inout) :: cancel, done
        logical, intent(out) :: cancelled

        done = done + 1
        cancelled = cancel /= 0
    end subroutine exchange

    subroutine fail(run, status, step, channel)
        type(series), intent(inout) :: run
        integer, intent(in) :: status, channel
        integer(long), intent(in) :: step

        run%status = status
        run%failed_step = step
        run%failed_channel = channel
    end subroutine fail
end module kalman_problem
