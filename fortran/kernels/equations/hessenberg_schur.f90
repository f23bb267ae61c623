!> The Hessenberg-Schur method for a Sylvester equation whose one coefficient is much larger than the other
!> (Golub, Nash and Van Loan, IEEE TAC 24(6), 1979). It spares the Schur form of the large one.
module hessenberg_schur
    use kinds, only: dp
    use lapack, only: dgehrd, dormhr, zgees
    implicit none
    private

    !> The large A = Q H Q', with Q as reflections below H, and the small F = V S V*, with triangular S.
    type, public :: hessenberg_schur_form
        real(dp), allocatable :: h(:, :), tau(:)
        complex(dp), allocatable :: s(:, :), v(:, :)
        logical :: converged
    contains
        procedure :: reduce, solve
    end type hessenberg_schur_form

contains

    subroutine reduce(self, a, f)
        class(hessenberg_schur_form), intent(out) :: self
        real(dp), contiguous, intent(in) :: a(:, :), f(:, :)
        real(dp) :: work(64*size(a, 1) + 4160)
        complex(dp) :: eigenvalues(size(f, 1)), complex_work(64*size(f, 1))
        logical :: unused(1)
        integer :: m, n, sorted, info

        m = size(a, 1)
        n = size(f, 1)
        allocate (self%tau(m), self%v(n, n))
        self%h = a
        self%s = cmplx(f, kind=dp)
        call dgehrd(m, 1, m, self%h, m, self%tau, work, size(work), info)
        call zgees("V", "N", 0, n, self%s, n, sorted, eigenvalues, self%v, n, complex_work, &
                   size(complex_work), work, unused, info)
        self%converged = info == 0
    end subroutine reduce

    !> Replace C by the X of A X + X F' = C, or of A X F' - X = C if discrete.
    subroutine solve(self, discrete, m, n, c)
        class(hessenberg_schur_form), intent(inout) :: self
        logical, intent(in) :: discrete
        integer, intent(in) :: m, n
        real(dp), intent(inout) :: c(m, n)
        complex(dp), parameter :: one = (1.0_dp, 0.0_dp)
        complex(dp) :: y(m, n), known(m)
        real(dp) :: work(64*n + 4160)
        integer :: i, j, info

        call dormhr("L", "T", m, n, 1, m, self%h, m, self%tau, c, m, work, size(work), info)
        y = 0
        do j = 1, n
            do i = 1, n
                y(:, j) = y(:, j) + c(:, i)*conjg(self%v(i, j))
            end do
        end do
        do j = n, 1, -1
            if (discrete) then
                call solve_shifted(m, self%h, self%s(j, j), -one, y(:, j))
                known = 0
                do i = 1, m
                    known(:min(i + 1, m)) = known(:min(i + 1, m)) + self%h(:min(i + 1, m), i)*y(i, j)
                end do
            else
                call solve_shifted(m, self%h, one, self%s(j, j), y(:, j))
                known = y(:, j)
            end if
            do i = 1, j - 1
                y(:, i) = y(:, i) - known*self%s(i, j)
            end do
        end do
        c = 0
        do j = 1, n
            do i = 1, n
                c(:, j) = c(:, j) + real(y(:, i)*self%v(j, i))
            end do
        end do
        call dormhr("L", "N", m, n, 1, m, self%h, m, self%tau, c, m, work, size(work), info)
    end subroutine solve

    !> Solve (alpha H + beta I) y = c in place. Columns are eliminated from the right, with pivoting, and
    !> each is used at once for back substitution, so no triangular factor is stored.
    subroutine solve_shifted(m, h, alpha, beta, y)
        integer, intent(in) :: m
        real(dp), intent(in) :: h(m, m)
        complex(dp), intent(in) :: alpha, beta
        complex(dp), intent(inout) :: y(m)
        complex(dp) :: columns(m, 0:1), multipliers(m), carried, value
        logical :: swapped(m)
        integer :: k, kept, pivot

        kept = 0
        columns(:, kept) = alpha*h(:, m)
        columns(m, kept) = columns(m, kept) + beta
        do k = m, 2, -1
            columns(:k, 1 - kept) = cmplx(real(alpha)*h(:k, k - 1), aimag(alpha)*h(:k, k - 1), dp)
            columns(k - 1, 1 - kept) = columns(k - 1, 1 - kept) + beta
            swapped(k) = abs(columns(k, 1 - kept)) > abs(columns(k, kept))
            pivot = merge(1 - kept, kept, swapped(k))
            kept = 1 - pivot
            multipliers(k) = columns(k, kept)/columns(k, pivot)
            value = y(k)/columns(k, pivot)
            y(k) = value
            call subtract_multiple(k - 1, y, value, columns(:, pivot))
            call subtract_multiple(k - 1, columns(:, kept), multipliers(k), columns(:, pivot))
        end do
        carried = y(1)/columns(1, kept)
        do k = 2, m
            value = y(k) - multipliers(k)*carried
            y(k - 1) = merge(value, carried, swapped(k))
            carried = merge(carried, value, swapped(k))
        end do
        y(m) = carried
    end subroutine solve_shifted

    pure subroutine subtract_multiple(count, y, factor, x)
        integer, intent(in) :: count
        complex(dp), intent(inout) :: y(count)
        complex(dp), intent(in) :: factor, x(count)

        y = y - factor*x
    end subroutine subtract_multiple
end module hessenberg_schur
