!> What a solver reports beside its solution. ctbox/equations/_outcomes.py has the same codes.
module outcomes
    use kinds, only: dp
    implicit none
    private

    integer, parameter, public :: solved = 0
    integer, parameter, public :: near_boundary = 1  !! solved, but stability may be due to rounding
    integer, parameter, public :: not_finite = 2
    integer, parameter, public :: not_symmetric = 3
    integer, parameter, public :: no_solution = 4
    integer, parameter, public :: singular_r = 5
    integer, parameter, public :: singular_e = 6
    integer, parameter, public :: overflow = 7
    integer, parameter, public :: no_schur_form = 8
    integer, parameter, public :: unstable = 9

    integer, parameter, public :: by_doubling = 0, by_schur = 2, by_slicot = 4
    integer, parameter, public :: refined = 1  !! added to one of the above

    type, public :: outcome
        integer :: status = solved
        integer :: path = by_slicot
        real(dp) :: residual = 0
        real(dp) :: uncertainty = 0  !! relative error of the solution, where there was cause to estimate it
    end type outcome
end module outcomes
