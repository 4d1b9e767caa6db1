"""The engine that runs in Numba kernels."""
