"""Options of the commands that work on a grid."""

from typing import Annotated

import typer

from dopplerkit.errors import InputError

HalfWavelength = Annotated[
    str,
    typer.Option(
        metavar="X,Y[,Z]", help="The smallest feature to resolve along each axis, in metres."
    ),
]
Axes = Annotated[
    str | None,
    typer.Option(metavar="xy|xz|yz", help="Of a plane; by default, those that the scan lies in."),
]


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers between commas, not '{text}'") from None
