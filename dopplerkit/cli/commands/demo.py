from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.commands.view import PORT, announce
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import summary

PICTURE = "The file for the picture: .png, .svg or .pdf. By default, it is demo.png."
FLAGS = {
    "backend": Flag(str, "NAME", "Where to compute: auto, cuda, cpu or reference (the default)."),
    "live": switch("Watch a simulated lidar in the browser instead."),
}


@takes(flags.output(PICTURE, required=False), FLAGS, PORT)
def demo(output: str = "demo.png", **given: Any) -> None:
    """Simulate a lidar in a wake, and draw the result."""
    rays = dk.demo(output, ready=announce, **given)
    if given.get("live"):
        summary("the lidar, the stream and the page have ended, and the record is removed")
        return
    error = rays["radial_velocity"] - rays["true_velocity"]
    summary(
        f"{output}: {error.size:,} rays from simulated samples; they differ from the true wind by "
        f"{float(error.mean()):+.3f} m/s on average, and scatter by {float(error.std()):.3f} m/s"
    )
