! The model of one time step, with its noises made independent. Part of series.inc.

!> The index of time step t in a matrix that may be constant.
pure integer(long) function at(matrices, t)
    real(dp), pointer, contiguous, intent(in) :: matrices(:, :, :)
    integer(long), intent(in) :: t

    at = min(t, size(matrices, 3, long))
end function at

subroutine load_model(t)
    integer(long), intent(in) :: t
    integer :: i, j

    ! Correlated noise changes the copies of A and Q, so then even constant ones are read again.
    if (model%correlated .or. at(model%a, t) == t) call pad_transposed(model%a(:, :, at(model%a, t)), a)
    if (model%correlated .or. at(model%q_factor, t) == t) then
        call pad(n, model%q_factor(:, :, at(model%q_factor, t)), q_factor)
    end if
    call pad(model%p, model%c(:, :, at(model%c, t)), c)
    if (model%independent) then
        !GCC$ novector
        do i = 1, model%p
            sd(i) = model%r_factor(i, i, at(model%r_factor, t))
        end do
        return
    end if

    call copy(model%p**2, model%r_factor(:, :, at(model%r_factor, t)), mix)
    if (model%correlated) call pad(model%p, model%cross(:, :, at(model%cross, t)), feed)
    if (.not. all(observed)) then
        call drop_missing(model%p, merge(n, 0, model%correlated), ld, observed, mix, feed, q_factor)
    end if
    do j = 1, model%p
        sd(j) = mix(j, j)
        if (sd(j) == 0) then
            if (observed(j)) call clear_cancelled_channel(n, j, ld, model%p, mix, c)
            cycle
        end if
        !GCC$ novector
        do i = j + 1, model%p
            mix(i, j) = mix(i, j)/sd(j)
            call add_multiple(-mix(i, j), c(:, j), c(:, i))
        end do
        if (.not. model%correlated) cycle
        feed(:, j) = feed(:, j)/sd(j)
        do i = 1, n
            call add_multiple(-c(i, j), feed(:, j), a(:, i))
        end do
    end do
end subroutine load_model
