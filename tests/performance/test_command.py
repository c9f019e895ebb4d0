import base64
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import dopplerkit as dk
from dopplerkit import plots
from dopplerkit.plots.style import blank_figure
from tests.performance import made


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (table := made.campaign(1200)).to_csv("table.csv", index=False)
    return table


@pytest.mark.parametrize("output", ["curve.nc", "curve.csv"])
def test_the_plain_command_line(table, cli, output):
    flags = "--rotor-diameter 90 --reference-density 1.2 --reference-ti 0.08 --cut-out 22"
    run = cli("power-curve", "table.csv", "-o", output, *flags.split())
    assert (run.code, run.out) == (0, "")
    options = {"reference_density": 1.2, "reference_ti": 0.08, "cut_out": 22}
    expected, curve = dk.power_curve(table, rotor_diameter=90, **options), dk.open_dataset(output)
    assert f"AEP at 8 m/s: {expected['aep'][4]:.0f} ±" in run.err
    assert curve.attrs["kind"] == "power_curve"
    for name in ("wind_speed", "power", "aep", "removed"):
        assert curve[name].dims == expected[name].dims
        np.testing.assert_allclose(curve[name], expected[name], atol=1e-6)
    assert plots.power_curve(curve, blank_figure().add_subplot()).has_data()


def test_a_csv_starts_with_the_bins(table):
    curve = dk.power_curve(table, "curve.csv", rotor_diameter=90, features="wind_speed")
    written = pd.read_csv("curve.csv")
    assert len(written) < 100
    np.testing.assert_allclose(written["power"][: len(curve["power"])], curve["power"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rotor-diameter 0", "--rotor-diameter must be"),
        ("--rotor-diameter nan", "--rotor-diameter must be"),
        ("--reference-ti 8", "8% is 0.08"),
        ("--reference-density 1225", "--reference-density must be"),
        ("--cut-out -1", "--cut-out must be"),
        ("--sector north", "--sector north"),
        ("--sector 10:20", "table.csv: --sector needs the column 'wind_direction'"),
        ("--status 1", "--status needs the column 'status'"),
        ("--min-availability 0.9", "needs the column 'availability'"),
        ("--keep power=5", "NAME=LOW:HIGH"),
        ("--keep status=0:1", "choose its values with --status"),
        ("--split turbine", "choose its values with --turbine"),
        ("--keep pitch=0:5", "needs the column 'pitch'"),
        ("--layout table.csv", "needs --turbine"),
        ("--layout none.csv --turbine a", "none.csv: no such file"),
        ("--blockage table.csv", "disk_isolated"),
        ("--uncertainty windspeed=1%", "did you mean 'wind_speed'"),
        ("--uncertainty power=-1", "write 0.05, 1%"),
        ("--column powr=power", "did you mean 'power'"),
        ("--column air_density=density", "did you mean 'air_density'"),
        ("--column time=Stamp", "no column 'Stamp'"),
        ("--rotor-equivalent", "wind_speed_80m"),
        ("--sensor-height 2", "needs --hub-height"),
        ("--time-shift soon", "--time-shift 'soon'"),
        ("--table page.pdf", "must end in .nc"),
        ("--keep time=May:", "NAME=LOW:HIGH"),
        ("--keep-flagged unevn", "did you mean 'uneven'"),
        ("--feature-circle 0.9", "needs candidates"),
        ("--feature-circle 80 --feature wind_speed", "0.05 to 3 rotor diameters"),
        ("--split yaw", "--split needs the column 'yaw'"),
        ("--split power=2,1", "rising edges"),
        ("--split power --envelope power=0:", "give one of them"),
        ("--reference-curve none.csv", "none.csv: no such file"),
        ("--report page.pdf", "must end in .html"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(table, cli, tmp_path, flags, message):
    usual = "power-curve table.csv -o curve.nc --rotor-diameter 90 --report page.html --table t.csv"
    run = cli(*usual.split(), *flags.split())
    assert run.code == 2
    assert message in run.err
    assert run.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_a_table_without_power_says_how_to_name_it(table, cli):
    table.rename(columns={"power": "kW"}).to_csv("table.csv")
    run = cli("power-curve", "table.csv", "-o", "curve.nc", "--rotor-diameter", 90)
    assert run.code == 2
    assert '--column power="Heading"' in run.err


def test_an_existing_report_is_kept(table, tmp_path):
    (tmp_path / "page.html").write_text("mine")
    with pytest.raises(dk.OutputError, match="exists"):
        dk.power_curve(table, "curve.nc", rotor_diameter=90, report="page.html")
    assert (tmp_path / "page.html").read_text() == "mine"
    assert not (tmp_path / "curve.nc").exists()


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text.append(data)


def test_the_report_stands_alone_and_users_text_stays_text(table, tmp_path):
    heading, status = "<b>speed</b> & $x$", "<i>ok</i>"
    table.assign(**{heading: table["wind_speed"], "status": status}).to_csv("<u>.csv")
    options = {"status": status, "features": heading, "keep": f"{heading}=1:", "reference_ti": 0.1}
    curve = dk.power_curve("<u>.csv", rotor_diameter=90, report="page.html", **options)
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert not {tag for tag, _ in page.tags} & {"b", "i", "u", "script", "link", "a"}
    shown = {heading, status, "<u>.csv", f"{heading} out of range", f"{curve['aep'][3]:.0f}"}
    assert shown | {f"{power:.1f}" for power in curve["power"].values} <= set(page.text)
    pictures = [attrs["src"].split(",") for _, attrs in page.tags if "src" in attrs]
    assert [(kind, base64.b64decode(png)[:4]) for kind, png in pictures] == 3 * [
        ("data:image/png;base64", b"\x89PNG")
    ]
    assert ("meta", {"name": "format_version", "content": "2"}) in page.tags


def test_the_pictures_show_the_periods_the_bins_and_cp(table):
    curve = dk.power_curve(table, rotor_diameter=90)
    ax = plots.power_curve(curve, blank_figure().add_subplot())
    drawn = [line.get_ydata() for line in ax.lines]
    for values in (curve["period_power"], curve["power"][curve["complete"]]):
        assert any(np.array_equal(values, line) for line in drawn)
    (coefficient,) = ax.figure.axes[1].lines
    assert coefficient.get_ydata()[-1] == curve["power_coefficient"][-1]
