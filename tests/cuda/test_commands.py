"""The commands on a GPU, as a user runs them."""

import numpy as np
import pytest

from dopplerkit import load_profile, open_dataset
from tests.cuda.made import capture

AVERAGES = 20


@pytest.mark.parametrize("flags", [(), ("--clean", "--spectra")])
def test_process_gives_what_the_reference_gives(cupy, cli, tmp_path, flags):
    made = load_profile("spinnerlidar", {"spectrum.averages": AVERAGES})
    capture(made, 25).tofile(samples := tmp_path / "capture.bin")
    flags = (*flags, "--profile", "spinnerlidar", "--set", f"spectrum.averages={AVERAGES}")
    rays = []
    for backend in ("cuda", "reference"):
        output = tmp_path / f"{backend}.nc"
        assert cli("process", samples, *flags, "--backend", backend, "-o", output).code == 0
        rays.append(open_dataset(output).radial_velocity)
    assert np.isfinite(rays[0]).all()
    np.testing.assert_allclose(*rays, atol=1e-3)


def test_an_error_on_the_device_leaves_no_output(emulated_gpu, cli, tmp_path):
    capture(load_profile("spinnerlidar"), 2).tofile(samples := tmp_path / "capture.bin")
    flags = ("--profile", "spinnerlidar", "--backend", "cuda", "-o", tmp_path / "rays.nc")
    emulated_gpu.cuda.runtime.memsetAsync = lambda *arguments: setattr(
        emulated_gpu, "_fault", "cudaErrorLaunchFailure"
    )
    run = cli("process", samples, *flags)
    assert run.code == 2
    assert "GPU 0 failed: cudaErrorLaunchFailure" in run.err
    assert list(tmp_path.iterdir()) == [samples]
