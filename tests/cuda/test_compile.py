"""Every kernel compiles for every GPU generation, with the options that CuPy will use."""

import re

import pytest

from dopplerkit.engine.backends.cuda.gpu import BLOCK_THREADS
from dopplerkit.engine.backends.cuda.sources import OPTIONS, kernel_source
from dopplerkit.shipped import shipped_folder

KERNELS = sorted(path.stem for path in shipped_folder("kernels").glob("*.cu"))
BLOCK_REGISTERS, BLOCK_SHARED_BYTES = 2**16, 48 * 2**10


@pytest.mark.parametrize("architecture", [75, 80, 89, 90, 120])
@pytest.mark.parametrize("name", KERNELS)
def test_it_compiles_without_warnings_or_spills(installed_cupy, name, architecture):
    nvrtc = installed_cupy.cuda.nvrtc
    if architecture == 120 and nvrtc.getVersion() < (13, 0):
        pytest.skip("NVRTC 12 lacks sm_120 before 12.8, and then spills a few registers for it")
    options = installed_cupy._core.core.assemble_cupy_compiler_options(OPTIONS)
    options += ("-ftz=true", "--device-as-default-execution-space", f"-arch=sm_{architecture}")
    program = nvrtc.createProgram(kernel_source(name), f"{name}.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*options, "--ptxas-options=-v"])
        assert nvrtc.getCUBIN(program)
    finally:
        print(log := nvrtc.getProgramLog(program))
        nvrtc.destroyProgram(program)

    assert log.count(f"' for 'sm_{architecture}'") == kernel_source(name).count("__global__") > 0
    assert "warning" not in log
    assert set(re.findall(r"(\d+) bytes (?:stack frame|spill)", log)) == {"0"}
    assert max(map(int, re.findall(r"Used (\d+) reg", log))) * BLOCK_THREADS <= BLOCK_REGISTERS
    assert sum(map(int, re.findall(r"(\d+) bytes smem", log))) <= BLOCK_SHARED_BYTES


@pytest.mark.parametrize("name", KERNELS)
def test_no_atomics(name):
    """They would make the order of a sum depend on scheduling."""
    assert not re.search(r"atomic\w+\s*\(", kernel_source(name))
