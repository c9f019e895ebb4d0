"""The fast path on a CPU: vectorised Numba kernels, on threads."""
