!> Interfaces of the SLICOT routines that the equation solvers call, the same in every release.
module slicot
    use kinds, only: dp
    implicit none
    private
    public :: sb02od, sg02ad, sb03md, sg03ad, sb03od, sg03bd, sb04pd, sb04od

    interface
        subroutine sb02od(dico, jobb, fact, uplo, jobl, sort, n, m, p, a, lda, b, ldb, q, ldq, r, ldr, l, &
                          ldl, rcond, x, ldx, alfar, alfai, beta, s, lds, t, ldt, u, ldu, tol, iwork, &
                          dwork, ldwork, bwork, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, jobb, fact, uplo, jobl, sort
            integer, intent(in) :: n, m, p, lda, ldb, ldq, ldr, ldl, ldx, lds, ldt, ldu, ldwork
            real(dp), intent(in) :: a(lda, *), tol
            real(dp), intent(inout) :: b(ldb, *), q(ldq, *), r(ldr, *), l(ldl, *)
            real(dp), intent(out) :: rcond, x(ldx, *), alfar(*), alfai(*), beta(*)
            real(dp), intent(out) :: s(lds, *), t(ldt, *), u(ldu, *), dwork(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: iwork(*), info
        end subroutine sb02od

        subroutine sg02ad(dico, jobb, fact, uplo, jobl, scal, sort, acc, n, m, p, a, lda, e, lde, b, ldb, &
                          q, ldq, r, ldr, l, ldl, rcondu, x, ldx, alfar, alfai, beta, s, lds, t, ldt, u, &
                          ldu, tol, iwork, dwork, ldwork, bwork, iwarn, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, jobb, fact, uplo, jobl, scal, sort, acc
            integer, intent(in) :: n, m, p, lda, lde, ldb, ldq, ldr, ldl, ldx, lds, ldt, ldu, ldwork
            real(dp), intent(in) :: a(lda, *), e(lde, *), tol
            real(dp), intent(inout) :: b(ldb, *), q(ldq, *), r(ldr, *), l(ldl, *)
            real(dp), intent(out) :: rcondu, x(ldx, *), alfar(*), alfai(*), beta(*)
            real(dp), intent(out) :: s(lds, *), t(ldt, *), u(ldu, *), dwork(*)
            logical, intent(out) :: bwork(*)
            integer, intent(out) :: iwork(*), iwarn, info
        end subroutine sg02ad

        subroutine sb03md(dico, job, fact, trana, n, a, lda, u, ldu, c, ldc, scale, sep, ferr, wr, wi, &
                          iwork, dwork, ldwork, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, job, fact, trana
            integer, intent(in) :: n, lda, ldu, ldc, ldwork
            real(dp), intent(inout) :: a(lda, *), u(ldu, *), c(ldc, *)
            real(dp), intent(out) :: scale, sep, ferr, wr(*), wi(*), dwork(*)
            integer, intent(out) :: iwork(*), info
        end subroutine sb03md

        subroutine sg03ad(dico, job, fact, trans, uplo, n, a, lda, e, lde, q, ldq, z, ldz, x, ldx, scale, &
                          sep, ferr, alphar, alphai, beta, iwork, dwork, ldwork, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, job, fact, trans, uplo
            integer, intent(in) :: n, lda, lde, ldq, ldz, ldx, ldwork
            real(dp), intent(inout) :: a(lda, *), e(lde, *), q(ldq, *), z(ldz, *), x(ldx, *)
            real(dp), intent(out) :: scale, sep, ferr, alphar(*), alphai(*), beta(*), dwork(*)
            integer, intent(out) :: iwork(*), info
        end subroutine sg03ad

        subroutine sb03od(dico, fact, trans, n, m, a, lda, q, ldq, b, ldb, scale, wr, wi, dwork, ldwork, &
                          info)
            import :: dp
            implicit none
            character, intent(in) :: dico, fact, trans
            integer, intent(in) :: n, m, lda, ldq, ldb, ldwork
            real(dp), intent(inout) :: a(lda, *), q(ldq, *), b(ldb, *)
            real(dp), intent(out) :: scale, wr(*), wi(*), dwork(*)
            integer, intent(out) :: info
        end subroutine sb03od

        subroutine sg03bd(dico, fact, trans, n, m, a, lda, e, lde, q, ldq, z, ldz, b, ldb, scale, alphar, &
                          alphai, beta, dwork, ldwork, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, fact, trans
            integer, intent(in) :: n, m, lda, lde, ldq, ldz, ldb, ldwork
            real(dp), intent(inout) :: a(lda, *), e(lde, *), q(ldq, *), z(ldz, *), b(ldb, *)
            real(dp), intent(out) :: scale, alphar(*), alphai(*), beta(*), dwork(*)
            integer, intent(out) :: info
        end subroutine sg03bd

        subroutine sb04pd(dico, facta, factb, trana, tranb, isgn, m, n, a, lda, u, ldu, b, ldb, v, ldv, c, &
                          ldc, scale, dwork, ldwork, info)
            import :: dp
            implicit none
            character, intent(in) :: dico, facta, factb, trana, tranb
            integer, intent(in) :: isgn, m, n, lda, ldu, ldb, ldv, ldc, ldwork
            real(dp), intent(inout) :: a(lda, *), u(ldu, *), b(ldb, *), v(ldv, *), c(ldc, *)
            real(dp), intent(out) :: scale, dwork(*)
            integer, intent(out) :: info
        end subroutine sb04pd

        subroutine sb04od(reduce, trans, jobd, m, n, a, lda, b, ldb, c, ldc, d, ldd, e, lde, f, ldf, &
                          scale, dif, p, ldp, q, ldq, u, ldu, v, ldv, iwork, dwork, ldwork, info)
            import :: dp
            implicit none
            character, intent(in) :: reduce, trans, jobd
            integer, intent(in) :: m, n, lda, ldb, ldc, ldd, lde, ldf, ldp, ldq, ldu, ldv, ldwork
            real(dp), intent(inout) :: a(lda, *), b(ldb, *), c(ldc, *), d(ldd, *), e(lde, *), f(ldf, *)
            real(dp), intent(out) :: scale, dif, p(ldp, *), q(ldq, *), u(ldu, *), v(ldv, *), dwork(*)
            integer, intent(out) :: iwork(*), info
        end subroutine sb04od
    end interface
end module slicot
