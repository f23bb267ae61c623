!> Solve Y S - P Y T = R for a pencil (S, T) in real Schur form and a quasi-diagonal P.
!>
!> Row i of P has the pole re(i) + i im(i). Rows i and i + 1 of a pair hold [re im; -im re] with im(i) > 0,
!> and are solved for as the one complex row Y(i, :) + i Y(i + 1, :).
module observers_shifted_solve
    use blas, only: dgemm
    use kinds, only: dp
    implicit none
    private
    public :: solve_shifted

contains

    !> Columns first:last, by halving between diagonal blocks (Jonsson and Kagstrom, ACM TOMS 28(4), 2002).
    recursive subroutine solve_shifted(k, n, first, last, s, t, re, im, y, yt, least_pivot)
        integer, intent(in) :: k, n, first, last
        real(dp), intent(in) :: s(n, n), t(n, n), re(k), im(k)
        real(dp), intent(inout) :: y(k, n)          !! R less the solved columns' share of Y S, replaced by Y
        real(dp), intent(inout) :: yt(k, n)         !! the solved columns' share of Y T
        real(dp), intent(inout) :: least_pivot(k)   !! near zero where the pole is an eigenvalue
        integer :: middle

        middle = (first + last)/2
        if (middle < last) then
            if (abs(s(middle + 1, middle)) > 0) middle = middle - 1
        end if
        if (first == last .or. middle < first) then
            call solve_diagonal_block(k, last - first + 1, s(first:last, first:last), &
                                      t(first:last, first:last), re, im, y(1, first), yt(1, first), &
                                      least_pivot)
            return
        end if
        call solve_shifted(k, n, first, middle, s, t, re, im, y, yt, least_pivot)
        call dgemm("N", "N", k, last - middle, middle - first + 1, -1.0_dp, y(1, first), k, &
                   s(first, middle + 1), n, 1.0_dp, y(1, middle + 1), k)
        call dgemm("N", "N", k, last - middle, middle - first + 1, 1.0_dp, y(1, first), k, &
                   t(first, middle + 1), n, 1.0_dp, yt(1, middle + 1), k)
        call solve_shifted(k, n, middle + 1, last, s, t, re, im, y, yt, least_pivot)
    end subroutine solve_shifted

    pure subroutine solve_diagonal_block(k, order, s, t, re, im, y, yt, least_pivot)
        integer, intent(in) :: k, order
        real(dp), intent(in) :: s(:, :), t(:, :), re(k), im(k), yt(k, order)
        real(dp), intent(inout) :: y(k, order), least_pivot(k)
        complex(dp) :: shift, row(2), shifted(2, 2)
        integer :: i

        do i = 1, k
            if (im(i) < 0) cycle
            shift = cmplx(re(i), -im(i), dp)
            if (im(i) > 0) then
                row(:order) = cmplx(y(i, :), y(i + 1, :), dp) + shift*cmplx(yt(i, :), yt(i + 1, :), dp)
            else
                row(:order) = y(i, :) + shift*yt(i, :)
            end if
            shifted(:order, :order) = s - shift*t
            if (order == 1) then
                least_pivot(i) = min(least_pivot(i), abs(shifted(1, 1)))
                row(1) = row(1)/shifted(1, 1)
            else
                call solve_two_by_two(shifted, row, least_pivot(i))
            end if
            y(i, :) = real(row(:order), dp)
            if (im(i) > 0) y(i + 1, :) = aimag(row(:order))
        end do
    end subroutine solve_diagonal_block

    !> Replace the row by row inv(M), with complete pivoting.
    pure subroutine solve_two_by_two(m, row, least_pivot)
        complex(dp), intent(in) :: m(2, 2)
        complex(dp), intent(inout) :: row(2)
        real(dp), intent(inout) :: least_pivot
        complex(dp) :: ratio, pivot, other
        integer :: place(2), i, j

        place = maxloc(abs(real(m, dp)) + abs(aimag(m)))
        i = place(1)
        j = place(2)
        ratio = m(i, 3 - j)/m(i, j)
        pivot = m(3 - i, 3 - j) - ratio*m(3 - i, j)
        least_pivot = min(least_pivot, abs(pivot))
        other = (row(3 - j) - ratio*row(j))/pivot
        row(i) = (row(j) - other*m(3 - i, j))/m(i, j)
        row(3 - i) = other
    end subroutine solve_two_by_two
end module observers_shifted_solve
