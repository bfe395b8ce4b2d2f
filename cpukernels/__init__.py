"""numba kernels: arrays in, arrays out. Importing a module of this package imports numba."""
