"""Options of the commands that start from rays."""

from typing import Annotated

import typer

Frame = Annotated[
    str | None,
    typer.Option(
        "--frame", metavar="earth|turbine", help="The beams' frame, if the input has none."
    ),
]
MinSnr = Annotated[
    float | None, typer.Option("--min-snr", metavar="DB", help="Leave out weaker values.")
]
MinRange = Annotated[
    float | None, typer.Option("--min-range", metavar="METRES", help="Leave out nearer values.")
]
MaxRange = Annotated[
    float | None, typer.Option("--max-range", metavar="METRES", help="Leave out farther values.")
]
Tilt = Annotated[
    float, typer.Option("--tilt", metavar="DEGREES", help="Nose up, beyond the input's angles.")
]
Roll = Annotated[
    float, typer.Option("--roll", metavar="DEGREES", help="Right side down, likewise.")
]
Unsigned = Annotated[
    bool, typer.Option("--unsigned", help="The velocities are a homodyne lidar's, with no sign.")
]
