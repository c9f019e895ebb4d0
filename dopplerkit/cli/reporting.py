"""How commands report: progress, a summary, and an exit code."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import typer

FILES_SKIPPED = 1  # an exit code


def exit_if_skipped(attrs: Mapping[str, Any]) -> None:
    """End a campaign that left files out, as its result's attributes tell, with a nonzero code."""
    if skipped := attrs.get("skipped_files", "").splitlines():
        summary(
            f"{len(skipped):,} file(s) skipped; repair them and repeat the command, "
            f"which then does only the missing work"
        )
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
