"""What a power curve needs and the table only implies."""

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError
from dopplerkit.formats.tables.quantities import AT_HEIGHT, power_in_kw
from dopplerkit.performance.settings import Settings
from dopplerkit.reconstruct.rotor import rotor_equivalent_wind_speed


def completed(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Power in kW, and the intensity, shear and rotor-equivalent speed that can be derived."""
    rows = rows.dropna(axis=1, how="all")
    if "turbulence_intensity" not in rows and {"wind_speed", "wind_speed_std"} <= set(rows):
        moving = rows["wind_speed"].where(rows["wind_speed"] > 0)
        rows = rows.assign(turbulence_intensity=rows["wind_speed_std"] / moving)
    if settings.rotor_equivalent and settings.speed_column not in rows:
        rows = rows.assign(**{settings.speed_column: _rotor_equivalent(rows, settings)})
    if "shear_exponent" in set(settings.named_columns) - set(rows) and len(_heights(rows)) > 1:
        rows = rows.assign(shear_exponent=_shear_exponent(rows, settings))
    if {"power", settings.speed_column} <= set(rows):
        power = power_in_kw(rows["power"], rows[settings.speed_column], settings.rotor_diameter)
        rows = rows.assign(power=power)
    return rows


def _heights(rows: pd.DataFrame) -> list[tuple[float, str]]:
    """Of the columns named like wind_speed_80m: in metres, and as they are spelt."""
    found = filter(None, (AT_HEIGHT.fullmatch(str(name)) for name in rows))
    return sorted((float(match[2]), match[2]) for match in found if match[1] == "wind_speed")


def _shear_exponent(rows: pd.DataFrame, settings: Settings) -> np.ndarray:
    """A power law through the heights within the rotor; through all, if those are not known."""
    heights = [(metres, text) for metres, text in _heights(rows) if metres > 0]
    if (hub := settings.hub_height) is not None:
        within = [each for each in heights if abs(each[0] - hub) <= settings.rotor_diameter / 2]
        heights = within if len(within) > 1 else heights
    speed = rows[[f"wind_speed_{text}m" for _, text in heights]]
    level = np.log([metres for metres, _ in heights])
    level -= level.mean()
    return np.log(speed.where(speed > 0).to_numpy()) @ level / (level @ level)


def _rotor_equivalent(rows: pd.DataFrame, settings: Settings) -> np.ndarray:
    heights = _heights(rows)
    if settings.hub_height is None or not heights:
        raise InputError(
            "--rotor-equivalent needs the column rotor_equivalent_wind_speed, "
            "or --hub-height and speeds at several heights, named like wind_speed_80m"
        )
    names = [f"wind_direction_{text}m" for _, text in heights]
    speed = rotor_equivalent_wind_speed(
        np.array([height for height, _ in heights]),
        rows[[f"wind_speed_{text}m" for _, text in heights]].to_numpy(),
        settings.hub_height,
        settings.rotor_diameter,
        rows[names].to_numpy() if set(names) <= set(rows) else None,
    )
    if np.isnan(speed).all():
        raise InputError(
            "--rotor-equivalent needs speeds at three heights within the rotor, around --hub-height"
        )
    return speed
