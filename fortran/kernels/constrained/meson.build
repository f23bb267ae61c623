kernel_sources = files('constraint_rows.f90', 'complementarity.f90', 'interior_point.f90')
kernel_templates = {
  'tridiagonal_factor.f90': files('factorize.inc'),
  'tridiagonal.f90': files('add_product.inc', 'inverse_diagonal.inc', 'substitute.inc'),
}
