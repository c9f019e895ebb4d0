"""Draws patterns.png, and prints the table beside it: python -m docs.pictures.patterns"""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dopplerkit as dk
from tests.reconstruct import mann

PATTERNS = ["spinnerlidar", *(f"nacelle-{beams}-beam" for beams in (51, 6, 50, 5, 4, 2))]
BOXES, SHAPE = 100, (2048, 32, 32)

warnings.simplefilter("ignore", dk.DopplerkitWarning)
rays = [mann.aim(name) for name in PATTERNS]
sonic, full, iec = [], [], []
for box in mann.boxes(BOXES, SHAPE):
    sonic.append(mann.sonic(box))
    full.append([mann.lidar(box, own) for own in rays])
    iec.append([mann.lidar(box, own, "iec")[0] for own in rays])
sonic, full, iec = map(np.array, (sonic, full, iec))

print("sonic", sonic.mean(0).round(2))
errors = np.dstack([full - sonic[:, None], iec - sonic[:, :1]])
for name, own in zip(PATTERNS, errors.swapaxes(0, 1), strict=True):
    cells = [f"{mean:+.2f} ± {std:.2f}" for mean, std in zip(own.mean(0), own.std(0), strict=True)]
    print("|", name, "|", " | ".join("–" if "nan" in cell else cell for cell in cells), "|")

figure, axes = plt.subplots(figsize=(7, 3.2), layout="constrained")
for place, (name, own) in enumerate(
    [("sonic", sonic), *zip(PATTERNS[:3], full.swapaxes(0, 1), strict=False)]
):
    axes.errorbar(np.arange(6) + 0.15 * (place - 1.5), own.mean(0), own.std(0), fmt="o", label=name)
axes.set(xticks=range(6), xticklabels=mann.STRESSES, ylabel="stress (m² s⁻²)")
axes.axhline(0, color="0.8", zorder=0)
axes.legend(frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
