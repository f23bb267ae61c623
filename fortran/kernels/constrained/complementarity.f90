!> Loops over the complementary pairs (s, z) of an interior-point method, each written to vectorize.
!>
!> A Newton step obeys ds + (s/z) dz = -shift. For the predictor, shift is s itself.
module complementarity
    use kinds, only: dp
    implicit none
    private
    public :: pair_errors, slack_steps, corrector_shifts, largest_ratio

contains

    !> The sum of s z. In spreads, how far the worst pair is from having a zero, and the largest z.
    pure subroutine pair_errors(pairs, s, z, spreads, gap, worst, strongest)
        integer, intent(in) :: pairs
        real(dp), intent(in) :: s(pairs), z(pairs), spreads(pairs)
        real(dp), intent(inout) :: gap, worst, strongest
        integer :: j

        do j = 1, pairs
            gap = gap + s(j)*z(j)
            worst = max(worst, min(s(j)/spreads(j), z(j)*spreads(j)))
            strongest = max(strongest, z(j)*spreads(j))
        end do
    end subroutine pair_errors

    !> ds from dz. A step of length 1/blocking reaches the boundary; curvature is the sum of ds dz.
    pure subroutine slack_steps(pairs, s, z, shift, dz, ds, blocking, curvature)
        integer, intent(in) :: pairs
        real(dp), intent(in) :: s(pairs), z(pairs), shift(pairs), dz(pairs)
        real(dp), intent(out) :: ds(pairs), blocking, curvature
        real(dp) :: relative
        integer :: j

        blocking = 0
        curvature = 0
        do j = 1, pairs
            relative = dz(j)/z(j)
            ds(j) = -shift(j) - s(j)*relative
            blocking = max(blocking, -relative, -ds(j)/s(j))
            curvature = curvature + ds(j)*dz(j)
        end do
    end subroutine slack_steps

    !> Aim at s z = mu, allowing for a share of the predictor's second-order term.
    pure subroutine corrector_shifts(pairs, s, z, ds, dz, share, mu, shift)
        integer, intent(in) :: pairs
        real(dp), intent(in) :: s(pairs), z(pairs), ds(pairs), dz(pairs), share, mu
        real(dp), intent(out) :: shift(pairs)

        shift = s + (share*ds*dz - mu)/z
    end subroutine corrector_shifts

    !> max |x| / unit
    pure real(dp) function largest_ratio(length, x, unit) result(largest)
        integer, intent(in) :: length
        real(dp), intent(in) :: x(length), unit(length)
        integer :: j

        largest = 0
        do j = 1, length
            largest = max(largest, abs(x(j))/unit(j))
        end do
    end function largest_ratio
end module complementarity
