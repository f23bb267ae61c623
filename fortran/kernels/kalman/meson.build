kernel_sources = files('problem.f90', 'factors.f90', 'blocked.f90', 'noise_free.f90', 'channels.f90',
                       'tiles.f90', 'steady.f90', 'drift.f90', 'diffuse.f90')
kernel_templates = {
  'sized.f90': files('algebra.inc', 'backward.inc', 'forward.inc', 'series.inc', 'step_model.inc'),
}
# The "omp simd" loops need no OpenMP library. The other two stop rewrites that slow loops of a few entries.
kernel_flags = ['-fopenmp-simd', '-fno-loop-unroll-and-jam', '-fno-tree-loop-distribute-patterns']
