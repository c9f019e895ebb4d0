from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, numbers, takes
from dopplerkit.cli.reporting import exit_if_skipped, progress, summary

FLAGS = flags.GRID | {
    "half_wavelength": flags.GRID["half_wavelength"]._replace(required=False),
    "rotor_diameter": Flag(float, "METRES", "Map the plane of a rotor this wide, in each period."),
    "period": Flag(
        str,
        "TIME",
        "The time that each map of the rotor covers. By default it is an ensemble's own, or 10min.",
    ),
    "sigma": Flag(
        float,
        "S",
        "The width of the Gaussian weights, in half-wavelengths. By default, it is 0.25.",
    ),
    "iterations": Flag(
        int,
        "N",
        "How often the mean is corrected. By default, this goes on until 95% of the smallest "
        "feature is kept.",
    ),
    "wind_direction": Flag(
        float,
        "DEGREES",
        (
            "For a lidar on the ground: map the speed of a wind from this direction, with x "
            "downwind."
        ),
    ),
    "yaw_misalignment": Flag(
        float,
        "DEGREES",
        "For a lidar on a turbine: map the speed of a wind at this angle to the rotor's axis.",
    ),
}


@takes(
    flags.inputs(),
    flags.output(),
    FLAGS,
    flags.SELECTION,
    flags.PROFILE,
    flags.READING_RAYS,
)
def grid(output: str, **given: Any) -> None:
    """Map the wind on a grid (LiSBOA), or across a rotor."""
    from dopplerkit.reconstruct.outcome import in_words

    if "half_wavelength" in given:
        given["half_wavelength"] = numbers(given["half_wavelength"], "--half-wavelength")
    with progress("mapping") as advance:
        found = dk.grid(output=output, progress=advance, **given)
    if "time" in found.dims:
        summary(f"{output}: {in_words(found, 'rotor_averaged_wind_speed')}")
        exit_if_skipped(found.attrs)
        return
    shape = " × ".join(f"{size} ({dim})" for dim, size in found["spacing"].sizes.items())
    kept, reached = int(found["variance"].count()), int((found["count"] > 0).sum())
    summary(
        f"{output}: {shape} nodes; {kept:,} of the {reached:,} near a ray are sampled well enough; "
        f"{found.attrs['count_outliers']:,} outliers are left out\n"
        f"the smallest feature keeps {found.attrs['response_of_mean']:.0%} of its amplitude "
        f"in the mean, and {found.attrs['response_of_moments']:.0%} in higher moments"
    )
