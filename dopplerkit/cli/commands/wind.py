from pathlib import Path
from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.commands.convert import BACKGROUND
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import exit_if_skipped, progress, summary

PERIOD = (
    "The time to average over. By default it is one scan on the ground, and 10min on a turbine."
)
POSITION = "The lidar's position in metres, from the hub or from the ground."
EXPECTED = (
    "For a ground lidar whose velocities have no sign: a direction that the wind comes from, to "
    "within 90°."
)
UNCERTAINTY = (
    "A standard uncertainty of the lidar, which a Monte Carlo carries through to the wind. SOURCE "
    "is velocity (m/s), gain (a fraction), range (m), or yaw, tilt, roll or opening (degrees)."
)
CORRELATION = "The correlation of a source's error between the beams, from 0 (the default) to 1."
FLAGS = {
    "model": Flag(
        str, "NAME", "The wind field to fit: homogeneous (the default), shear or induction."
    ),
    "hub_height": Flag(float, "METRES", "The hub's height above the ground."),
    "rotor_diameter": Flag(
        float,
        "METRES",
        "The rotor's diameter, for the induction model and the rotor-equivalent wind speed.",
    ),
    "period": Flag(str, "TIME", PERIOD),
    "position": Flag(tuple[float, float, float], "X Y Z", POSITION),
    "expected_direction": Flag(float, "DEGREES", EXPECTED),
    "from_spectra": switch("Where single rays are too weak, search the spectra of a whole scan."),
    "calibration": Flag(
        Path, "FILE", "Apply the gains and the uncertainty that 'calibrate' found."
    ),
    "uncertainty": Flag(list[str], "SOURCE=SIZE", UNCERTAINTY),
    "correlation": Flag(list[str], "SOURCE=R", CORRELATION),
    "trials": Flag(int, "N", "The number of Monte Carlo trials. By default, it is 2000."),
    "seed": Flag(int, "N", "The random seed of the Monte Carlo. By default, it is 0."),
}


@takes(
    flags.inputs(),
    flags.output(),
    FLAGS,
    BACKGROUND,
    flags.SELECTION,
    flags.MOUNT,
    flags.PROFILE,
    flags.WORKERS,
    flags.READING_RAYS,
)
def wind(output: str, **given: Any) -> None:
    """Find the wind above a ground lidar, or ahead of a turbine."""
    from dopplerkit.reconstruct.outcome import in_words

    with progress("fitting") as advance:
        found = dk.wind(output=output, progress=advance, **given)
    with found:
        summary(f"{output}: {in_words(found, 'wind_speed')}")
    exit_if_skipped(found.attrs)
