"""CUDA kernels and their CuPy launcher."""
