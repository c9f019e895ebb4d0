"""Options that several commands share, and how commands report."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

Inputs = Annotated[
    list[Path], typer.Argument(metavar="INPUT...", help="Files, folders or quoted globs.")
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
KeepSpectra = Annotated[bool, typer.Option("--spectra", help="Keep the spectra in the output.")]
StartTime = Annotated[
    str | None,
    typer.Option("--start-time", metavar="TIME", help="When the capture began, as ISO 8601."),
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
    int, typer.Option("--skip-bytes", help="The length of a header before raw samples.")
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
