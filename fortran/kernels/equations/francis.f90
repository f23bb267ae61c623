!> Real Schur form of a small matrix by Francis's double-shift QR iteration, with no calls to BLAS
!> (Golub and Van Loan, Matrix Computations, 7.4 and 7.5). Blocks of order 2 are not standardized.
module francis
    use dense, only: eps
    use kinds, only: dp
    implicit none
    private
    public :: small_schur

contains

    !> Replace A by T, where A = U T U'. Without U only the eigenvalues are right.
    subroutine small_schur(n, a, eigenvalues, converged, u)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n)
        complex(dp), intent(out) :: eigenvalues(n)
        logical, intent(out) :: converged
        real(dp), optional, intent(out) :: u(n, n)
        integer :: first, last, sweeps, i

        if (present(u)) then
            u = 0
            do i = 1, n
                u(i, i) = 1
            end do
        end if
        call isolate_eigenvalues(n, a, u)
        call reduce_to_hessenberg(n, a, u)
        converged = .false.
        last = n
        sweeps = 0
        do while (last > 0)
            do first = last, 2, -1
                if (is_negligible(n, a, first)) then
                    a(first, first - 1) = 0
                    exit
                end if
            end do
            if (first == last) then
                eigenvalues(last) = a(last, last)
            else if (first == last - 1) then
                eigenvalues(first:last) = block_eigenvalues(a(first, first), a(first, last), &
                                                            a(last, first), a(last, last))
            else
                sweeps = sweeps + 1
                if (sweeps > 60) return
                call sweep(n, a, first, last, mod(sweeps, 10) == 0, u)
                cycle
            end if
            last = first - 1
            sweeps = 0
        end do
        converged = .true.
    end subroutine small_schur

    !> Permute triangular parts to the corners, where their eigenvalues stay exact.
    subroutine isolate_eigenvalues(n, a, u)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n)
        real(dp), optional, intent(inout) :: u(n, n)
        integer :: first, last, i, place

        first = 1
        last = n
        i = n
        do while (i >= first)
            if (all(a(i, first:i - 1) == 0) .and. all(a(i, i + 1:last) == 0)) then
                place = last
                last = last - 1
            else if (all(a(first:i - 1, i) == 0) .and. all(a(i + 1:last, i) == 0)) then
                place = first
                first = first + 1
            else
                i = i - 1
                cycle
            end if
            if (place /= i) then
                call swap(a(:, i), a(:, place))
                call swap(a(i, :), a(place, :))
                if (present(u)) call swap(u(:, i), u(:, place))
            end if
            i = last
        end do
    end subroutine isolate_eigenvalues

    elemental subroutine swap(x, y)
        real(dp), intent(inout) :: x, y
        real(dp) :: held

        held = x
        x = y
        y = held
    end subroutine swap

    subroutine reduce_to_hessenberg(n, a, u)
        integer, intent(in) :: n
        real(dp), intent(inout) :: a(n, n)
        real(dp), optional, intent(inout) :: u(n, n)
        real(dp) :: v(n), image(n), magnitude, length, tau
        integer :: j, k

        do k = 1, n - 2
            magnitude = sum(abs(a(k + 2:, k)))
            if (magnitude < tiny(magnitude)) then
                a(k + 2:, k) = 0
                cycle
            end if
            magnitude = magnitude + abs(a(k + 1, k))
            v(k + 1:) = a(k + 1:, k)*(1/magnitude)
            length = sign(sqrt(sum(v(k + 1:)**2)), v(k + 1))
            v(k + 1) = v(k + 1) + length
            tau = 1/(length*v(k + 1))
            a(k + 1, k) = -length*magnitude
            a(k + 2:, k) = 0
            image(k + 1:) = 0
            do j = k + 1, n
                image(k + 1:) = image(k + 1:) + v(j)*a(j, k + 1:)
            end do
            do j = k + 1, n
                a(k + 1:, j) = a(k + 1:, j) - (tau*image(j))*v(k + 1:)
            end do
            call reflect_columns(a)
            if (present(u)) call reflect_columns(u)
        end do

    contains

        subroutine reflect_columns(x)
            real(dp), intent(inout) :: x(n, n)
            integer :: column

            image = v(k + 1)*x(:, k + 1)
            do column = k + 2, n
                image = image + v(column)*x(:, column)
            end do
            do column = k + 1, n
                x(:, column) = x(:, column) - (tau*v(column))*image
            end do
        end subroutine reflect_columns
    end subroutine reduce_to_hessenberg

    !> Whether H(k, k-1) can be dropped, by the test of Ahues and Tisseur, which spares small eigenvalues.
    pure logical function is_negligible(n, h, k)
        integer, intent(in) :: n, k
        real(dp), intent(in) :: h(n, n)
        real(dp) :: below, neighbours

        below = abs(h(k, k - 1))
        neighbours = abs(h(k - 1, k - 1)) + abs(h(k, k))
        if (neighbours == 0) neighbours = abs(h(k - 1, max(1, k - 2))) + abs(h(min(n, k + 1), k))
        is_negligible = below <= eps*neighbours
        if (is_negligible) then
            is_negligible = below*abs(h(k - 1, k)) <= eps*abs(h(k, k))*abs(h(k - 1, k - 1) - h(k, k)) &
                            .or. below <= eps**2*neighbours
        end if
    end function is_negligible

    !> Eigenvalues of [a, b; c, d]. If they are real, the second is the one nearer to d.
    pure function block_eigenvalues(a, b, c, d) result(pair)
        real(dp), intent(in) :: a, b, c, d
        complex(dp) :: pair(2)
        real(dp) :: half_gap, discriminant, step

        half_gap = (a - d)/2
        discriminant = half_gap**2 + b*c
        if (discriminant < 0) then
            pair(1) = cmplx((a + d)/2, sqrt(-discriminant), dp)
            pair(2) = conjg(pair(1))
        else
            step = half_gap + sign(sqrt(discriminant), half_gap)
            if (step /= 0) step = b*c/step
            pair(1) = a + step
            pair(2) = d - step
        end if
    end function block_eigenvalues

    !> Chase one bulge down the unreduced block first:last.
    subroutine sweep(n, h, first, last, stalled, u)
        integer, intent(in) :: n, first, last
        real(dp), intent(inout) :: h(n, n)
        logical, intent(in) :: stalled
        real(dp), optional, intent(inout) :: u(n, n)
        complex(dp) :: shifts(2)
        real(dp) :: x, y, z, length, t1, t2, t3, v2, v3, total
        integer :: j, k, top, right, third

        top = merge(1, first, present(u))
        right = merge(n, last, present(u))
        if (stalled) then
            length = abs(h(last, last - 1)) + abs(h(last - 1, last - 2))
            shifts = cmplx(h(last, last) + 0.75_dp*length, 0.66_dp*length, dp)
        else
            shifts = block_eigenvalues(h(last - 1, last - 1), h(last - 1, last), h(last, last - 1), &
                                       h(last, last))
        end if
        total = h(first, first) - real(shifts(2))
        x = total**2 + aimag(shifts(2))**2 + h(first, first + 1)*h(first + 1, first)
        y = h(first + 1, first)*(total + (h(first + 1, first + 1) - real(shifts(2))))
        z = h(first + 1, first)*h(first + 2, first + 1)
        do k = first, last - 1
            third = min(k + 2, last)  ! the last reflection has order 2: its third weight is 0
            if (k > first) then
                x = h(k, k - 1)
                y = h(k + 1, k - 1)
                z = merge(h(third, k - 1), 0.0_dp, k + 2 <= last)
            end if
            length = sqrt(x**2 + y**2 + z**2)
            if (length < 1e-140_dp) length = hypot(x, hypot(y, z))
            length = sign(length, x)
            if (k > first) then
                h(k, k - 1) = -length
                h(k + 1, k - 1) = 0
                h(third, k - 1) = 0
            end if
            if (abs(length) < tiny(length)) cycle
            v2 = y/(x + length)
            v3 = z/(x + length)
            t1 = (x + length)/length
            t2 = t1*v2
            t3 = t1*v3
            !GCC$ novector
            do j = k, right
                total = h(k, j) + v2*h(k + 1, j) + v3*h(third, j)
                h(third, j) = h(third, j) - total*t3
                h(k + 1, j) = h(k + 1, j) - total*t2
                h(k, j) = h(k, j) - total*t1
            end do
            call reflect_columns(h, top, min(k + 3, last))
            if (present(u)) call reflect_columns(u, 1, n)
        end do

    contains

        subroutine reflect_columns(a, from, to)
            real(dp), intent(inout) :: a(n, n)
            integer, intent(in) :: from, to
            real(dp) :: dot, p, q, r
            integer :: i

            !GCC$ ivdep
            do i = from, to
                p = a(i, k)
                q = a(i, k + 1)
                r = a(i, third)
                dot = p + v2*q + v3*r
                if (third > k + 1) a(i, k + 2) = r - dot*t3
                a(i, k + 1) = q - dot*t2
                a(i, k) = p - dot*t1
            end do
        end subroutine reflect_columns
    end subroutine sweep
end module francis
