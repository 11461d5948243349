"""Numba source of the kernels. Imported only while they are being compiled.

The functions take raw pointers and allocate nothing, so their machine code needs no Numba runtime.
"""
