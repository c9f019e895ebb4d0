"""The ``_wind.txt`` files of a long-range WindScanner: a row a ray, and no header.

The velocity is taken as positive away and the times as UTC, which no document of the maker's that
we have confirms. The angles are taken as they stand, and the time is the middle of the ray.
"""

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats, Integers
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.common.rays import maker_rays, repeated_sweeps
from dopplerkit.formats.tables.matrix import first_rows, read_matrix
from dopplerkit.formats.tables.stamps import unix_times
from dopplerkit.profile.frames import beam_vectors

START, END, AZIMUTH, ELEVATION, FIRST_GATE = range(4, 9)  # columns, from 0
OF_A_GATE = ("range", "radial_velocity", "snr", "dispersion")
UNIX_EPOCH = 2_082_844_800  # in LabVIEW's seconds, which count from 1904
RECENT = (3e9, 6e9)  # 1999 to 2094
LEAST_STEP = np.deg2rad(0.05)  # below it, a beam that stares only jitters
LONGEST_RAY = 3600  # seconds


def recognises(file: InputFile) -> bool:
    return any(map(_is_ray, first_rows(file.text, r"[345](\W?\d{3}){3}")))


def _is_ray(row: list[float]) -> bool:
    return (
        len(row) > FIRST_GATE
        and RECENT[0] < row[START] <= row[END] < min(RECENT[1], row[START] + LONGEST_RAY)
        and max(abs(row[AZIMUTH]), abs(row[ELEVATION])) <= 720
    )


def read(file: InputFile, options: ReadOptions) -> xr.Dataset:
    rows = read_matrix(file.path)
    if rows.shape[1] <= FIRST_GATE or (rows.shape[1] - FIRST_GATE) % len(OF_A_GATE):
        raise InputError(
            f"{file}: has {rows.shape[1]} columns; a WindScanner writes 8, and 4 for each gate"
        )
    rows = rows[~np.isnan(rows).all(axis=1)]  # damaged, and warned of
    gates = rows[:, FIRST_GATE:].reshape(len(rows), -1, len(OF_A_GATE))
    fields = {name: gates[..., place] for place, name in enumerate(OF_A_GATE)}
    azimuth, elevation = rows[:, AZIMUTH], rows[:, ELEVATION]
    fields |= {"azimuth": azimuth, "elevation": elevation}
    fields["sweep"] = _sweeps(azimuth, elevation)
    time = unix_times((rows[:, START] + rows[:, END]) / 2 - UNIX_EPOCH)
    return maker_rays(time, fields.pop("range"), fields, file)


def _sweeps(azimuth: Floats, elevation: Floats) -> Integers:
    """A scanner that moves steadily to and fro ends a sweep wherever it turns round."""
    steps = np.diff(beam_vectors(azimuth, elevation, "earth"), axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    turns = np.sum(steps[1:] * steps[:-1], axis=1) < -0.9 * lengths[1:] * lengths[:-1]
    if not turns.any() or turns.mean() > 0.25 or np.median(lengths) < LEAST_STEP:
        return repeated_sweeps(azimuth, elevation)
    turns[1:] &= ~turns[:-1]  # a jump back to the start turns twice
    return np.cumsum([False, False, *turns])


READER = Reader("WindScanner _wind.txt", recognises, read, takes=())
