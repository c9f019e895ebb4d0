"""Input past each limit. As a script, it tries each under a memory cap, and prints the outcomes."""

import gzip
import json
import re
import resource
import time
import warnings
import zlib
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr

import dopplerkit as dk
from dopplerkit.formats.readers.common.rays import on_common_ranges
from dopplerkit.formats.record.layout import MARK, Run, Settings
from dopplerkit.formats.turbulence_box import open_box
from dopplerkit.reconstruct.results import on_common_heights
from tests.formats.made import CW, PULSED, saved
from tests.formats.readers import made

HEADROOM = 400 * 2**20
HEADER = "time,azimuth,elevation,range,radial_velocity\n"
PPI = {"kind": "ppi", "azimuth_deg": [0, 90], "step_deg": 30, "elevation_deg": [10]}
CASES = {}


def case(constant, message):
    """Register input past this limit, and what the refusal must say."""
    return lambda attempt: CASES.setdefault(constant, []).append((message, attempt))


def sparse(name, start, nbytes):
    with saved(Path(name), start).open("r+b") as file:
        file.truncate(nbytes)
    return name


def process(inputs, **options):
    return dk.process(inputs, "out.nc", **{"profile": CW, "backend": "reference"} | options)


def declared(shape, padding=0, name="spectrum", **storage):
    """A small HDF5 file whose variable is not stored."""
    with h5py.File("declared.h5", "w") as file:
        file.create_dataset(name, shape, "f4", **{"chunks": True} | storage)
        file["padding"] = np.zeros(padding, "u1")
    return "declared.h5"


def gzip_bomb(start, filler):
    """10 GiB in 10 MB."""
    return saved(Path("bomb.gz"), gzip.compress(start) + gzip.compress(filler * 2**20) * 10_000)


def chunk_bomb():
    """512 MiB in one chunk of half a megabyte."""
    packer = zlib.compressobj()
    first, more = (packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    with h5py.File("chunk.h5", "w") as file:
        shape = (2**22, 32)
        spectrum = file.create_dataset("spectrum", shape, "f4", chunks=shape, compression="gzip")
        spectrum.id.write_direct_chunk((0, 0), first + more * 511)
    return "chunk.h5"


def long_times():
    with netCDF4.Dataset("times.nc", "w") as root:
        made.put(root, "padding", ("byte",), np.zeros(10**5, "u1"))
        root.createDimension("time", 10**8)
        root.createDimension("bin", 1)
        root.createVariable("time", "f8", ("time",), zlib=True)
        root.createVariable("spectrum", "f4", ("time", "bin"), zlib=True)
    return "times.nc"


def record(rays, profile=CW):
    settings = Settings.of(dk.load_profile(profile), spectra=False, clean=False)
    header = MARK + settings.header(Run(np.datetime64("2024-01-01", "ns")))
    return sparse("a.rays", header, len(header) + rays * settings.row.itemsize)


def cone(ranges):
    time = np.datetime64("2024-01-01", "ns") + np.arange(8) * 10**9
    variables = {
        "radial_velocity": (("time", "range"), np.ones((8, len(ranges)))),
        "azimuth": ("time", np.arange(8) * 45.0),
        "elevation": ("time", np.full(8, 60.0)),
    }
    return xr.Dataset(variables, {"time": time, "range": ranges}, {"kind": "rays"})


for constant, key, profile in [
    ("processing.MAX_FFT_SIZE", "spectrum.fft_size", CW),
    ("processing.MAX_AVERAGES", "spectrum.averages", CW),
    ("hardware.MAX_RECORD_LENGTH", "pulse.record_length", PULSED),
]:
    case(constant, key)(lambda key=key, profile=profile: dk.load_profile(profile, {key: 2**40}))

LONG = {"pulse.record_length": 2**22, "pulse.rate_hz": 50, "gates.count": 60_000}
case("loading.MAX_PROFILE_BYTES", "too large for a profile")(
    lambda: dk.load_profile(sparse("a.toml", "", 2**33))
)
case("schema.MAX_RAY_BINS", "16,777,216")(
    lambda: dk.load_profile(PULSED, LONG | {"spectrum.fft_size": 1024})
)
case("schema.MAX_RAY_BINS", "bins in a ray")(lambda: dk.convert(declared((10**9,), 10**6)))
case("stepped.MAX_BEAMS", "beams; the limit")(
    lambda: dk.load_profile(CW | {"scan": PPI | {"step_deg": 1e-4, "elevation_deg": [1, 2]}})
)
case("engine.MAX_THREADS", "threads")(lambda: process("a.bin", threads=10**6))
case("campaign.MAX_WORKERS", "workers")(lambda: process("a.bin", workers=10**6))
case("options.MAX_CHANNELS", "channels")(lambda: process("a.bin", channels=10**6))
case("decoding.MAX_TEXT_BYTES", "GiB of text")(
    lambda: dk.open_dataset(sparse("a.csv", HEADER + "0,1,2,3,4\n" * 9000, 2**33))
)
case("decoding.MAX_LINE_BYTES", "a line of over")(
    lambda: process(sparse("a.txt", "1 5 2 9\n" * 9000, 2**33))
)
case("layout.MAX_COLUMNS", "65,536 numbers")(
    lambda: process(saved(Path("wide.txt"), "1 " * 70_000 + "\n"))
)
case("sizes.MAX_LOADED_BYTES", "16 GiB")(lambda: dk.open_dataset(declared((2**28, 32), 2**23)))
case("sizes.MAX_EXPANSION", "expands")(lambda: process(gzip_bomb(b"\1", b"\1")))
case("sizes.MAX_EXPANSION", "expands")(lambda: dk.convert(gzip_bomb(HEADER.encode(), b"\n")))
case("sizes.MAX_EXPANSION", "of its size")(lambda: dk.open_dataset(declared((2**24, 32), 2**20)))
case("sizes.MAX_EXPANSION", "of its size")(lambda: process(long_times()))
case("sizes.MAX_VALUES_A_BYTE", "can hold")(lambda: process(declared((2**40, 32))))
case("sizes.MAX_VALUES_A_BYTE", "can hold")(lambda: process(declared((2**40,), name="samples")))
case("sizes.MAX_EXPANSION", "header is damaged")(
    lambda: process(saved(Path("a.npy"), b"\x93NUMPY\2\0\xff\xff\xff\x7f{"))
)
case("sizes.MAX_CHUNK_BYTES", "chunks of 512 MiB")(lambda: process(chunk_bomb()))
case("hpl.MAX_GATES", "Number of gates")(
    lambda: dk.open_dataset(
        saved(Path("a.hpl"), re.sub(r"(of gates:\s*)\d+", r"\g<1>999999999", made.hpl()))
    )
)
case("rays.MAX_SPARSENESS", "a.nc")(
    lambda: on_common_ranges(each := np.arange(1e5)[:, None], {"radial_velocity": each}, "a.nc")
)
case("csv.MAX_SPARSENESS", "too few rows to fill a grid")(
    lambda: dk.open_dataset(
        saved(
            Path("own.csv"),
            "x,y,u,dimensions,kind,format_version\n"
            + "".join(f"{place},{place},1,x y,grid,1\n" for place in range(20_000)),
        )
    )
)
case("sigmf.MAX_META_BYTES", "description is over")(
    lambda: process(sparse("a.sigmf-meta", '{"global": {"core:datatype": "ri16_le"', 2**33))
)
case("reading.MAX_RAYS", "name some of its files")(lambda: dk.open_dataset(record(2**28 + 1)))
case("times.LONGEST_SECONDS", "period")(lambda: dk.wind(cone([100.0]), period="9000h"))
case("heights.MAX_HEIGHTS", "ranges")(lambda: dk.wind(cone(np.arange(1.0, 20_002))))
case("results.MAX_POINTS", "points")(
    lambda: on_common_heights([(None, np.arange(1e4) + part, {}) for part in (0, 0.5)], 10**4)
)
case("uncertainty.MAX_TRIALS", "trials")(
    lambda: dk.wind(cone([100.0]), uncertainty={"range": 1}, trials=10**9)
)
case("nodes.MAX_NODES", "choose a longer")(
    lambda: dk.grid(cone([100.0, 200.0]), half_wavelength=[0.01, 0.01, 0.01])
)
case("design.MAX_PLACES", "places")(
    lambda: dk.scan_design(
        profile=PULSED | {"scan": PPI | {"step_deg": 0.01}},
        overrides=LONG,
        half_wavelength=[100, 100, 100],
        duration="10min",
        vary="pulse.fwhm_ns=200,300",
        integral_time=1,
    )
)
case("calibrate.MOST_BEAMS", "beam_number")(
    lambda: dk.calibrate(
        pd.DataFrame(
            {
                "beam_number": 10**9,
                "radial_velocity": 5.0,
                "wind_speed": 5.0,
                "wind_direction": 0.0,
            },
            pd.date_range("2024-01-01", periods=9, freq="10min"),
        )
    )
)
case("simulate.MAX_BYTES_IN_MEMORY", "shorten")(
    lambda: dk.simulate(profile="spinnerlidar", duration="100h")
)
case("probing.MAX_POINTS", "scatterers")(
    lambda: dk.simulate(
        profile=PULSED, overrides={"pulse.fwhm_ns": 1e-4}, stage="spectra", duration="1ms"
    )
)
case("turbulence_box.MAX_BOX_CELLS", "cells")(
    lambda: open_box(saved(Path("box_u.bin"), "x"), [2**10] * 3, [1, 1, 1]).__enter__()
)


def outcome(attempt):
    began = time.process_time()
    try:
        attempt()
        said = "was accepted"
    except dk.DopplerkitError as error:
        said = f"refused: {error}"
    except Exception as error:
        said = repr(error)
    return said, time.process_time() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # What loads now takes address space, but none of it is for the input.
    process(np.ones((2, 32)), overwrite=True), dk.wind(cone([100.0])), dk.simulate, dk.grid
    Path("out.nc").unlink()
    taken = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (taken + HEADROOM, taken + HEADROOM))
    print(json.dumps({name: [outcome(each) for _, each in own] for name, own in CASES.items()}))
