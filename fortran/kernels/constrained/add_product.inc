! The body of add_product, for blocks of size n.
real(dp) :: part(n)
integer :: j, k

do k = 1, steps
    part = 0
    do j = 1, n
        part = part + x(j, k)*h_diag(1:n, j, k)
    end do
    if (k < steps) then
        do j = 1, n
            part = part + x(j, k + 1)*h_low(1:n, j, k + 1)
        end do
    end if
    if (k > 1) then
        do j = 1, n
            part = part + x(j, k - 1)*h_low(j, 1:n, k)
        end do
    end if
    total(1:n, k) = total(1:n, k) + part
end do
