kernel_sources = files('constraint_rows.f90', 'tridiagonal_factor.f90', 'tridiagonal.f90', 'complementarity.f90',
                       'interior_point.f90')
