import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import dopplerkit as dk
from dopplerkit.plots.choosing import PICTURES, picture_for

START = np.datetime64("2024-05-17T12:00:00", "ns")


def rays(azimuth, elevation, seconds=None):
    """A wind of 5 m/s from the west."""
    azimuth, elevation = np.broadcast_arrays(np.array(azimuth, float), elevation)
    along = 5 * np.sin(np.deg2rad(azimuth)) * np.cos(np.deg2rad(elevation))
    seconds = np.arange(len(along)) if seconds is None else seconds
    variables = {
        "radial_velocity": (("time", "range"), np.outer(along, np.ones(4)), {"units": "m s-1"}),
        "azimuth": ("time", azimuth),
        "elevation": ("time", elevation),
    }
    time = START + np.array(seconds, "m8[s]")
    return xr.Dataset(variables, {"time": time, "range": [100.0, 200, 300, 400]}, {"kind": "rays"})


def draw(dataset, **options):
    ax = Figure().subplots()
    assert dk.plot(dataset, ax=ax, **options) is ax
    return ax


def middles(mesh):
    corners = mesh.get_coordinates()
    return (corners[1:, 1:] + corners[:-1, :-1] + corners[1:, :-1] + corners[:-1, 1:]) / 4


@pytest.fixture(scope="module")
def spectra():
    made = dk.simulate("spinnerlidar", stage="spectra", duration=0.3, wind_speed=8)
    return dk.process(made, spectra=True)


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("cfradial/*.nc", "ppi"),
        ("windcube/*_ppi_*", "ppi"),
        ("windcube/*_rhi_*", "rhi"),
        ("windcube/*_fixed_*", "time-range"),
        ("halo/Background_14*", "background"),
        ("nacelle/*average*", "time-series"),
        ("halo/Stare_*_11.hpl", "time-range"),
    ],
)
def test_real_files_get_their_picture(cli, data, tmp_path, name, picture):
    (path,) = data.glob(name)
    assert picture_for(dk.open_dataset(path)) == picture
    assert cli("plot", path, "-o", tmp_path / "it.png").code == 0
    assert (tmp_path / "it.png").read_bytes().startswith(b"\x89PNG")


def test_a_ppi_across_north_has_red_in_the_east():
    ax = draw(rays(np.arange(-40, 41, 5) % 360, 3))
    mesh = ax.collections[0]
    east, north = middles(mesh).T
    assert north.min() > 0
    np.testing.assert_allclose(mesh.get_array().T, 5 * east / np.hypot(east, north), atol=0.01)
    assert mesh.norm.vmin == -mesh.norm.vmax
    assert ax.figure.axes[1].get_ylabel() == "Radial velocity (m/s)"


def test_an_rhi_goes_on_past_the_zenith():
    elevation = np.r_[5:90:10, 85:0:-10]
    mesh = draw(rays(np.repeat([90, 270], 9), elevation)).collections[0]
    distance, height = middles(mesh).T
    np.testing.assert_allclose(
        mesh.get_array().T, 5 * distance / np.hypot(distance, height), atol=1e-6
    )


def test_a_gap_in_time_is_left_empty():
    stare = rays([90] * 6, 0, seconds=[0, 1, 2, 60, 61, 62])
    mesh = draw(stare).collections[0]
    assert mesh.get_array().mask.all(axis=0).tolist() == [False] * 3 + [True] + [False] * 3
    widths = np.diff(mesh.get_coordinates()[0, :, 0]) * 86400
    np.testing.assert_allclose(widths, [1, 1, 1, 57, 1, 1, 1], atol=1e-3)
    line = draw(stare, picture="time-series", range=200).lines[0]
    assert np.isnan(line.get_ydata()).tolist() == [False] * 3 + [True] + [False] * 3


def test_a_single_ray_does_not_seem_to_last(tmp_path):
    ax = dk.plot(rays([90], 0), tmp_path / "it.png")
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2024-05-17 12:00:00"]


def test_periods_span_their_time_and_uneven_gates_have_no_gaps():
    means = rays([90] * 2, 0, seconds=[0, 600]).assign_coords(range=[40, 50, 60, 200])
    mesh = draw(means.assign_attrs(period=600)).collections[0]
    seconds = mesh.get_coordinates()[0, :, 0] * 86400 - START.astype("M8[s]").astype(int)
    np.testing.assert_allclose(seconds, [0, 600, 1200], atol=1e-3)
    assert mesh.get_array().shape == (4, 2)


def test_weak_velocities_can_be_left_out():
    stare = rays([90] * 3, 0).assign(snr=("range", [0, -10, -20, -30]))
    assert draw(stare, min_snr=-25).collections[0].get_array().mask.all(axis=1).tolist() == [
        0,
        0,
        0,
        1,
    ]


def test_flagged_velocities_are_not_drawn():
    stare = rays([90] * 3, 0)
    stare["quality"] = ("time", "range"), np.diag([0, dk.Quality.REJECTED, 0, 0])[:3]
    assert np.argwhere(draw(stare).collections[0].get_array().mask).tolist() == [[1, 1]]


def test_the_spectrogram_is_brightest_under_the_estimates(spectra):
    ax = draw(spectra)
    mesh = ax.collections[0]
    brightest = middles(mesh)[mesh.get_array().argmax(axis=0), 0, 1]
    np.testing.assert_allclose(brightest, ax.lines[0].get_ydata(), atol=0.2)


def test_one_spectrum_has_its_floor_and_estimates(spectra):
    lines = {line.get_label().split()[0]: line for line in draw(spectra, ray=7).lines}
    assert lines["floor"].get_ydata()[0] == spectra["noise"][7]
    assert lines["median"].get_xdata()[0] == spectra["velocity_median"][7]


def test_a_rosette_is_drawn_at_its_focus(spectra):
    dots = draw(spectra.drop_dims("bin")).collections[1]
    np.testing.assert_allclose(dots.get_offsets(), 62 * spectra["beam"][:, 1:], atol=1e-6)


def test_a_wind_profile_and_a_map():
    scan = rays(np.arange(0, 360, 3), 30)
    np.testing.assert_allclose(draw(dk.wind(scan)).lines[0].get_xdata(), 5)
    grid = dk.grid(scan, half_wavelength=[150, 150, 150], wind_direction=270)
    np.testing.assert_allclose(draw(grid, height=110).collections[0].get_array().compressed(), 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"picture": "pii"}, "did you mean 'ppi'"),
        ({"picture": "spectrogram"}, "`spectra`"),
        ({"picture": "power-curve"}, "does not suit"),
        ({"variable": "radial_velocty"}, "did you mean 'radial_velocity'"),
        ({"sweep": 3}, "no sweep 3"),
        ({"height": 80}, "does not apply"),
        ({"picture": "time-series", "range": 9000}, "runs from 100 to 400"),
    ],
)
def test_what_cannot_be_drawn_leaves_no_file(tmp_path, options, message):
    with pytest.raises(dk.InputError, match=message):
        dk.plot(rays(np.arange(0, 90, 5), 3), tmp_path / "it.png", **options)
    assert not list(tmp_path.iterdir())


def test_dbs_with_its_own_gates_for_the_vertical_beam_has_no_stripes():
    dbs = rays([90, 0, 270], [60, 90, 60])
    own = xr.DataArray([[0, 1, 0, 1], [1, 0, 1, 0], [0, 1, 0, 1]], dims=("time", "range"))
    dbs = dbs.assign(radial_velocity=dbs["radial_velocity"].where(own), snr=own.where(own))
    drawn = draw(dbs).collections[0].get_array().filled(np.nan).T
    np.testing.assert_allclose(drawn, [[2.5] * 4, [0, 0, 0, np.nan], [-2.5] * 4])


def test_a_time_series_names_cells_by_their_beams_or_their_numbers():
    coords = {"time": rays([0, 0], 0)["time"], "cell": [1, 3]}
    means = xr.Dataset({"radial_velocity": (("time", "cell"), [[-5.0, -7], [-5, -7]])}, coords)
    drawn = {line.get_label(): line.get_ydata()[0] for line in draw(means).lines}
    assert drawn == {"cell 1": -5, "cell 3": -7}
    for beams, names in ([2, 4], ["beam 2", "beam 4"]), ([2, 2], ["cell 1", "cell 3"]):
        lines = draw(means.assign_coords(beam_number=("cell", beams))).lines
        assert [line.get_label() for line in lines] == names


def test_the_help_names_every_picture(cli):
    text = "".join(cli("plot", "--help").out.split())
    assert [name for name in PICTURES if name not in text] == []
