from typing import Annotated, Any

import typer

from dopplerkit.cli import options
from dopplerkit.cli.options import SPECTRA_FLAGS, reads, summary


@reads(SPECTRA_FLAGS)
def convert(
    inputs: options.Inputs,
    output: options.Output,
    cfradial: Annotated[
        bool, typer.Option("--cfradial", help="Write CfRadial, for radar tools such as xradar.")
    ] = False,
    profile: options.ProfileName = None,
    overrides: options.Overrides = None,
    overwrite: options.Overwrite = False,
    **reading: Any,
) -> None:
    """Write any file that dopplerkit reads as netCDF, CSV or CfRadial."""
    from dopplerkit.pipeline.convert import convert
    from dopplerkit.pipeline.info import sizes_in_words

    dataset = convert(
        inputs,
        output,
        cfradial=cfradial,
        profile=profile,
        overrides=overrides,
        overwrite=overwrite,
        **reading,
    )
    summary(f"{output}: {dataset.attrs.get('kind', 'data')} on {sizes_in_words(dataset)}")
