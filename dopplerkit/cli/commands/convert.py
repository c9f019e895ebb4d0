from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import summary

BACKGROUND = {
    "background": Flag(
        list[str],
        "FILES|auto",
        "Correct a Halo's SNR and flag its noise, with its Background_*.txt files or their folder. "
        "With auto, only the gates without signal are used.",
    )
}
FLAGS = {
    "cross": Flag(
        list[str], "FILES", "Cross-polar rays, as a folder or a quoted glob, for depolarisation."
    ),
    "bleed_through": Flag(
        float,
        "SHARE",
        "The fraction of the co-polar signal that leaks into the cross-polar rays; 0 by default.",
    ),
    "cfradial": switch("Write CfRadial, for radar tools such as xradar."),
}


@takes(flags.inputs(), flags.output(), BACKGROUND, FLAGS, flags.PROFILE, flags.READING_SPECTRA)
def convert(output: str, **given: Any) -> None:
    """Convert a lidar's files to netCDF, CSV or CfRadial."""
    from dopplerkit.campaign import watching
    from dopplerkit.commands.info import sizes_in_words

    kind, sizes = "rays", dict[Any, int]()

    def count(piece: Any) -> None:
        nonlocal kind
        kind, before = piece.attrs.get("kind", "data"), sizes.get("time", 0)
        sizes.update({dim: n + before * (dim == "time") for dim, n in piece.sizes.items()})

    with watching(count):
        result = dk.convert(output=output, **given)
    summary(f"{output}: {kind} on {sizes_in_words(sizes or result.sizes)}")
