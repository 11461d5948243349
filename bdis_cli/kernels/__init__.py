"""The compiled kernels: Numba source in `source/`, built once and then loaded as machine code."""
