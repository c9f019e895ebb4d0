"""The stand-in offers nothing that the installed CuPy lacks, so what runs on it runs on CuPy."""

import importlib
import inspect
import operator
import re

import pytest

from tests.cuda import stand_in

FUNCTIONS = ("empty", "asarray", "from_dlpack", "concatenate", "array_equal", "RawModule")
OF_CUDA = ("Device", "Stream", "Event", "PinnedMemory", "PinnedMemoryPointer", "get_current_stream")
CLASSES = {
    "ndarray": stand_in.DeviceArray,
    "RawModule": stand_in.RawModule,
    "cuda.Device": stand_in.Device,
    "cuda.Stream": stand_in.Stream,
    "cuda.Event": stand_in.Event,
    "cuda.runtime": stand_in.Runtime,
}


def real_parameters(function):
    """Cython puts the signature in the first line of the docstring."""
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        listed = re.match(r"[\w.]+\((.*)\)", function.__doc__)[1].split(", ")
        return [re.search(r"(\w*)(=.*)?$", parameter)[1] for parameter in listed]


def assert_compatible(ours, real):
    """Those passed by place are in the same places, and those passed by name exist."""
    names = [name for name in real_parameters(real) if name != "self"]
    parameters = [p for p in inspect.signature(ours).parameters.values() if p.name != "self"]
    by_place = [p.name for p in parameters if p.kind == p.POSITIONAL_OR_KEYWORD]
    assert by_place == names[: len(by_place)], real
    assert {p.name for p in parameters if p.kind == p.KEYWORD_ONLY} <= set(names), real


@pytest.mark.parametrize("path", [*FUNCTIONS, "fft.fft", *(f"cuda.{name}" for name in OF_CUDA)])
def test_functions(installed_cupy, path):
    assert_compatible(*map(operator.attrgetter(path), (stand_in.StandIn(), installed_cupy)))


def test_plans(installed_cupy):
    real = importlib.import_module("cupyx.scipy.fftpack")
    assert_compatible(stand_in.StandIn()._fftpack.get_fft_plan, real.get_fft_plan)


@pytest.mark.parametrize("path", CLASSES)
def test_members(installed_cupy, path):
    real = operator.attrgetter(path)(installed_cupy)
    for name, ours in vars(CLASSES[path]).items():
        if name.startswith("_") and name not in ("__enter__", "__dlpack_device__"):
            continue
        member = getattr(real, name)
        if isinstance(ours, int):
            assert ours == member
        elif callable(ours) and not name.startswith("_"):
            assert_compatible(ours, member)


def test_arrays_are_known_by_their_module(installed_cupy):
    assert installed_cupy.ndarray.__module__ == "cupy"


def test_pointer_attributes(installed_cupy):
    assert installed_cupy.cuda.runtime.PointerAttributes(0, 0, 0, type=1).type == 1


def test_errors_are_of_the_kinds_that_are_caught(installed_cupy):
    real = installed_cupy.cuda
    for error in (
        real.runtime.CUDARuntimeError,
        real.driver.CUDADriverError,
        real.nvrtc.NVRTCError,
    ):
        assert issubclass(error, RuntimeError)
    assert issubclass(real.memory.OutOfMemoryError, MemoryError)
    assert issubclass(real.compiler.CompileException, Exception)
