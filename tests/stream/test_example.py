import runpy

import numpy as np
import pytest

from tests.conftest import ROOT


def test_the_acquisition_loop_rides_out_an_overrun(capsys):
    runpy.run_path(str(ROOT / "examples" / "acquisition_loop.py"), run_name="__main__")
    rays = [line.split() for line in capsys.readouterr().out.splitlines()]
    # 31 buffers of 2¹⁷ samples span 8 rays of 512 × 976, and the one that is lost lies in ray 3.
    assert [(int(ray[0]), ray[4]) for ray in rays] == [
        (index, "GAP" if index == 3 else "good") for index in range(8)
    ]
    seconds = np.array([float(ray[1].removeprefix("2024-05-17T12:00:")) for ray in rays])
    assert seconds == pytest.approx(0.005 * np.arange(8) + 512 * 976 / 2e8, abs=1e-9)
    velocity = [float(ray[2]) for ray in rays]
    assert velocity == pytest.approx([-8] * 3 + [np.nan] + [-8] * 4, abs=0.02, nan_ok=True)
