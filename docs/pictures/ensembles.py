"""Draws ensembles.png and prints docs/ensembles.md's figures: python -m docs.pictures.ensembles"""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import dopplerkit as dk
from dopplerkit.plots import style
from dopplerkit.plots.saving import save_figure
from tests.ensembles import made
from tests.ensembles.chain import PROFILES, through_the_chain

SEEDS, PEAKS, FLOORS = 8, (1, 3, 10, 100), 120
DIRTY = {"dirty": True, "blades": 0.2}
ROWS = {
    "flat floor": ({}, {}),
    "flat floor, 100 averages": ({"averages": 100}, {}),
    "cluttered, background given": (DIRTY, {"background": (1 + made.tones()) * made.COLOUR}),
    "cluttered, `auto`": (DIRTY, {}),
    "flat floor, `sebastiani-2023`": ({}, {"recipe": "sebastiani-2023", "background": [1] * 256}),
}

warnings.simplefilter("ignore", dk.DopplerkitWarning)
for name, (scene, options) in ROWS.items():
    cells = []
    for peak in PEAKS:
        spectra, _, truth = made.scene(20000, peak=peak, sigma=0.6, width=0.6, **scene)
        found = dk.ensemble(spectra, profile=made.profile(), **options)["variance_unfiltered"]
        cells.append(f"{found.item() / truth - 1:+.1%}")
    print("|", " | ".join([name, *cells]), "|")

centre = np.random.default_rng(0).normal(12, 0.2, (20000, 1))
tailed = np.exp(-np.abs(made.SPEED - centre) / 0.35)
truth = np.cov(made.SPEED, aweights=tailed.sum(axis=0), ddof=0) - made.HANN
for peak in (1, 10):
    found = dk.ensemble(made.noisy(1 + peak * tailed), profile=made.profile())
    print("exponential", peak, f"{found['variance_unfiltered'].item() / truth - 1:+.1%}")

for exponential in (False, True):
    errors, warned = np.empty(FLOORS), np.empty(FLOORS, bool)
    for seed in range(FLOORS):
        spectra, truth = made.steady_wind_on_a_random_floor(seed, exponential=exponential)
        found = dk.ensemble(spectra, profile=made.profile())
        errors[seed] = found["variance_unfiltered"].item() / truth - 1
        warned[seed] = "background file" in found.attrs.get("warnings", "")
    unwarned = errors[~warned & ~(np.abs(errors) <= 0.05)]
    print(
        f"random floors, {'exponential' if exponential else 'Gaussian'} lines: median error",
        f"{np.nanmedian(np.abs(errors)):.1%}, {warned.sum()} warned, others off by over 5%:",
        *(f"{error:+.0%}" for error in np.sort(unwarned)),
    )

figure = style.blank_figure((8, 3.6))
for ax, name in zip(figure.subplots(1, 2, sharey=True), PROFILES, strict=True):
    with TemporaryDirectory() as folder:
        runs = [through_the_chain(name, seed, Path(folder), (2048, 8, 8)) for seed in range(SEEDS)]
    point = np.array([truth["true_point_velocity"].var() for truth, _ in runs])
    style.axes(ax).axline([point.mean()] * 2, slope=1, color="0.6", linewidth=0.8)
    for kind in ("unfiltered", "filtered"):
        found = np.array([ensemble[f"variance_{kind}"] for _, ensemble in runs])
        ax.plot(point, found, "o", label=f"{kind}, {found.mean() / point.mean() - 1:+.1%}")
        print(name, kind, f"{found.mean() / point.mean() - 1:+.1%}")
    ax.set_xlabel("variance at a point (m² s⁻²)")
    style.title(ax, name)
    ax.legend(frameon=False)
figure.axes[0].set_ylabel("measured variance (m² s⁻²)")
save_figure(figure, Path(__file__).with_suffix(".png"), overwrite=True)
