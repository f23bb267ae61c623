!> Interfaces of the LAPACK routines that the equation solvers call.
module lapack
    use kinds, only: dp
    implicit none
    private
    public :: dgetrf, dgees, dgges

    interface
        subroutine dgetrf(m, n, a, lda, ipiv, info)
            import :: dp
            implicit none
            integer, intent(in) :: m, n, lda
            real(dp), intent(inout) :: a(lda, *)
            integer, intent(out) :: ipiv(*), info
        end subroutine dgetrf

        subroutine dgees(jobvs, sort, selection, n, a, lda, sdim, wr, wi, vs, ldvs, work, lwork, bwork, &
                         info)
            import :: dp
            implicit none
            character, intent(in) :: jobvs, sort
            integer, intent(in) :: selection  !! stands for the function, which is not called when sort is "N"
            integer, intent(in) :: n, lda, ldvs, lwork
            real(dp), intent(inout) :: a(lda, *)
            real(dp), intent(out) :: wr(*), wi(*), vs(ldvs, *), work(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: sdim, info
        end subroutine dgees

        subroutine dgges(jobvsl, jobvsr, sort, selection, n, a, lda, b, ldb, sdim, alphar, alphai, beta, &
                         vsl, ldvsl, vsr, ldvsr, work, lwork, bwork, info)
            import :: dp
            implicit none
            character, intent(in) :: jobvsl, jobvsr, sort
            integer, intent(in) :: selection  !! as in dgees
            integer, intent(in) :: n, lda, ldb, ldvsl, ldvsr, lwork
            real(dp), intent(inout) :: a(lda, *), b(ldb, *)
            real(dp), intent(out) :: alphar(*), alphai(*), beta(*), vsl(ldvsl, *), vsr(ldvsr, *), work(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: sdim, info
        end subroutine dgges
    end interface
end module lapack
