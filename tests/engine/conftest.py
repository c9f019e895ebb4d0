import pytest


@pytest.fixture(params=["reference", "cpu"])
def backend(request):
    """The name of each backend in turn: one suite holds them all to the same truth."""
    return request.param
