"""The GPU backend: the kernels of ``kernels/``, launched through CuPy."""
