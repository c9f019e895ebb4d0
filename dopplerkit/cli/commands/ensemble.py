from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, takes
from dopplerkit.cli.reporting import exit_if_skipped, progress, summary

FLAGS = {
    "period": Flag(str, "TIME", "The length of a period, such as 30s. By default, it is 10min."),
    "clean": Flag(
        bool,
        None,
        "Remove glare, interference, blades, hard targets and outliers. This is the default.",
        spellings=("--clean/--no-clean",),
    ),
    "recipe": Flag(str, "NAME", "How to clean: dopplerkit (the default) or sebastiani-2023."),
    "cell_size": Flag(
        float,
        "METRES",
        "The side of the cells that a rosette's rays are sorted into. By default, it is 3.",
    ),
    "min_count": Flag(
        int,
        "N",
        "A cell with fewer rays of wind is NaN. By default it is 30, or 1 for a maker's rays or "
        "a table.",
    ),
}


@takes(
    flags.inputs(),
    flags.output(),
    flags.PROFILE,
    FLAGS,
    flags.TIMES_AND_BEAMS,
    flags.ENGINE,
    flags.WORKERS,
    flags.READING_SAMPLES,
)
def ensemble(output: str, **given: Any) -> None:
    """Find the mean and the unfiltered variance of each period."""
    from dopplerkit.ensembles.reports import describe_ensembles

    with progress("gathering") as advance:
        result = dk.ensemble(output=output, progress=advance, **given)
    with result:
        summary(f"{output}: {describe_ensembles(result)}")
    exit_if_skipped(result.attrs)
