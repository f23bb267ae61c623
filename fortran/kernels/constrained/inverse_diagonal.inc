! The body of inverse_diagonal, for blocks of size n.
real(dp) :: covariance(n, n), work(n, n)
integer :: i, j, k, side

covariance = 0
do k = steps, 1, -1
    ! Each congruence is two products from the right, with a transpose between them.
    if (k < steps) then
        do side = 1, 2
            work = 0
            do i = 1, n
                do j = 1, n
                    work(:, j) = work(:, j) + couplings(i, j, k + 1)*covariance(:, i)
                end do
            end do
            covariance = transpose(work)
        end do
    end if
    do j = 1, n
        covariance(j, j) = covariance(j, j) + pivots(j, j, k)
    end do
    do side = 1, 2
        work = covariance
        do j = n - 1, 1, -1
            do i = j + 1, n
                work(:, j) = work(:, j) - pivots(i, j, k)*work(:, i)
            end do
        end do
        covariance = transpose(work)
    end do
    do j = 1, n
        variances(j, k) = covariance(j, j)
    end do
end do
