"""Turns routine specs (see docs/specs.md) into Fortran shims, f2py signatures, Python functions and stubs."""
