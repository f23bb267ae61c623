!> The first steps after an exact diffuse start, in square-root form.
!>
!> The state is x = mean + S z + F delta, with white z and a flat prior on delta. A measurement that sees
!> F delta is solved for one component of delta, which then leaves F. The phase ends when F is zero.
!> For the smoother, extra rows under S and F give the step's first (z, delta) in terms of the current ones.
module kalman_diffuse
    use kalman_blocked, only: blocked_absorb, blocked_gram, padded
    use kalman_noise_free, only: clear_cancelled_product, clear_cancelled_rows, is_redundant, row_sizes
    use kalman_problem, only: estimates, fail, fixes_diffuse, infinity, informative, interrupted, missing, &
                              redundant, series, status_no_memory, status_overflow, system
    use kinds, only: dp, long
    implicit none
    private
    public :: start_diffuse, diffuse_step, finish_diffuse_step, smooth_diffuse

    !> An entry of F this small next to its terms is zero. Keeping a smaller one would cost more digits.
    real(dp), parameter :: cancelled = 1.0e-10_dp

    type, public :: diffuse_phase
        logical :: active
        integer :: n, d
        integer :: tracked  !! n + d when smoothing, else 0
        real(dp), allocatable :: predicted(:, :), filtered(:, :), next(:, :)  !! F
        real(dp), allocatable :: tracked_gain(:, :)
        !> For each step, (z, delta) = g + T (z, delta)+ + W noise, stored as [g, T, W, [S, F]'].
        real(dp), allocatable :: history(:, :, :)
    end type diffuse_phase

contains

    subroutine start_diffuse(phase, loading, smoothing)
        type(diffuse_phase), intent(out) :: phase
        real(dp), intent(in) :: loading(:, :)
        logical, intent(in) :: smoothing

        phase%active = any(loading /= 0)
        if (.not. phase%active) return
        phase%n = size(loading, 1)
        phase%d = size(loading, 2)
        phase%tracked = merge(phase%n + phase%d, 0, smoothing)
        phase%next = loading
        allocate (phase%history(phase%tracked, 1 + 2*phase%tracked + phase%n, merge(2, 0, smoothing)))
    end subroutine start_diffuse

    !> The covariance part of one step. Channel i moves the mean by gain(:, i)*weight(i)*innovation.
    subroutine diffuse_step(phase, model, run, ld, a, q_factor, c, sd, s, s_filtered, s_next, role, gain, &
                            weight)
        type(diffuse_phase), intent(inout) :: phase
        type(system), intent(in) :: model
        type(series), intent(inout) :: run
        integer, intent(in) :: ld
        real(dp), intent(in) :: a(ld, model%n), q_factor(ld, model%n), c(ld, model%p), sd(model%p)
        real(dp), intent(in) :: s(ld, model%n)
        real(dp), intent(inout) :: s_filtered(ld, model%n), s_next(ld, model%n), gain(ld, model%p)
        integer, intent(inout) :: role(model%p)
        real(dp), intent(out) :: weight(model%p)
        real(dp) :: finite(phase%n + phase%tracked, phase%n + phase%d), flat(phase%n + phase%tracked, phase%d)
        real(dp) :: gains(phase%n + phase%tracked, model%p)
        real(dp), dimension(padded(phase%n), phase%n + phase%d) :: wide, moved
        real(dp) :: l(padded(phase%n), phase%n), transition(padded(phase%n), phase%n)
        real(dp) :: t(padded(phase%n + phase%d), phase%n), w(padded(phase%n + phase%d), phase%n + phase%d)
        integer :: n, m, i, width

        n = phase%n
        m = phase%tracked
        phase%predicted = phase%next
        finite = 0
        flat = 0
        finite(:n, :n) = s(:n, :)
        flat(:n, :) = phase%predicted
        do i = 1, m
            if (i <= n) finite(n + i, i) = 1
            if (i > n) flat(n + i, i - n) = 1
        end do
        width = n
        gains = 0
        weight = 0
        do i = 1, model%p
            if (role(i) == missing) cycle
            call measure(n, c(:n, i), sd(i), finite, width, flat, role(i), gains(:, i), weight(i))
        end do
        gain(:n, :) = gains(:n, :)
        phase%tracked_gain = gains(n + 1:, :)
        phase%filtered = flat(:n, :)
        phase%next = clean_product(a(:n, :), phase%filtered)
        call lower_factor(finite(:n, :width), l)
        s_filtered(:n, :) = l(:n, :)

        wide = 0
        wide(:n, :) = finite(:n, :)
        transition = 0
        transition(:n, :) = a(:n, :)
        moved = matmul(transition, wide(:n, :))
        if (model%noise_free) call clear_cancelled_product(n, width, padded(n), transition, wide, moved)
        l(:n, :) = q_factor(:n, :)
        w = 0
        w(:m, :) = finite(n + 1:, :)
        call blocked_absorb(n, width, padded(n), l, moved, merge(padded(m), 0, m > 0), t, w)
        s_next(:n, :) = l(:n, :)

        run%diffuse_steps = run%diffuse_steps + 1
        if (.not. all(abs(phase%next) <= huge(1.0_dp))) call fail(run, status_overflow, run%diffuse_steps, 0)
        if (m == 0) return
        if (run%diffuse_steps > size(phase%history, 3, long)) call grow(phase%history, run)
        if (run%status == status_no_memory) return
        associate (record => phase%history(:, :, run%diffuse_steps))
            record(:, 2:n + 1) = t(:m, :)
            record(:, n + 2:m + 1) = flat(n + 1:, :)
            record(:, m + 2:2*m + 1) = w(:m, :)
            record(:n, 2*m + 2:) = transpose(s(:n, :))
            record(n + 1:, 2*m + 2:) = transpose(phase%predicted)
        end associate
    end subroutine diffuse_step

    !> Condition on one channel, c' x plus noise of standard deviation sd.
    subroutine measure(n, c, sd, finite, width, flat, role, gain, weight)
        integer, intent(in) :: n
        real(dp), intent(in) :: c(:), sd
        real(dp), contiguous, intent(inout) :: finite(:, :), flat(:, :), gain(:)
        integer, intent(inout) :: width
        integer, intent(out) :: role
        real(dp), intent(inout) :: weight
        real(dp) :: f(width), seen(1, size(flat, 2)), sizes(n), old(size(gain)), norm, grown
        integer :: j

        f = matmul(c, finite(:n, :width))
        seen = clean_product(reshape(c, [1, n]), flat(:n, :))
        call row_sizes(n, width, size(finite, 1), finite, sizes)
        if (any(seen /= 0)) then
            role = fixes_diffuse
            norm = 0
            gain = 0
            do j = 1, size(flat, 2)
                if (seen(1, j) == 0) cycle
                grown = hypot(norm, seen(1, j))
                old = flat(:, j)
                flat(:, j) = clean_sum(norm/grown*old, -seen(1, j)/grown*gain)
                gain = clean_sum(norm/grown*gain, seen(1, j)/grown*old)
                norm = grown
            end do
            do j = 1, width
                finite(:, j) = finite(:, j) - f(j)/norm*gain
            end do
            width = width + 1
            finite(:, width) = -sd/norm*gain
        else if (sd == 0 .and. is_redundant(n, width, c, sizes, f)) then
            role = redundant
            return
        else
            role = informative
            norm = sd
            do j = width, 1, -1
                if (f(j) == 0) cycle
                grown = hypot(norm, f(j))
                old = finite(:, j)
                finite(:, j) = norm/grown*old - f(j)/grown*gain
                gain = norm/grown*gain + f(j)/grown*old
                norm = grown
            end do
        end if
        weight = 1/norm
        if (sd == 0) call clear_cancelled_rows(n, width, size(finite, 1), finite, sizes)
    end subroutine measure

    !> Mark what is still infinite in the stored step, and note its weighted innovations for the smoother.
    subroutine finish_diffuse_step(phase, model, run, weighted)
        type(diffuse_phase), intent(inout) :: phase
        type(system), intent(in) :: model
        type(series), intent(inout) :: run
        real(dp), intent(in) :: weighted(:)
        integer(long) :: t

        t = run%diffuse_steps
        call mark_estimate(run%predicted, t, phase%predicted)
        call mark_estimate(run%filtered, t, phase%filtered)
        if (associated(run%innovation_cov)) then
            call mark_infinite(run%innovation_cov(:, :, t), &
                               clean_product(transpose(model%c(:, :, min(t, size(model%c, 3, long)))), &
                                             phase%predicted))
        end if
        if (phase%tracked > 0) phase%history(:, 1, t) = matmul(phase%tracked_gain, weighted)
        phase%active = any(phase%next /= 0)
        run%diffuse_loading = phase%next
    end subroutine finish_diffuse_step

    !> Smooth the diffuse steps, given the mean and factor of z just after them.
    subroutine smooth_diffuse(phase, run, z_mean, z_factor)
        type(diffuse_phase), intent(in) :: phase
        type(series), intent(inout) :: run
        real(dp), intent(in) :: z_mean(:), z_factor(:, :)
        real(dp) :: mean(phase%tracked), factor(padded(phase%tracked), phase%tracked)
        real(dp) :: wide(phase%tracked, 2*phase%tracked), l(padded(phase%n), phase%n)
        real(dp) :: loading(phase%n, phase%tracked), unseen(phase%d, phase%d)
        integer :: n, m, i
        integer(long) :: t

        n = phase%n
        m = phase%tracked
        mean = 0
        mean(:n) = z_mean
        factor = 0
        factor(:n, :n) = z_factor
        unseen = 0
        do i = 1, phase%d
            unseen(i, i) = 1
        end do
        do t = run%diffuse_steps, 1, -1
            if (interrupted(run)) return
            associate (record => phase%history(:, :, t))
                loading = transpose(record(:, 2*m + 2:))
                mean = record(:, 1) + matmul(record(:, 2:m + 1), mean)
                run%smoothed%mean(:, t) = run%predicted%mean(:, t) + matmul(loading, mean)
                if (.not. associated(run%smoothed%factor)) cycle
                wide(:, :m) = matmul(record(:, 2:m + 1), factor(:m, :))
                wide(:, m + 1:) = record(:, m + 2:2*m + 1)
                unseen = clean_product(record(n + 1:, n + 2:m + 1), unseen)
            end associate
            call lower_factor(wide, factor)
            call lower_factor(matmul(loading, factor(:m, :)), l)
            run%smoothed%factor(:, :, t) = l(:n, :)
            call blocked_gram(n, padded(n), l, run%smoothed%cov(:, :, t))
            call mark_estimate(run%smoothed, t, clean_product(loading(:, n + 1:), unseen))
        end do
    end subroutine smooth_diffuse

    !> L L' = X X', with L's rows padded.
    subroutine lower_factor(x, l)
        real(dp), intent(in) :: x(:, :)
        real(dp), intent(out) :: l(padded(size(x, 1)), size(x, 1))
        real(dp) :: work(size(l, 1), size(x, 2)), no_t(0), no_e(0)

        work = 0
        work(:size(x, 1), :) = x
        l = 0
        call blocked_absorb(size(x, 1), size(x, 2), size(l, 1), l, work, 0, no_t, no_e)
    end subroutine lower_factor

    subroutine mark_estimate(stored, t, loading)
        type(estimates), intent(in) :: stored
        integer(long), intent(in) :: t
        real(dp), intent(in) :: loading(:, :)
        integer :: i

        if (associated(stored%cov)) call mark_infinite(stored%cov(:, :, t), loading)
        if (.not. associated(stored%factor)) return
        do i = 1, size(loading, 1)
            if (any(loading(i, :) /= 0)) stored%factor(i, i, t) = infinity
        end do
    end subroutine mark_estimate

    !> cov += infinity*F F'.
    subroutine mark_infinite(cov, loading)
        real(dp), intent(inout) :: cov(:, :)
        real(dp), intent(in) :: loading(:, :)
        real(dp) :: rows(size(loading, 1), size(loading, 2)), pattern(size(cov, 1), size(cov, 1))
        integer :: i

        do i = 1, size(loading, 1)
            rows(i, :) = loading(i, :)/max(maxval(abs(loading(i, :))), tiny(1.0_dp))
        end do
        pattern = clean_product(rows, transpose(rows))
        where (pattern /= 0) cov = sign(infinity, pattern)
    end subroutine mark_infinite

    !> X Y, with exact zeros where the terms cancel.
    pure function clean_product(x, y) result(product)
        real(dp), intent(in) :: x(:, :), y(:, :)
        real(dp) :: product(size(x, 1), size(y, 2)), terms(size(x, 1))
        integer :: j, k

        product = 0
        do j = 1, size(y, 2)
            terms = 0
            do k = 1, size(y, 1)
                if (y(k, j) == 0) cycle
                product(:, j) = product(:, j) + x(:, k)*y(k, j)
                terms = terms + abs(x(:, k)*y(k, j))
            end do
            where (abs(product(:, j)) < cancelled*terms) product(:, j) = 0
        end do
    end function clean_product

    elemental real(dp) function clean_sum(x, y)
        real(dp), intent(in) :: x, y

        clean_sum = merge(0.0_dp, x + y, abs(x + y) < cancelled*(abs(x) + abs(y)))
    end function clean_sum

    subroutine grow(history, run)
        real(dp), allocatable, intent(inout) :: history(:, :, :)
        type(series), intent(inout) :: run
        real(dp), allocatable :: longer(:, :, :)
        integer(long) :: steps
        integer :: status

        steps = min(2*size(history, 3, long), run%steps)
        allocate (longer(size(history, 1), size(history, 2), steps), stat=status)
        if (status /= 0) then
            call fail(run, status_no_memory, run%diffuse_steps, 0)
            return
        end if
        longer(:, :, :size(history, 3, long)) = history
        call move_alloc(longer, history)
    end subroutine grow
end module kalman_diffuse
