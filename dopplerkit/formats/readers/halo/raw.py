"""A Halo lidar's ``.raw`` autocorrelations, in the layout that ARM's HighIQ reads.

All are little-endian doubles. A block is (lag, sample) complex numbers. The file may start with
the background's block; each ray is then its azimuth, elevation and decimal hour, and its block.
No header gives the sizes, but lag 0 is a power: real and positive, as no other lag is throughout.

No real file of this kind has been read. Its name must hold ``.raw``, and gives the date, as in
``aet_Stare_107_20180801_00.raw``. Azimuths count from the lidar's home position.
"""

import re
from dataclasses import replace
from datetime import datetime
from typing import IO, NamedTuple

import numpy as np
import xarray as xr

from dopplerkit.arrays import Floats
from dopplerkit.errors import InputError, warn
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.options import ReadOptions
from dopplerkit.formats.reader import Reader
from dopplerkit.formats.readers.halo.autocorrelations import DIMS, as_spectra
from dopplerkit.formats.readers.halo.hpl import dated_hours
from dopplerkit.formats.sources import Spectra

HEAD = 3  # numbers before a ray's block
FEWEST_SAMPLES, MOST_SAMPLES, MOST_LAGS = 64, 2**15, 128
DATE = re.compile(r"(?<!\d)(20\d{6})[._-](\d\d)")
ASSUMED = {"sample_rate": "50 MHz", "wavelength": "1548 nm"}  # as in HighIQ


class Layout(NamedTuple):
    """Places and sizes count doubles."""

    lags: int
    samples: int
    has_background: bool

    @property
    def block(self) -> int:
        return 2 * self.lags * self.samples

    def start(self, ray: int) -> int:
        return self.has_background * self.block + ray * (HEAD + self.block)


def recognises(file: InputFile) -> bool:
    start = np.frombuffer(file.head, "<f8", len(file.head) // 8)
    is_named = ".raw" in file.path.name.lower()
    return is_named and max(_powers(start), _powers(start[HEAD:])) >= FEWEST_SAMPLES


def read(file: InputFile, options: ReadOptions) -> Spectra:
    stream, size = file.enter_context(file.open()), file.plain_path.stat().st_size
    layout = _layout(stream, size, file)
    count, rest = divmod(size - 8 * layout.start(0), 8 * (HEAD + layout.block))
    firsts = [_doubles(stream, layout.start(ray), HEAD + 2) for ray in range(count)]
    if not (kept := [ray for ray, first in enumerate(firsts) if _starts_ray(first)]):
        raise InputError(f"{file}: has no whole ray")
    if lost := count - len(kept) + bool(rest):
        warn(f"{file}: left out {lost} ray(s) that are damaged or cut short")
    azimuth, elevation, hours = np.array(firsts)[kept, :HEAD].T

    def block(start: int) -> Floats:
        return _doubles(stream, start, layout.block).reshape(layout.lags, -1, 2).swapaxes(0, 1)

    def rays(span: slice) -> xr.Dataset:
        acf = np.stack([block(layout.start(ray) + HEAD) for ray in kept[span]])
        angles = {"azimuth": ("time", azimuth[span] % 360), "elevation": ("time", elevation[span])}
        found = xr.Dataset({"acf": (("time", *DIMS), acf), **angles}, attrs=ASSUMED)
        return found.assign(acf_bkg=(DIMS, block(0))) if layout.has_background else found

    warn(
        f"{file}: states no sample rate or wavelength, so {' and '.join(ASSUMED.values())} are "
        f"assumed; --set digitizer.sample_rate_hz and laser.wavelength_nm change them"
    )
    if match := DATE.search(file.path.name):
        time = dated_hours(hours, np.datetime64(datetime.strptime(match[1] + match[2], "%Y%m%d%H")))
        return as_spectra(rays, time, options.gate_length, file)
    warn(
        f"{file}: its name has no date like 20240517_13, so its rays are dated 1970 unless "
        "--start-time is given"
    )
    time = dated_hours(hours, np.datetime64(round(hours[0] * 3600), "s"))
    return replace(as_spectra(rays, time, options.gate_length, file), guessed_start=time[0])


def _layout(stream: IO[bytes], size: int, file: InputFile) -> Layout:
    """The first block ends where the next ray starts, or else with the file."""
    start = _doubles(stream, 0, HEAD + 2 * MOST_SAMPLES)
    has_background = _powers(start) >= FEWEST_SAMPLES
    first = 0 if has_background else HEAD
    if (samples := _powers(start[first:])) >= FEWEST_SAMPLES:
        for lags in range(2, MOST_LAGS + 1):
            end = first + 2 * lags * samples
            following = _doubles(stream, end, HEAD + 2 * FEWEST_SAMPLES)
            if 8 * end == size or _powers(following[HEAD:]) == FEWEST_SAMPLES:
                return Layout(lags, samples, has_background)
    raise InputError(f"{file}: has no whole ray of a Halo's autocorrelations")


def _doubles(stream: IO[bytes], start: int, count: int) -> Floats:
    stream.seek(8 * start)
    content = stream.read(8 * count)
    return np.frombuffer(content, "<f8", len(content) // 8)


@np.errstate(invalid="ignore")
def _powers(values: Floats) -> int:
    """How many complex numbers at the start are real and positive."""
    real, imaginary = values[: len(values) // 2 * 2].reshape(-1, 2).T
    is_power = (real > 1e-100) & (real < 1e100) & (np.abs(imaginary) <= 1e-9 * real)
    return int(np.append(is_power, False).argmin())


def _starts_ray(first: Floats) -> bool:
    azimuth, elevation, hour = first[:HEAD]
    return (
        abs(azimuth) <= 720
        and abs(elevation) <= 360
        and 0 <= hour < 48
        and _powers(first[HEAD:]) > 0
    )


READER = Reader("Halo .raw autocorrelations", recognises, read, takes=("gate_length",))
