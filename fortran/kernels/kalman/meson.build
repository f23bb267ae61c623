kernel_sources = files('problem.f90', 'factors.f90', 'blocked.f90', 'noise_free.f90', 'channels.f90',
                       'steady.f90', 'diffuse.f90', 'sized.f90')
