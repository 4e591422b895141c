"""Compiles kernels and caches them: all that reaches into Numba's compiler."""
