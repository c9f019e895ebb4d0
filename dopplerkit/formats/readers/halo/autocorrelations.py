"""A Halo lidar's autocorrelations, as spectra.

For each sample of a pulse, the file has the mean product with each of the next few samples. Their
mean over a gate, tapered by a triangle and transformed, is the spectrum that a rectangular window
as long as the lags would give. The engine is told of that window. Ranges count from the first
sample, so the first gate holds the outgoing pulse.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from dopplerkit.datasets import RAY_VARIABLES, Meaning, describe
from dopplerkit.errors import InputError
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.readers.common.netcdf import site
from dopplerkit.formats.sources import Spectra, spans
from dopplerkit.profile.frames import beam_vectors
from dopplerkit.profile.loading import load_profile
from dopplerkit.profile.schema import SPEED_OF_LIGHT, Profile

DIMS = ("nsamples", "nlags", "complex")
GATE_LENGTH = 60.0  # metres, as in ARM's own tool, HighIQ
BINS_PER_LAG = 4  # at least
PULSE_NS = 200  # assumed, as of a StreamLine XR; the file does not say
PULSE_RATE_HZ = 10_000  # assumed, and of no effect: the rays have times of their own
MOST_AVERAGES = 10**6
QUANTITY = re.compile(r"\s*([\d.]+(?:e[-+]?\d+)?)\s*([gmkuµn]?)(m|hz)?\s*", re.IGNORECASE)
PREFIXES = {"": 1, "G": 1e9, "M": 1e6, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9}
MEANINGS = RAY_VARIABLES | {"background": Meaning("spectrum with the laser off", "count2 Hz-1")}


def as_spectra(
    rays: Callable[[slice], xr.Dataset],
    time: NDArray[np.datetime64],
    gate_length: float | None,
    file: InputFile,
) -> Spectra:
    """``rays`` gives a span of them under ARM's names: ``acf``, and perhaps ``acf_bkg``."""
    first = rays(slice(1))
    profile = _profile(first, gate_length or GATE_LENGTH, file)
    profile = load_profile(profile, {"spectrum.averages": _averages(first, profile)})
    ray_bytes = max(8 * first["acf"].size, 16 * int(np.prod(profile.spectrum_shape)))

    def pieces(start: int, stop: int | None) -> Iterator[xr.Dataset]:
        for span in spans(start, len(time) if stop is None else stop, ray_bytes):
            yield _piece(rays(span), time[span], profile)

    return Spectra(pieces, len(time), profile.spectrum_shape, profile)


def _piece(rays: xr.Dataset, time: NDArray[Any], profile: Profile) -> xr.Dataset:
    dims = ("time", "range", "bin")
    spectrum = _spectra(rays["acf"], profile).reshape(len(time), *profile.spectrum_shape)
    variables: dict[str, Any] = {"spectrum": (dims, spectrum)}
    if "acf_bkg" in rays:
        background = _spectra(rays["acf_bkg"], profile)
        variables["background"] = (dims[-background.ndim :], background)
    if "azimuth" in rays and "elevation" in rays:
        angles = {n: np.broadcast_to(rays[n].values, len(time)) for n in ("azimuth", "elevation")}
        variables |= {name: ("time", values) for name, values in angles.items()}
        variables["beam"] = (("time", "xyz"), beam_vectors(**angles, frame="earth"))
    # Ranges and velocities follow from the profile, whose sample rate the user may yet change.
    piece = xr.Dataset(variables, {"time": time.astype("M8[ns]")})
    return describe(piece, "rays", MEANINGS, profile, frame="earth", **site(rays))


@np.errstate(all="ignore")  # the engine flags what is not finite
def _spectra(acf: xr.DataArray, profile: Profile) -> NDArray[np.float32]:
    """(..., gate, bin), by Blackman and Tukey's method with Bartlett's taper."""
    assert profile.gates
    step, count, lags = profile.gates.step, profile.gates.count, profile.gates.length
    samples = acf.values[..., : step * count, :, :]
    pairs = samples.reshape(*acf.shape[:-3], count, step, lags, 2).mean(axis=-3, dtype=np.float64)
    tapered = (pairs[..., 0] + 1j * pairs[..., 1]) * (1 - np.arange(lags) / lags)
    power = np.fft.hfft(tapered, profile.spectrum.fft_size) / profile.digitizer.sample_rate_hz
    # Lags from a finite gate can give a little less than nothing beside a strong line.
    return np.abs(np.fft.fftshift(power, axes=-1)).astype(np.float32)


def _profile(root: xr.Dataset, gate_length: float, file: InputFile) -> Profile:
    rate = _quantity(root, "sample_rate", file)
    samples, lags = root.sizes["nsamples"], root.sizes["nlags"]
    spacing = SPEED_OF_LIGHT / 2 / rate
    if not 1 <= (step := round(gate_length / spacing)) <= samples:
        raise InputError(
            f"{file}: --gate-length must be {spacing:.3g} to {samples * spacing:.0f} m, "
            f"not {gate_length:g}"
        )
    record = samples + lags
    tables = {
        "description": "Halo lidar, from its autocorrelations",
        "laser": {"wavelength_nm": round(_quantity(root, "wavelength", file) * 1e9, 6)},
        # Inverted: velocity is +λf/2 of the forward transform, as in HighIQ.
        "digitizer": {"sample_rate_hz": rate, "sample_type": "cf32_le", "inverted": True},
        "spectrum": {"fft_size": 2 ** (BINS_PER_LAG * lags - 1).bit_length(), "window": "boxcar"},
        "pulse": {
            "fwhm_ns": PULSE_NS,
            "rate_hz": min(PULSE_RATE_HZ, rate / record),
            "record_length": record,
        },
        "gates": {
            "length": lags,
            "step": step,
            "count": samples // step,
            "zero_sample": (lags - step) / 2,  # so that a range is the middle of its samples
        },
        # So few lags make every line broad, and a centroid would gather noise from far away.
        "moments": {"estimator": "peak"},
    }
    return load_profile(tables, {"spectrum.averages": 1})


def _quantity(root: xr.Dataset, name: str, file: InputFile) -> float:
    """An attribute such as "1548 nm", in SI units."""
    match = QUANTITY.fullmatch(text := str(root.attrs.get(name, "")))
    if not match or match[2] not in PREFIXES or not float(match[1]):
        raise InputError(f"{file}: its {name} is {text[:40]!r}, not like '1548 nm' or '50 MHz'")
    return float(match[1]) * (PREFIXES[match[2]] if match[3] else 1)


def _averages(first: xr.Dataset, profile: Profile) -> int:
    """The file does not count its pulses, but noise scatters as 1/√n. Far gates hold only that."""
    power = _spectra(first["acf"], profile).astype(np.float64)
    with np.errstate(all="ignore"):
        if "acf_bkg" in first:
            power = power / _spectra(first["acf_bkg"], profile)
        far = power[..., 3 * power.shape[-2] // 4 :, :]
        averages = np.median(far.mean(axis=-1) ** 2 / far.var(axis=-1))
    return int(np.clip(np.nan_to_num(averages), 1, MOST_AVERAGES))
