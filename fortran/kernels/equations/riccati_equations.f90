!> The data of a Riccati equation, its units, and the gain and residual of a candidate solution X.
!> With F = B' X E + S' and W = R, the continuous equation is A' X E + E' X A - F' inv(W) F + Q = 0.
!> With F = B' X A + S' and W = R + B' X B, the discrete one is A' X A - E' X E - F' inv(W) F + Q = 0.
module riccati_equations
    use balancing, only: balance
    use dense, only: add_transpose, congruence, frobenius, multiply, multiply_symmetric, power_of_two, &
                     relative, rescale, symmetrize
    use extended, only: matrix_sum
    use gauss_jordan, only: invert_with_condition
    use kinds, only: dp
    implicit none
    private

    !> If they are not allocated, E is the identity and S is zero.
    type, public :: riccati_equation
        logical :: discrete
        integer :: n, m
        real(dp), allocatable :: a(:, :), b(:, :), q(:, :), r(:, :), e(:, :), s(:, :)
        real(dp), allocatable :: r_inverse(:, :), e_inverse(:, :)
        real(dp) :: r_condition = 1, e_condition = 1
    contains
        procedure :: choose_units, change_units, invert_weights, evaluate, evaluate_precisely
    end type riccati_equation

    !> Diagonal scalings: A and E become L A D and L E D, B becomes L B T, and X becomes inv(L) X inv(L).
    !> All but E are then divided by `rate`, which divides the poles of a continuous equation by it.
    type, public :: riccati_units
        real(dp), allocatable :: left(:), right(:), input(:)
        real(dp) :: rate = 1
    end type riccati_units

    type, public :: candidate
        real(dp), allocatable :: x(:, :), gain(:, :), residual(:, :), w_inverse(:, :)
        real(dp) :: w_condition
        real(dp) :: terms              !! the sum of the norms of the equation's terms
        real(dp) :: bound              !! the same, with the norm of a product bounded by those of its factors
        real(dp) :: relative_residual  !! relative to that bound
    end type candidate

contains

    subroutine choose_units(self, units)
        class(riccati_equation), intent(in) :: self
        type(riccati_units), intent(out) :: units
        real(dp) :: reach(self%n), cost(self%n), weight
        integer :: i, j

        allocate (units%left(self%n), units%right(self%n), units%input(self%m))
        do i = 1, self%n
            cost(i) = sqrt(abs(self%q(i, i)))
        end do
        do j = 1, self%m
            weight = sqrt(abs(self%r(j, j)))
            if (self%discrete .and. .not. allocated(self%e)) then
                weight = max(weight, maxval(abs(self%b(:, j))*cost))
            end if
            if (weight == 0) weight = sqrt(maxval(abs(self%r(:, j))))
            if (weight == 0) weight = maxval(abs(self%b(:, j)))
            units%input(j) = 1/power_of_two(weight)
        end do
        reach = 0
        do j = 1, self%m
            reach = max(reach, abs(self%b(:, j))*units%input(j))
            if (allocated(self%s)) cost = max(cost, abs(self%s(:, j))*units%input(j))
        end do
        call balance(self%a, units%left, units%right, self%e, reach, cost)
        if (self%discrete) return

        weight = 0
        do j = 1, self%n
            weight = max(weight, maxval(abs(self%a(:, j))*units%left)*units%right(j))
        end do
        weight = power_of_two(max(sqrt(weight), maxval(reach*units%left), maxval(cost*units%right)))
        units%input = units%input*weight
        units%rate = weight**2
    end subroutine choose_units

    subroutine change_units(self, units)
        class(riccati_equation), intent(inout) :: self
        type(riccati_units), intent(in) :: units

        call rescale(self%a, units%left, units%right)
        call rescale(self%b, units%left, units%input)
        call rescale(self%q, units%right, units%right)
        call rescale(self%r, units%input, units%input)
        if (allocated(self%e)) call rescale(self%e, units%left, units%right)
        if (allocated(self%s)) call rescale(self%s, units%right, units%input)
        if (units%rate == 1) return
        self%a = self%a*(1/units%rate)
        self%b = self%b*(1/units%rate)
        self%q = self%q*(1/units%rate)
        self%r = self%r*(1/units%rate)
        if (allocated(self%s)) self%s = self%s*(1/units%rate)
    end subroutine change_units

    subroutine invert_weights(self)
        class(riccati_equation), intent(inout) :: self

        call invert_with_condition(self%r, self%r_inverse, self%r_condition)
        if (allocated(self%e)) call invert_with_condition(self%e, self%e_inverse, self%e_condition)
    end subroutine invert_weights

    !> Fill in everything else about a candidate from its X.
    subroutine evaluate(self, it)
        class(riccati_equation), intent(in) :: self
        type(candidate), intent(inout) :: it
        real(dp) :: y(self%n, self%n), f(self%m, self%n), a_size, e_size, constant, linear

        if (.not. allocated(it%gain)) allocate (it%gain(self%m, self%n), it%residual(self%n, self%n))
        if (self%discrete) then
            call multiply(f, "TN", self%b, it%x)
            block
                real(dp) :: w(self%m, self%m)
                w = self%r
                call multiply_symmetric(w, "NN", f, self%b, add=1.0_dp)
                call invert_with_condition(w, it%w_inverse, it%w_condition)
            end block
            call multiply(y, "NN", it%x, self%a)
        else
            it%w_inverse = self%r_inverse
            it%w_condition = self%r_condition
            y = it%x
            if (allocated(self%e)) call multiply(y, "NN", it%x, self%e)
        end if
        call multiply(f, "TN", self%b, y)
        if (allocated(self%s)) f = f + transpose(self%s)
        call multiply(it%gain, "NN", it%w_inverse, f)

        call multiply(it%residual, "TN", self%a, y)
        if (.not. self%discrete) call add_transpose(it%residual)
        linear = frobenius(it%residual)
        if (self%discrete) then
            y = it%x
            if (allocated(self%e)) call congruence(y, "T", self%e)
            linear = linear + frobenius(y)
            it%residual = it%residual - y
        end if
        call multiply(y, "TN", f, it%gain)
        it%residual = it%residual - y + self%q
        call symmetrize(it%residual)

        a_size = frobenius(self%a)
        e_size = 1
        if (allocated(self%e)) e_size = frobenius(self%e)
        constant = frobenius(self%q)
        it%terms = constant + linear + frobenius(y)
        it%bound = constant + frobenius(f)*frobenius(it%gain) &
                   + frobenius(it%x)*merge(a_size**2 + e_size**2, 2*a_size*e_size, self%discrete)
        it%relative_residual = relative(frobenius(it%residual), it%bound)
    end subroutine evaluate

    !> After `evaluate`, redo the gain and the residual in extended precision. The quadratic term is taken
    !> as F' K + K' (F - W K), which an error in the gain K changes only to second order.
    subroutine evaluate_precisely(self, it)
        class(riccati_equation), intent(in) :: self
        type(candidate), intent(inout) :: it
        type(matrix_sum) :: y, f, w, total
        real(dp) :: defect(self%m, self%n), correction(self%m, self%n)
        integer :: n, m, step

        n = self%n
        m = self%m
        call w%start(m, m, .true., self%r)
        call total%start(n, n, .true.)
        if (self%discrete) then
            call times_x(self%b)
            call w%add_nested_product(1.0_dp, "TN", self%b, y)
            if (allocated(self%e)) then
                call times_x(self%e)
                call total%add_nested_product(-1.0_dp, "TN", self%e, y)
            else
                call total%add(-1.0_dp, it%x)
            end if
            call times_x(self%a)
        else if (allocated(self%e)) then
            call times_x(self%e)
        else
            call y%start(n, n, .false., it%x)
        end if
        call total%add_nested_product(1.0_dp, "TN", self%a, y)
        if (.not. self%discrete) call total%add_own_transpose()
        call total%add(1.0_dp, self%q)

        call f%start(m, n, .true.)
        if (allocated(self%s)) f%high = transpose(self%s)
        call f%add_nested_product(1.0_dp, "TN", self%b, y)
        do step = 1, 8
            y = f
            call y%add_product(-1.0_dp, "NN", w%high, it%gain)
            if (self%discrete) call multiply(y%low, "NN", w%low, it%gain, add=-1.0_dp)
            call y%round(defect)
            call multiply(correction, "NN", it%w_inverse, defect)
            if (step == 8 .or. frobenius(correction) <= 1e-13_dp*frobenius(it%gain)) exit
            it%gain = it%gain + correction
        end do
        call total%add_nested_product(-1.0_dp, "TN", it%gain, f)
        call multiply(total%low, "TN", it%gain, defect, add=-1.0_dp)
        it%gain = it%gain + correction
        call total%round(it%residual)
        call symmetrize(it%residual)
        it%relative_residual = relative(frobenius(it%residual), it%bound)

    contains

        !> Y = X V.
        subroutine times_x(v)
            real(dp), contiguous, intent(in) :: v(:, :)

            call y%start(n, size(v, 2), .true.)
            call y%add_product(1.0_dp, "NN", it%x, v)
        end subroutine times_x
    end subroutine evaluate_precisely
end module riccati_equations
