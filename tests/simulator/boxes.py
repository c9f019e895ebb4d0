import numpy as np
import xarray as xr

STARING = {"scan.kind": "beams", "scan.azimuth_deg": 0, "scan.elevation_deg": 0}


def box_of(u=0.0, v=0.0, w=0.0, *, length=400.0, cells=(400, 2, 2), across=500.0):
    """A box whose components are functions of x, y and z, or constants."""
    axes = [
        np.arange(cells[0]) * length / cells[0],
        *((np.arange(n) - n // 2) * across / n for n in cells[1:]),
    ]
    grid = np.meshgrid(*axes, indexing="ij")
    uvw = [part(*grid) if callable(part) else np.full(cells, part) for part in (u, v, w)]
    return xr.DataArray(np.array(uvw), dict(zip("xyz", axes, strict=True)), ("uvw", "x", "y", "z"))


def wave(wavelength, amplitude=1.0):
    return lambda x, y, z: amplitude * np.sin(2 * np.pi * x / wavelength)


def seconds(rays):
    return (rays["time"].values - np.datetime64(0, "ns")) / np.timedelta64(1, "s")
