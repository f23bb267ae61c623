!> Interfaces of the LAPACK routines that the observer kernels call, and the kernels' status codes.
module observers_lapack
    use kinds, only: dp
    implicit none
    private
    public :: dgeqrt, dgemqrt, dgesvd, dtrcon, dgees, dgges3

    integer, parameter, public :: status_ok = 0, status_no_memory = 1, status_no_convergence = 2

    interface
        subroutine dgeqrt(m, n, nb, a, lda, t, ldt, work, info)
            import :: dp
            implicit none
            integer, intent(in) :: m, n, nb, lda, ldt
            real(dp), intent(inout) :: a(lda, *)
            real(dp), intent(out) :: t(ldt, *), work(*)
            integer, intent(out) :: info
        end subroutine dgeqrt

        subroutine dgemqrt(side, trans, m, n, k, nb, v, ldv, t, ldt, c, ldc, work, info)
            import :: dp
            implicit none
            character, intent(in) :: side, trans
            integer, intent(in) :: m, n, k, nb, ldv, ldt, ldc
            real(dp), intent(in) :: v(ldv, *), t(ldt, *)
            real(dp), intent(inout) :: c(ldc, *)
            real(dp), intent(out) :: work(*)
            integer, intent(out) :: info
        end subroutine dgemqrt

        subroutine dgesvd(jobu, jobvt, m, n, a, lda, s, u, ldu, vt, ldvt, work, lwork, info)
            import :: dp
            implicit none
            character, intent(in) :: jobu, jobvt
            integer, intent(in) :: m, n, lda, ldu, ldvt, lwork
            real(dp), intent(inout) :: a(lda, *)
            real(dp), intent(out) :: s(*), u(ldu, *), vt(ldvt, *), work(*)
            integer, intent(out) :: info
        end subroutine dgesvd

        subroutine dtrcon(norm, uplo, diag, n, a, lda, rcond, work, iwork, info)
            import :: dp
            implicit none
            character, intent(in) :: norm, uplo, diag
            integer, intent(in) :: n, lda
            real(dp), intent(in) :: a(lda, *)
            real(dp), intent(out) :: rcond, work(*)
            integer, intent(out) :: iwork(*), info
        end subroutine dtrcon

        subroutine dgees(jobvs, sort, choose, n, a, lda, sdim, wr, wi, vs, ldvs, work, lwork, bwork, info)
            import :: dp
            implicit none
            character, intent(in) :: jobvs, sort
            procedure(logical) :: choose
            integer, intent(in) :: n, lda, ldvs, lwork
            real(dp), intent(inout) :: a(lda, *)
            real(dp), intent(out) :: wr(*), wi(*), vs(ldvs, *), work(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: sdim, info
        end subroutine dgees

        subroutine dgges3(jobvsl, jobvsr, sort, choose, n, a, lda, b, ldb, sdim, alphar, alphai, beta, &
                          vsl, ldvsl, vsr, ldvsr, work, lwork, bwork, info)
            import :: dp
            implicit none
            character, intent(in) :: jobvsl, jobvsr, sort
            procedure(logical) :: choose
            integer, intent(in) :: n, lda, ldb, ldvsl, ldvsr, lwork
            real(dp), intent(inout) :: a(lda, *), b(ldb, *), alphar(*), alphai(*), beta(*)
            real(dp), intent(out) :: vsl(ldvsl, *), vsr(ldvsr, *), work(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: sdim, info
        end subroutine dgges3
    end interface
end module observers_lapack
