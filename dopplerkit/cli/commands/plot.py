from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, takes
from dopplerkit.cli.reporting import summary

PICTURES = (
    "The picture to draw, by default the one that suits the file: "
    "trace, spectrogram, spectrum, range-velocity, "
    "snr-range, ensemble-spectra, rosette, time-range, time-series, ppi, rhi, wind-profile, "
    "wind-map, power-curve, features, calibration or background."
)
FLAGS = {
    "picture": Flag(str, "NAME", PICTURES),
    "variable": Flag(str, "NAME", "The variable that the colours or the lines show, such as snr."),
    "ray": Flag(int, "N", "The ray to show, counted from 0. By default, its spectrum is drawn."),
    "sweep": Flag(int, "N", "The sweep of a PPI, an RHI or a rosette to show, counted from 0."),
    "period": Flag(
        int, "N", "The period of ensembles, wind profiles or a grid to show, counted from 0."
    ),
    "range": Flag(float, "METRES", "The gate or the focus to show."),
    "height": Flag(float, "METRES", "The height to show, in wind profiles or a grid."),
    "rotor_diameter": Flag(
        float, "METRES", "The diameter of the circle that is drawn in a rotor's plane."
    ),
}
OUTPUT = flags.output("The file for the picture: .png, .svg or .pdf.")


@takes(flags.inputs(), OUTPUT, FLAGS, flags.MIN_SNR, flags.PROFILE, flags.READING_SAMPLES)
def plot(output: str, **given: Any) -> None:
    """Draw any file that dopplerkit reads or writes."""
    dk.plot(output=output, **given)
    summary(f"{output}: drawn")
