"""Any file that we read, in one of the formats that we write."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dopplerkit.arrays import Times
from dopplerkit.campaign import Campaign
from dopplerkit.commands.command import command
from dopplerkit.errors import OutputError
from dopplerkit.formats.joining import concatenate, join_in_pieces
from dopplerkit.formats.opening import input_files, read_dataset, read_pieces
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.paths import Paths
from dopplerkit.formats.writers.dataset import time_pieces
from dopplerkit.formats.writers.guard import check_output, current_guard
from dopplerkit.profile.loading import Overrides, ProfileLike
from dopplerkit.signal_strength.products import Products


@command()
def convert(
    inputs: Paths | xr.Dataset,
    output: str | os.PathLike[str] | None = None,
    *,
    background: Paths | None = None,
    cross: Paths | None = None,
    bleed_through: float | None = None,
    cfradial: bool = False,
    profile: ProfileLike | None = None,
    overrides: Overrides | None = None,
    overwrite: bool = False,
    **reading: Any,
) -> xr.Dataset:
    """Write any file that dopplerkit reads as netCDF, CSV or CfRadial.

    Parameters
    ----------
    inputs : path, list of paths or xarray.Dataset
        Rays, spectra or results. Several files, a folder or a glob are joined along time.
    output : path, optional
        A ``.nc`` or ``.csv`` file to write the result to.
    background : path, list of paths or "auto", optional
        A Halo lidar's ``Background_*.txt`` files. They correct its SNR, flag its noise and add a
        velocity error. ``"auto"`` uses only the gates without signal.
    cross : path or list of paths, optional
        Cross-polar rays, from which the depolarisation ratio is found.
    bleed_through : float, optional
        The fraction of the co-polar signal that the polariser lets into those rays. By default, 0.
    cfradial : bool, default False
        Write rays as CfRadial, for radar tools such as xradar.
    profile : str, path, mapping or Profile, optional
        The instrument. If it describes the pulse, a maker's rays gain a velocity error. If it gives
        the pulse's energy, they also gain the attenuated backscatter.
    overrides : mapping or list of str, optional
        Keys of the profile to change, such as ``{"spectrum.averages": 100}``.
    overwrite : bool, default False
        Replace an existing output.
    **reading
        How to read the files, as for `open_dataset`.

    Returns
    -------
    xarray.Dataset
        What was read and written.

    Examples
    --------
    >>> import dopplerkit as dk
    >>> rays = dk.simulate("nacelle-4-beam", "rays.nc", duration="10s")
    >>> dk.convert("rays.nc", "rays.csv").sizes["time"]
    20
    """
    options = ReadOptions.of(profile, overrides, **reading)
    products, inputs = Products.of(inputs, options, background, cross, bleed_through)
    if cfradial and output is not None:
        check_output(output, overwrite=overwrite, suffixes=[".nc"])
    with Campaign(output, overwrite=overwrite) as campaign:
        if not cfradial or output is None:
            return campaign.deliver(_converted(inputs, options, products))
        from dopplerkit.formats.writers.cfradial import write_cfradial

        rays = concatenate(list(_converted(inputs, options, products)))
        write_cfradial(rays, output, overwrite=overwrite)
        return rays


def _converted(
    inputs: Paths | xr.Dataset, options: ReadOptions, products: Products
) -> Iterator[xr.Dataset]:
    """A piece at a time, so that memory does not grow with the input."""
    if isinstance(inputs, xr.Dataset):
        options.refuse_unused((), "a dataset")
        return map(products.added, time_pieces(inputs))
    paths, earlier = input_files(inputs, options), current_guard().earlier_result
    if len(paths) == 1:
        pieces: Iterator[xr.Dataset] = (
            products.added(piece, paths[0]) for piece in read_pieces(paths[0], options)
        )
    else:
        pieces = join_in_pieces(
            lambda path: products.added(read_dataset(path, options), path), paths
        )
    return _without_losing_times(pieces, earlier) if earlier else pieces


def _without_losing_times(pieces: Iterator[xr.Dataset], earlier: Path) -> Iterator[xr.Dataset]:
    """An output among its inputs may hold rays whose own files are gone."""
    old = read_pieces(earlier, ReadOptions(), spectra=False)
    lacking = np.concatenate([_milliseconds(piece) for piece in old])
    for piece in pieces:
        lacking = lacking[~np.isin(lacking, _milliseconds(piece))]
        yield piece
    if len(lacking):
        raise OutputError(
            f"{earlier}: is also the input, with times that the others lack; choose another output"
        )


def _milliseconds(piece: xr.Dataset) -> Times:
    return piece["time"].dt.round("ms").values if "time" in piece.coords else np.empty(0, "M8[ns]")
