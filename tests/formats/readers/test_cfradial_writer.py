import numpy as np
import pytest
import xarray as xr
import xradar
from numpy.testing import assert_allclose, assert_array_equal

import dopplerkit as dk
from dopplerkit import InputError
from tests.formats.radar_tools import xradar_tree
from tests.formats.readers import made


@pytest.fixture
def written(tmp_path):
    """As we read it back, and as xradar does."""

    def run(rays):
        dk.convert(rays, tmp_path / "out.nc", cfradial=True)
        with xradar_tree(tmp_path / "out.nc", first_dim="time") as tree:
            sweeps = [tree[name].to_dataset().load() for name in tree.children if "sweep" in name]
        return dk.open_dataset(tmp_path / "out.nc"), sweeps

    return run


@pytest.mark.parametrize(
    ("pattern", "mode", "angle"),
    [
        ("arm/*ppi*", "azimuth_surveillance", 60),
        ("cfradial/*.nc", "azimuth_surveillance", 35.3),
        ("halo/Stare*11.hpl", "vertical_pointing", 90),
        ("windcube/*_ppi_*", "sector", 5),
        ("windcube/*_rhi_*", "rhi", 88),
        ("windcube/*_dbs_*", "manual_ppi", 75),
    ],
)
def test_real_scans(data, written, pattern, mode, angle):
    rays = dk.open_dataset(next(data.glob(pattern)))
    back, (sweep,) = written(rays)
    assert (sweep.sweep_mode, sweep.sweep_fixed_angle) == (mode, pytest.approx(angle, abs=0.01))
    assert_allclose((sweep.time.values - rays.time.values) / made.SECOND, 0, atol=1e-6)
    assert_array_equal(sweep.range, rays.range)
    assert_array_equal(sweep.radial_velocity, rays.radial_velocity)
    angles = ["azimuth", "elevation"]
    xr.testing.assert_allclose(back.drop_vars(angles), rays.drop_vars(angles))
    assert back.attrs.get("latitude") == rays.attrs.get("latitude")


def test_sweeps_of_several_files(tmp_path, written):
    rays = dk.open_dataset(made.windcube_scan(tmp_path / "a.nc", gates=(3, 2)))
    back, sweeps = written(rays.assign_attrs(checked=True, note=None))
    assert [sweep.sizes["time"] for sweep in sweeps] == [4, 4]
    assert_allclose(sweeps[1].azimuth, [345, 355, 5, 15])
    assert_array_equal(back.quality, rays.quality)
    assert_array_equal(back.spectral_width, rays.spectral_width)


def test_cfradial_2_by_xradar_reads_as_its_source(data, tmp_path):
    source = next(data.glob("cfradial/*.nc"))
    xradar.io.to_cfradial2(xradar_tree(source), tmp_path / "two.nc")
    names = ["radial_velocity", "snr", "beam"]
    ours, theirs = (dk.open_dataset(path)[names] for path in (source, tmp_path / "two.nc"))
    assert_allclose((theirs.time.values - ours.time.values) / made.SECOND, 0, atol=0.001)
    xr.testing.assert_allclose(theirs.drop_vars("time"), ours.drop_vars("time"))


def test_a_cw_lidar_on_a_turbine_keeps_its_foci_and_frame(written):
    scan = {"kind": "cone", "half_angle_deg": 15, "beams": 4, "focus_m": [50, 80]}
    samples = np.random.default_rng(0).normal(size=8 * 256) + 5 * np.cos(np.arange(8 * 256))
    rays = dk.process(samples, profile=made.profile("rf64_le", scan=scan), backend="reference")
    back, sweeps = written(rays)
    assert len(sweeps) == 2
    assert_array_equal(back.radial_velocity[:4].sel(range=50), rays.radial_velocity[:4])
    assert_array_equal(back.radial_velocity[4:].sel(range=80), rays.radial_velocity[4:])
    assert_allclose(back.beam, rays.beam, atol=1e-6)
    for name in ("frame", "velocity_sign", "profile"):
        assert back.attrs[name] == rays.attrs[name]


def test_rays_with_no_direction_leave_no_file(tmp_path, opened):
    with pytest.raises(InputError, match="direction and range"):
        dk.convert(opened(made.nacelle()), tmp_path / "out.nc", cfradial=True)
    assert [path.name for path in tmp_path.iterdir()] == ["made.txt"]
