kernel_sources = files('lapack.f90', 'staircase.f90', 'schur_form.f90', 'shifted_solve.f90')
