!> What ctbox.kalman calls. Arrays arrive flat; their shapes come separately.
module kalman_entry
    use kinds, only: dp, long
    implicit none
    private
    public :: run_batch, factor_covariances, triangularize_all, propagate

contains

    !> Filter, and perhaps smooth, a batch of series. ctbox/kalman/_kernel.py lays out the arguments.
    subroutine run_batch(sizes, lengths, copies, a, b, c, d, r, r_factor, q_factor, cross, y, u, state, &
                         predicted_mean, predicted_cov, predicted_factor, filtered_mean, filtered_cov, &
                         filtered_factor, smoothed_mean, smoothed_cov, smoothed_factor, innovations, &
                         standardized, innovation_cov, step_loglike, summary, cancel, report)
        !f2py threadsafe
        use kalman_problem, only: series, status_ok, system, view_matrices, view_vectors
        use kalman_sized, only: run_series
        integer(long), intent(in) :: sizes(9)    !! series, steps, n, p, inputs, n_diffuse, and three flags
        integer(long), intent(in) :: lengths(8)  !! time steps in a to cross
        integer(long), intent(in) :: copies(16)  !! series in y to step_loglike: 0, 1 for all to share, or all
        real(dp), target, intent(in) :: a(*), b(*), c(*), d(*), r(*), r_factor(*), q_factor(*), cross(*)
        real(dp), target, intent(in) :: y(*), u(*)
        real(dp), target, intent(inout) :: state(*), predicted_mean(*), predicted_cov(*), predicted_factor(*)
        real(dp), target, intent(inout) :: filtered_mean(*), filtered_cov(*), filtered_factor(*)
        real(dp), target, intent(inout) :: smoothed_mean(*), smoothed_cov(*), smoothed_factor(*)
        real(dp), target, intent(inout) :: innovations(*), standardized(*), innovation_cov(*), step_loglike(*)
        real(dp), intent(inout) :: summary(*)  !! loglike, noise share, diffuse and steady steps
        integer(long), target, intent(inout) :: cancel(1)
        integer(long), target, intent(inout) :: report(5)  !! steps done; status, its series, step, channel
        type(system) :: model
        type(series) :: run
        real(dp), pointer, contiguous :: columns(:, :)
        integer(long) :: k, steps, n, p

        steps = sizes(2)
        n = sizes(3)
        p = sizes(4)
        model%n = int(n)
        model%p = int(p)
        model%inputs = int(sizes(5))
        model%correlated = sizes(7) /= 0
        model%independent = sizes(8) /= 0
        model%noise_free = sizes(9) /= 0
        model%varies = lengths(1) > 1 .or. lengths(3) > 1 .or. any(lengths(5:) > 1)
        call view_matrices(a, n, n, lengths(1), 1_long, model%a)
        call view_matrices(b, sizes(5), n, lengths(2), 1_long, model%b)
        call view_matrices(c, n, p, lengths(3), 1_long, model%c)
        call view_matrices(d, sizes(5), p, lengths(4), 1_long, model%d)
        call view_matrices(r, p, p, lengths(5), 1_long, model%r)
        call view_matrices(r_factor, p, p, lengths(6), 1_long, model%r_factor)
        call view_matrices(q_factor, n, n, lengths(7), 1_long, model%q_factor)
        call view_matrices(cross, n, p, lengths(8), 1_long, model%cross)
        run%steps = steps
        run%cancel => cancel(1)
        run%done => report(1)
        run%status = status_ok
        run%failed_step = 0
        run%failed_channel = 0
        do k = 1, sizes(1)
            call view_vectors(y, p, steps, min(k, copies(1)), run%y)
            call view_vectors(u, sizes(5), steps, min(k, copies(2)), run%u)
            call view_vectors(state, n, 2 + 2*n + sizes(6), min(k, copies(3)), columns)
            run%mean => columns(:, 1)
            run%factor => columns(:, 2:n + 1)
            run%reach => columns(:, n + 2)
            run%drift => columns(:, n + 3:2*n + 2)
            run%diffuse_loading => columns(:, 2*n + 3:)
            call view_vectors(predicted_mean, n, steps, min(k, copies(4)), run%predicted%mean)
            call view_matrices(predicted_cov, n, n, steps, min(k, copies(5)), run%predicted%cov)
            call view_matrices(predicted_factor, n, n, steps, min(k, copies(6)), run%predicted%factor)
            call view_vectors(filtered_mean, n, steps, min(k, copies(7)), run%filtered%mean)
            call view_matrices(filtered_cov, n, n, steps, min(k, copies(8)), run%filtered%cov)
            call view_matrices(filtered_factor, n, n, steps, min(k, copies(9)), run%filtered%factor)
            call view_vectors(smoothed_mean, n, steps, min(k, copies(10)), run%smoothed%mean)
            call view_matrices(smoothed_cov, n, n, steps, min(k, copies(11)), run%smoothed%cov)
            call view_matrices(smoothed_factor, n, n, steps, min(k, copies(12)), run%smoothed%factor)
            call view_vectors(innovations, p, steps, min(k, copies(13)), run%innovations)
            call view_vectors(standardized, p, steps, min(k, copies(14)), run%standardized)
            call view_matrices(innovation_cov, p, p, steps, min(k, copies(15)), run%innovation_cov)
            call view_vectors(step_loglike, 1_long, steps, min(k, copies(16)), run%step_loglike)
            run%loglike = 0
            run%least_noise_share = 1
            run%diffuse_steps = 0
            run%steady_steps = 0
            call run_series(model, run)
            if (run%status /= status_ok) then
                report(2:) = [int(run%status, long), k, run%failed_step, int(run%failed_channel, long)]
                return
            end if
            summary(4*k - 3:4*k) = [run%loglike, run%least_noise_share, &
                                    real(run%diffuse_steps, dp), &
                                    real(run%steady_steps, dp)]
        end do
    end subroutine run_batch

    !> Factor each matrix in x. `failed` is the first that is no covariance, and `status` says why.
    subroutine factor_covariances(n, count, x, l, status, failed)
        !f2py threadsafe
        use kalman_factors, only: covariance_ok, factor_covariance
        integer, intent(in) :: n
        integer(long), intent(in) :: count
        real(dp), intent(inout) :: x(*), l(*)
        integer, intent(out) :: status
        integer(long), intent(out) :: failed

        status = covariance_ok
        do failed = 0, count - 1
            call factor_covariance(n, x(failed*n*n + 1), l(failed*n*n + 1), status)
            if (status /= covariance_ok) return
        end do
    end subroutine factor_covariances

    !> L L' = X X' for each n-by-width matrix in x, which is destroyed.
    subroutine triangularize_all(n, width, count, x, l)
        !f2py threadsafe
        use kalman_factors, only: triangularize
        integer, intent(in) :: n, width
        integer(long), intent(in) :: count
        real(dp), intent(inout) :: x(*), l(*)
        integer(long) :: k

        do k = 0, count - 1
            call triangularize(n, width, x(k*n*width + 1), l(k*n*n + 1))
        end do
    end subroutine triangularize_all

    !> x[t + 1] += A[t] x[t] in each series, for t from first to last - 1. A's `length` is 1 if constant.
    subroutine propagate(n, steps, count, first, last, length, a, x)
        !f2py threadsafe
        integer(long), intent(in) :: n, steps, count, first, last, length
        real(dp), intent(in) :: a(*)
        real(dp), intent(inout) :: x(*)
        integer(long) :: k, t, i, now, row

        do k = 0, count - 1
            do t = first, last - 1
                now = (k*steps + t)*n
                do i = 1, n
                    row = (min(t, length - 1)*n + i - 1)*n
                    x(now + n + i) = x(now + n + i) + dot_product(a(row + 1:row + n), x(now + 1:now + n))
                end do
            end do
        end do
    end subroutine propagate
end module kalman_entry
