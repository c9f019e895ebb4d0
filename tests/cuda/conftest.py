from tests.cuda.fixtures import cupy, emulated_gpu, installed_cupy, real_gpu  # noqa: F401
