!> The work of a step that goes channel by channel, and so gains nothing from a fixed number of states.
module kalman_channels
    use kalman_problem, only: informative, missing, redundant
    use kinds, only: dp
    implicit none
    private
    public :: add_inputs, separate_channels, log_peak

contains

    !> y += sign*M u.
    pure subroutine add_inputs(rows, inputs, sign, m_transposed, u, y)
        integer, intent(in) :: rows, inputs
        real(dp), intent(in) :: sign, m_transposed(inputs, rows), u(inputs)
        real(dp), intent(inout) :: y(rows)
        integer :: i, k

        do k = 1, inputs
            !GCC$ novector
            do i = 1, rows
                y(i) = y(i) + sign*u(k)*m_transposed(k, i)
            end do
        end do
    end subroutine add_inputs

    !> y = inverse(mix) y for unit lower triangular mix, with zeros for the missing channels.
    pure subroutine separate_channels(p, mix, observed, y)
        integer, intent(in) :: p
        real(dp), intent(in) :: mix(p, p)
        logical, intent(in) :: observed(p)
        real(dp), intent(inout) :: y(p)
        real(dp) :: rest
        integer :: i, j

        do i = 1, p
            rest = merge(y(i), 0.0_dp, observed(i))
            !GCC$ novector
            do j = 1, i - 1
                rest = rest - mix(i, j)*y(j)
            end do
            y(i) = rest
        end do
    end subroutine separate_channels

    !> The step's log density when every innovation is zero. `weight` is 1 over each one's standard deviation.
    pure subroutine log_peak(p, role, sd, weight, peak, least_noise_share)
        integer, intent(in) :: p, role(p)
        real(dp), intent(in) :: sd(p), weight(p)
        real(dp), intent(out) :: peak
        real(dp), intent(inout) :: least_noise_share
        real(dp), parameter :: log_root_two_pi = 0.918938533204672741780329736405618_dp
        real(dp) :: weights
        integer :: i

        peak = 0
        weights = 1  ! one logarithm for many channels
        do i = 1, p
            if (role(i) == missing .or. role(i) == redundant) cycle
            if (role(i) == informative .and. sd(i) > 0) then
                least_noise_share = min(least_noise_share, sd(i)*weight(i))
            end if
            if (weights < 1.0e-100_dp .or. weights > 1.0e100_dp) then
                peak = peak + log(weights)
                weights = 1
            end if
            weights = weights*weight(i)
            peak = peak - log_root_two_pi
        end do
        peak = peak + log(weights)
    end subroutine log_peak
end module kalman_channels
