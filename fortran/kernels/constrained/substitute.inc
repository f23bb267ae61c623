! The body of substitute, for blocks of size n.
real(dp) :: current(n), neighbour(n), part
integer :: i, j, k

neighbour = 0
do k = 1, steps
    current = x(1:n, k)
    do j = 1, n
        current = current - neighbour(j)*couplings(1:n, j, k)
    end do
    do i = 1, n
        part = current(i)
        do j = 1, i - 1
            part = part - pivots(i, j, k)*neighbour(j)
        end do
        neighbour(i) = part
        x(i, k) = pivots(i, i, k)*part
    end do
end do

neighbour = 0
do k = steps, 1, -1
    current = x(1:n, k)
    if (k < steps) then
        do j = n, 1, -1
            current = current - neighbour(j)*couplings(j, 1:n, k + 1)
        end do
    end if
    do i = n, 1, -1
        part = current(i)
        do j = n, i + 1, -1
            part = part - pivots(j, i, k)*neighbour(j)
        end do
        neighbour(i) = part
        x(i, k) = part
    end do
end do
