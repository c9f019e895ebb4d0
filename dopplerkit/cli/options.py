"""Options that several commands share, and how commands report."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT", help="Files, folders or quoted globs.")
]
Output = Annotated[Path, typer.Option("--output", "-o", help="The result: .nc or .csv.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace an existing output.")]

ProfileName = Annotated[
    str | None,
    typer.Option("--profile", metavar="NAME|FILE", help="A shipped profile, or a TOML file."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override one key of the profile."),
]

Backend = Annotated[str, typer.Option("--backend", help="auto, cuda, cpu or reference.")]
Threads = Annotated[int | None, typer.Option("--threads", help="CPU threads; by default, all.")]
Device = Annotated[int | None, typer.Option("--device", help="The GPU to use, from 0.")]
Clean = Annotated[
    bool,
    typer.Option("--clean", help="Remove glare, interference, blades and hard targets first."),
]
Background = Annotated[
    str | None,
    typer.Option(
        "--background",
        metavar="FILE|auto",
        help="Spectra or samples of the noise alone; auto finds it in the data.",
    ),
]
KeepSpectra = Annotated[bool, typer.Option("--spectra", help="Keep the spectra in the output.")]
StartTime = Annotated[
    str | None,
    typer.Option("--start-time", metavar="TIME", help="When the capture began, as ISO 8601."),
]
FileStartTime = Annotated[
    str | None,
    typer.Option(
        "--start-time",
        metavar="TIME|PATTERN",
        help="When the capture began, as ISO 8601, or where file names say it: run_%Y%m%d_%H%M%S.",
    ),
]
Pointing = Annotated[
    Path | None,
    typer.Option("--pointing", metavar="TABLE", help="Measured beams, attitude or times."),
]

Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="The input's format, if it is not recognised."),
]
DatasetName = Annotated[
    str | None,
    typer.Option("--dataset", metavar="NAME", help="The variable with the spectra or samples."),
]
SkipBytes = Annotated[
    int | None, typer.Option("--skip-bytes", help="The length of a header before raw samples.")
]
Channels = Annotated[
    int | None, typer.Option("--channels", help="How many channels raw samples interleave.")
]
Channel = Annotated[int | None, typer.Option("--channel", help="The channel to read, from 0.")]
GateLength = Annotated[
    float | None,
    typer.Option("--gate-length", metavar="METRES", help="Sum autocorrelations into such gates."),
]
Columns = Annotated[
    list[str] | None,
    typer.Option("--column", metavar="NAME=HEADING", help="A table's own heading for a column."),
]
DateOrder = Annotated[
    str | None,
    typer.Option("--date-order", metavar="dmy|mdy|ymd", help="How a table's dates are spelt."),
]

Workers = Annotated[
    int | None, typer.Option("--workers", help="Share the work among so many local processes.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Share the work on a Dask cluster."),
]

# The flags behind the fields of ``ReadOptions``, by what an input may hold.
TABLE_FLAGS = {"columns": Columns, "date_order": DateOrder}
RAY_FLAGS = {"format": Format, **TABLE_FLAGS}
SPECTRA_FLAGS = {**RAY_FLAGS, "dataset": DatasetName, "gate_length": GateLength}
SAMPLE_FLAGS = {**SPECTRA_FLAGS, "skip_bytes": SkipBytes, "channels": Channels, "channel": Channel}

FILES_SKIPPED = 1  # an exit code

Command = TypeVar("Command", bound=Callable[..., None])


def reads(flags: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command these flags, which it receives as ``**reading``."""

    def extend(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        vars(command)["__signature__"] = inspect.Signature([*own, *added])
        command.__annotations__ |= flags
        return command

    return extend


def exit_if_skipped(attrs: Mapping[str, Any]) -> None:
    """End a campaign that left files out, as its result's attributes tell, with a nonzero code."""
    if skipped := attrs.get("skipped_files", "").splitlines():
        summary(f"{len(skipped):,} file(s) skipped; once mended, the same command does only those")
        raise typer.Exit(FILES_SKIPPED)


def summary(text: str) -> None:
    """The short report that a command ends with, on standard error."""
    typer.echo(text, err=True)


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """A function that takes the fraction done. It draws a bar only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
