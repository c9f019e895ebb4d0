from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, takes
from dopplerkit.cli.reporting import exit_if_skipped, progress, summary

FLAGS = {
    "method": Flag(
        str,
        "NAME",
        (
            "With full (the default), all six stresses are found. With u-only, isotropic or iec, "
            "only uu is."
        ),
    ),
    "variance": Flag(
        str,
        "unfiltered|filtered",
        (
            "Which of the beams' variances to use. By default it is the unfiltered one, if the "
            "input has it."
        ),
    ),
    "wind_speed": Flag(
        str,
        "M/S|FILE",
        "For a stare's dissipation rate: the wind's speed, or a file that 'wind' wrote.",
    ),
    "period": Flag(
        str, "TIME", "The time to average over. By default it is an ensemble's own, or else 10min."
    ),
}


@takes(
    flags.inputs(),
    flags.output(),
    FLAGS,
    flags.SELECTION,
    flags.MOUNT,
    flags.PROFILE,
    flags.WORKERS,
    flags.READING_RAYS,
)
def turbulence(output: str, **given: Any) -> None:
    """Find Reynolds stresses and the dissipation rate."""
    from dopplerkit.reconstruct.outcome import in_words

    with progress("solving") as advance:
        found = dk.turbulence(output=output, progress=advance, **given)
    with found:
        summary(f"{output}: {in_words(found, 'uu')}; from {found.attrs['variance']} variances")
    exit_if_skipped(found.attrs)
