"""Finds and prepares the libraries that ctbox links: SLICOT and OpenBLAS."""
