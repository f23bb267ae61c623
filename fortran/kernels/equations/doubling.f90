!> The structure-preserving doubling algorithm for Riccati equations (Chu, Fan and Lin, Linear Algebra
!> and its Applications 396, 2005). It needs nonsingular R and E, and its result needs checking.
module doubling
    use dense, only: add_to_diagonal, congruence, eps, flush_tiny, frobenius, multiply, multiply_symmetric, &
                     symmetrize
    use gauss_jordan, only: eigenvalue_scale, invert
    use kinds, only: dp
    use riccati_equations, only: riccati_equation
    use tiny_doubling, only: double_tiny, most_steps, padded_order, shift_factor
    implicit none
    private
    public :: solve_by_doubling

contains

    subroutine solve_by_doubling(equation, x, gramian, converged)
        type(riccati_equation), intent(in) :: equation
        real(dp), contiguous, intent(out) :: x(:, :)
        real(dp), intent(out) :: gramian  !! about the norm of the closed loop's controllability Gramian
        logical, intent(out) :: converged
        real(dp), dimension(equation%n, equation%n) :: a, g

        call standard_form(equation, a, g, x)
        if (equation%n <= padded_order) then
            call double_tiny(equation%discrete, equation%n, a, g, x, gramian, converged)
        else
            if (.not. equation%discrete) call cayley_transform(equation%n, a, g, x)
            call iterate(equation%n, a, g, x, gramian, converged)
        end if
        if (converged .and. allocated(equation%e)) call congruence(x, "T", equation%e_inverse)
    end subroutine solve_by_doubling

    !> Remove S and E, which leaves an equation for E' X E in A, G = B inv(R) B' and H.
    subroutine standard_form(equation, a, g, h)
        type(riccati_equation), intent(in) :: equation
        real(dp), contiguous, intent(out) :: a(:, :), g(:, :), h(:, :)
        real(dp) :: weighted(equation%n, equation%m)

        a = equation%a
        h = equation%q
        if (allocated(equation%s)) then
            call multiply(weighted, "NN", equation%s, equation%r_inverse)
            call multiply(a, "NT", equation%b, weighted, add=-1.0_dp)
            call multiply_symmetric(h, "NT", weighted, equation%s, add=-1.0_dp)
        end if
        if (allocated(equation%e)) then
            g = a
            call multiply(a, "NN", equation%e_inverse, g)
        end if
        call multiply(weighted, "NN", equation%b, equation%r_inverse)
        call multiply_symmetric(g, "NT", weighted, equation%b)
        if (allocated(equation%e)) call congruence(g, "N", equation%e_inverse)
    end subroutine standard_form

    !> Turn a continuous equation into a discrete one with the same solution. Inverting the whole shifted
    !> Hamiltonian, not its blocks, stays accurate when the shift is near an eigenvalue of A.
    subroutine cayley_transform(n, a, g, h)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n), g(n, n), h(n, n)
        real(dp) :: shifted(2*n, 2*n), shift

        call assemble()
        shift = shift_factor*eigenvalue_scale(2*n, shifted)
        call assemble()
        call add_to_diagonal(shifted, -shift)
        call invert(2*n, shifted)
        a = 2*shift*shifted(:n, :n)
        g = 2*shift*shifted(:n, n + 1:)
        h = -2*shift*shifted(n + 1:, :n)
        call add_to_diagonal(a, 1.0_dp)
        call symmetrize(g)
        call symmetrize(h)

    contains

        subroutine assemble()
            shifted(:n, :n) = a
            shifted(:n, n + 1:) = -g
            shifted(n + 1:, :n) = h
            shifted(n + 1:, n + 1:) = transpose(a)
        end subroutine assemble
    end subroutine cayley_transform

    !> Replace H by the X of X = A' X inv(I + G X) A + H. Each step squares the closed loop that A holds,
    !> so A vanishing shows both that H has converged and that it is the stabilizing solution.
    subroutine iterate(n, a, g, h, gramian, converged)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n), g(n, n), h(n, n)
        real(dp), intent(out) :: gramian
        logical, intent(out) :: converged
        real(dp), dimension(n, n) :: inverse, closed, work, previous
        real(dp) :: remaining
        integer :: step

        gramian = frobenius(g)
        do step = 1, most_steps
            call multiply(inverse, "NN", g, h)
            call add_to_diagonal(inverse, 1.0_dp)
            call invert(n, inverse)
            call multiply(closed, "NN", inverse, a)
            call multiply(work, "NN", h, closed)
            call multiply_symmetric(h, "TN", a, work, add=1.0_dp)
            previous = a
            call multiply(a, "NN", previous, closed)
            call flush_tiny(a)
            remaining = frobenius(a)
            converged = remaining**2 <= eps*n/2
            if (converged .or. .not. remaining < 1/eps**2) return
            call multiply_symmetric(closed, "NN", inverse, g)
            gramian = frobenius(closed)
            call multiply(work, "NN", previous, closed)
            call multiply_symmetric(g, "NT", work, previous, add=1.0_dp)
        end do
    end subroutine iterate
end module doubling
