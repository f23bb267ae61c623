project('ctbox', 'c',
  version: '0.1.0',
  meson_version: '>=1.6',
  default_options: ['buildtype=release', 'optimization=2', 'c_std=gnu11'],
)

if not add_languages('fortran', required: false, native: false)
  error('No Fortran compiler was found. Install one with: sudo apt-get install gfortran')
endif

# A module may need libctbox only for the shared SLICOT or BLAS that comes with it.
add_project_link_arguments('-Wl,--no-as-needed', language: 'fortran')

py = import('python').find_installation(pure: false)

install_subdir('ctbox', install_dir: py.get_install_dir(), install_tag: 'python-runtime')
py.install_sources('_ctbox_pytest.py')
subdir('fortran')
