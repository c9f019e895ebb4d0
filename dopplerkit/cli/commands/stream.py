from pathlib import Path
from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import summary

SOURCES = (
    "Where the samples come from: - for standard input, a named pipe, a growing file, "
    "tcp://HOST:PORT, or a ZeroMQ socket as zmq+pull://, zmq+sub:// or zmq+req://HOST:PORT."
)
FOLDER = "The folder to record the rays in. A restart adds to it."
FLAGS = {
    "source": Flag(str, "SOURCE", SOURCES, required=True, positional=True),
    "output": flags.output(FOLDER)["output"]._replace(metavar="FOLDER"),
    "pointing": Flag(
        Path, "TABLE", "A table of measured angles and motion by time. It may still be growing."
    ),
    **flags.READING_TABLES,
    "format": Flag(
        str, "raw", "Read the source as bare samples, even if it looks like another format."
    ),
    "json": switch("Print each ray as a line of JSON."),
    "publish": Flag(
        str,
        "[HOST:]PORT",
        "Publish the rays on ZeroMQ. Without a host, only this computer can subscribe.",
    ),
    "timeout": Flag(float, "SECONDS", "End after this long without samples."),
}


@takes(FLAGS, flags.NEEDED_PROFILE, flags.RAY_CONTENTS, flags.ENGINE, flags.START_TIME)
def stream(output: str, **given: Any) -> None:
    """Process live samples into a record that survives a crash."""
    from dopplerkit.cli.stream_display import display, in_words

    with display(shares_stdout=given.get("json", False)) as show:
        status = dk.stream(output=output, progress=show, **given)
    summary(f"{output}: {status.ending}\n{in_words(status).plain}")
