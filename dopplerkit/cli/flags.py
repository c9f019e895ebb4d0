"""Flags, and those that several commands share.

A flag is a keyword of the command's Python function, which alone has its default and its checks.
"""

import functools
import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

from dopplerkit.errors import InputError, flag_of

Command = Callable[..., None]


class Flag(NamedTuple):
    kind: Any
    metavar: str | None
    help: str
    required: bool = False
    positional: bool = False
    spellings: tuple[str, ...] = ()  # by default, the keyword with dashes

    def parameter(self, name: str) -> inspect.Parameter:
        words: dict[str, Any] = {"metavar": self.metavar, "help": self.help, "show_default": False}
        if self.positional:
            info = typer.Argument(**words)
        else:
            info = typer.Option(*(self.spellings or [flag_of(name)]), **words)
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if self.required else None,
            annotation=Annotated[self.kind if self.required else self.kind | None, info],
        )


def takes(*groups: Mapping[str, Flag]) -> Callable[[Command], Command]:
    """Give a command these flags. It receives as keywords those that the user gave."""
    parameters = [flag.parameter(name) for group in groups for name, flag in group.items()]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            command(**{name: value for name, value in values.items() if value not in (None, [])})

        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {own.name: own.annotation for own in parameters}
        return run

    return decorate


def switch(help: str) -> Flag:
    return Flag(bool, None, help)


def inputs(
    help: str = "The files, folders or quoted globs to read.", required: bool = True
) -> dict[str, Flag]:
    return {"inputs": Flag(list[Path], "INPUT", help, required, positional=True)}


def output(
    help: str = "The file for the result: .nc or .csv.", required: bool = True
) -> dict[str, Flag]:
    path = Flag(str, "PATH", help, required, spellings=("--output", "-o"))
    return {"output": path, **OVERWRITE}


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers separated by commas, not '{text}'") from None


OVERWRITE = {"overwrite": switch("Replace an existing output.")}
PROFILE = {
    "profile": Flag(
        str, "NAME|FILE", "The instrument: the name of a shipped profile, or a TOML file."
    ),
    "overrides": Flag(
        list[str],
        "KEY=VALUE",
        "Change a key of the profile, such as spectrum.averages=100. It may be repeated.",
    ),
}
NEEDED_PROFILE = PROFILE | {"profile": PROFILE["profile"]._replace(required=True)}
MACHINE = {
    "threads": Flag(int, "N", "The number of CPU threads. By default, all are used."),
    "device": Flag(int, "N", "The GPU to use, counted from 0."),
}
ENGINE = {
    "background": Flag(
        str,
        "FILE|auto",
        (
            "A recording of noise alone. With auto, anything that is the same in every spectrum is "
            "treated as background."
        ),
    ),
    "backend": Flag(str, "NAME", "Where to compute: auto (the default), cuda, cpu or reference."),
    **MACHINE,
}
RAY_CONTENTS = {
    "spectra": switch("Keep the spectra in the output."),
    "clean": switch("Remove glare, interference, blades and hard targets first."),
}
START_TIME = {"start_time": Flag(str, "TIME", "When the capture began, as ISO 8601.")}
TIMES_AND_BEAMS = {
    "start_time": Flag(
        str,
        "TIME|PATTERN",
        (
            "When the capture began, as ISO 8601. Or a pattern that finds the time in each file's "
            "name, such as run_%Y%m%d_%H%M%S."
        ),
    ),
    "pointing": Flag(Path, "TABLE", "A table of measured beam angles, attitude, motion or times."),
}
WORKERS = {
    "workers": Flag(int, "N", "Share the work among this many local processes."),
    "scheduler": Flag(str, "ADDRESS", "Share the work on a Dask cluster."),
}

MIN_SNR = {"min_snr": Flag(float, "DB", "Leave out values with a lower SNR.")}
MAX_RANGE = {"max_range": Flag(float, "METRES", "Leave out values beyond this range.")}
SELECTION = {
    "frame": Flag(str, "earth|turbine", "The frame of the beams, if the input does not state it."),
    **MIN_SNR,
    "min_range": Flag(float, "METRES", "Leave out values nearer than this range."),
    **MAX_RANGE,
}
MOUNT = {
    "tilt": Flag(
        float, "DEGREES", "Raise the lidar's nose by this angle, in addition to the input's angles."
    ),
    "roll": Flag(
        float,
        "DEGREES",
        "Lower the lidar's right side by this angle, in addition to the input's angles.",
    ),
    "unsigned": switch("The velocities come from a homodyne lidar, and have no sign."),
}
GRID = {
    "half_wavelength": Flag(
        str, "X,Y[,Z]", "The smallest feature to resolve along each axis, in metres.", required=True
    ),
    "axes": Flag(
        str, "xy|xz|yz", "The plane of a flat map. By default, it is the one nearest to the scan."
    ),
}

# The fields of ``ReadOptions``, by what an input may hold.
READING_TABLES = {
    "columns": Flag(
        list[str],
        "NAME=HEADING",
        "Read a column under the table's own heading. It may be repeated.",
    ),
    "date_order": Flag(str, "dmy|mdy|ymd", "The order of day, month and year in a table's dates."),
}
READING_RAYS = {
    "format": Flag(str, "NAME", "The input's format, if it is not recognised."),
    "gate_length": Flag(
        float, "METRES", "The distance from gate to gate, where the file does not say or is wrong."
    ),
    **READING_TABLES,
}
READING_SPECTRA = READING_RAYS | {
    "dataset": Flag(str, "NAME", "The variable that holds the spectra or samples."),
}
READING_SAMPLES = READING_SPECTRA | {
    "skip_bytes": Flag(int, "N", "The bytes of a header to skip before raw samples."),
    "channels": Flag(int, "N", "The number of channels that are interleaved in raw samples."),
    "channel": Flag(int, "N", "The channel to read, counted from 0."),
}
