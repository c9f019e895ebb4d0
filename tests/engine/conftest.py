import pytest

from tests.cuda.fixtures import GPUS, emulated_gpu, real_gpu  # noqa: F401


@pytest.fixture(params=["reference", "cpu", *GPUS])
def backend(request):
    """The name of each backend in turn: one suite holds them all to the same truth."""
    if not request.param.endswith("_gpu"):
        return request.param
    request.getfixturevalue(request.param)
    return "cuda"
