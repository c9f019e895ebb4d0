"""CfRadial as xradar reads it."""

import xarray as xr
import xradar


def xradar_tree(path, **options):
    """The xradar of older Pythons has only its own function, which newer ones deprecate."""
    if xr.backends.list_engines()["cfradial1"].supports_groups:
        return xr.open_datatree(path, engine="cfradial1", **options)
    return xradar.io.open_cfradial1_datatree(path, **options)
