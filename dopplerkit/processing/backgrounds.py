"""Backgrounds for ``--background``: read from a file of noise, or found in the data."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.arrays import Singles
from dopplerkit.engine.background.shape import background_shape
from dopplerkit.engine.cleaning.cleaner import survey_rays
from dopplerkit.engine.decibels import from_decibels
from dopplerkit.engine.engine import FileEngine
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import blaming, open_source
from dopplerkit.formats.sources import Samples, Spectra, dataset_spectra
from dopplerkit.formats.tables.decoding import read_text
from dopplerkit.formats.tables.matrix import matrix_blocks
from dopplerkit.formats.tables.numbers import is_number, to_numbers
from dopplerkit.processing.units import in_linear_units
from dopplerkit.profile.loading import load_profile
from dopplerkit.profile.schema import Profile

STRETCHES = 8  # a sample of a long file is taken from so many places
MAX_BYTES_PER_BIN = 1000  # of one spectrum as text


def read_background(
    path: str | os.PathLike[str], options: ReadOptions, profile: Profile
) -> NDArray[np.float64]:
    """From spectra or samples of the noise alone: one spectrum, or one a gate."""
    from dopplerkit.engine.background.survey import noise_background

    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; a background is a file, or 'auto'")
    with blaming(path):
        spectra = _one_spectrum(path, profile)
        if spectra is None:
            spectra = _noise_spectra(path, replace(options, profile=profile, format=None), profile)
        elif profile.spectrum.units == "dB":
            spectra = from_decibels(spectra)
        if (shape := noise_background(spectra)).any():
            return shape[0] if len(shape) == 1 else shape
    raise InputError(
        f"{path}: has no usable spectrum for a background; "
        f"it needs at least one complete spectrum, in linear units of power"
    )


def survey_background(
    source: Samples | Spectra,
    profile: Profile,
    given: Any = None,
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> Any:
    """The background under the wind, from a sample of the whole source.

    A ``given`` one gains only the interference that it lacks, since that comes and goes.
    """
    from dopplerkit.engine.background.survey import find_background, with_interference

    if not (stretches := sample_spectra(source, profile, backend=backend, threads=threads)):
        return given
    spectra = np.concatenate(stretches)
    if given is None:
        found = find_background(spectra, profile)
    else:
        found = with_interference(background_shape(given, profile), spectra, profile)
    return found.reshape(profile.spectrum_shape)


def sample_spectra(
    source: Samples | Spectra,
    profile: Profile,
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> list[Singles]:
    """Stretches of (ray, gate, bin) spectra, spread over the source if its length is known."""
    count, wanted = source.count, survey_rays(profile)
    if isinstance(source, Samples):
        count = None if count is None else count // profile.ray_length
        plain = {"sample_type": source.sample_type, "bits": "none", "packing": "none"}
        profile = profile.of_one_channel()
        if source.sample_type:
            profile = load_profile(profile, {"digitizer": plain})
        engine = FileEngine(profile, backend, threads, keep_spectra=True)

    def spectra(start: int, stop: int | None) -> Iterator[NDArray]:
        if isinstance(source, Spectra):
            return (piece["spectrum"].values for piece in source.pieces(start, stop))
        engine.reset()
        ends = (start * profile.ray_length, stop and stop * profile.ray_length)
        return (np.asarray(engine.push(piece).spectra) for piece in source.pieces(*ends))

    if count is None or count <= wanted:
        stretches = [_first(spectra(0, None), wanted)]
    else:
        length = wanted // STRETCHES
        starts = np.linspace(0, count - length, STRETCHES).astype(int).tolist()
        stretches = [_first(spectra(start, start + length), length) for start in starts]
    return [stretch for stretch in stretches if len(stretch)]


def _first(pieces: Iterable[NDArray], rays: int) -> Singles:
    held: list[NDArray] = []
    for piece in filter(len, pieces):
        with np.errstate(over="ignore"):  # such a spectrum counts as damaged
            held.append(piece.reshape(len(piece), -1, piece.shape[-1])[:rays].astype(np.float32))
        if (rays := rays - len(piece)) <= 0:
            break
    return np.concatenate(held) if held else np.empty((0, 0, 0), np.float32)


def _noise_spectra(path: Path, options: ReadOptions, profile: Profile) -> Singles:
    with open_source(path, options) as opened:
        if isinstance(opened, xr.Dataset) and "spectrum" not in opened:
            raise InputError(f"{path}: has no spectra or samples to take a background from")
        source = dataset_spectra(opened) if isinstance(opened, xr.Dataset) else opened
        if isinstance(source, Spectra) and source.shape not in (
            profile.spectrum_shape,
            (profile.bins,),
        ):
            raise InputError(
                f"{path}: the background's spectra have shape {source.shape}, "
                f"but the profile gives {profile.spectrum_shape}"
            )
        if isinstance(source, Spectra):
            source = in_linear_units(source, profile, path)
        if not (stretches := sample_spectra(source, profile)):
            raise InputError(f"{path}: holds no whole ray to take a background from")
    return np.concatenate(stretches)


def _one_spectrum(path: Path, profile: Profile) -> Singles | None:
    """One spectrum saved as text stands in a row, or in a column, perhaps beside its bins."""
    if not InputFile(path).text or path.stat().st_size > MAX_BYTES_PER_BIN * profile.bins:
        return None
    lines = read_text(path).decode().splitlines()
    cells = [cell for line in lines if is_number(cell := line.strip(' \t,;"'))]
    if len(cells) == profile.bins:
        table = to_numbers(pd.Series(cells), None, str(path))[:, None]
    else:
        table = np.concatenate(list(matrix_blocks(path)))
    if table.shape == (1, profile.bins):
        return table[None].astype(np.float32)
    if len(table) != profile.bins or table.shape[1] >= profile.bins:
        return None
    steps = np.diff(table, axis=0)
    is_even = np.isclose(steps, steps.mean(axis=0), rtol=0.1, atol=0).all(axis=0)
    is_axis = is_even & steps.any(axis=0)
    if (columns := np.count_nonzero(~is_axis)) != 1:
        raise InputError(f"{path}: has {columns} columns of power, but a background needs one")
    return table[:, ~is_axis].T[None].astype(np.float32)
