"""From Mann turbulence through raw samples to an ensemble, for a lidar that looks upwind."""

import dopplerkit as dk
from tests.ensembles import made

UPWIND = {"kind": "beams", "frame": "turbine", "azimuth_deg": 0, "elevation_deg": 0}
PROFILES = {
    "CW": made.profile(
        made.CW | {"scan": UPWIND | {"focus_m": 140}},
        laser__beam_radius_mm=28,
        spectrum__averages=48,
        spectrum__ray_rate_hz=3,
    ),
    "pulsed": made.profile(
        made.PULSED | {"scan": UPWIND},
        gates__count=1,
        pulse__record_length=164,
        spectrum__averages=150,
        spectrum__ray_rate_hz=3,
    ),
}


def through_the_chain(name, seed, folder, box_shape=(1024, 8, 8)):
    """The truth, and the ensemble. The wind takes the whole box past the lidar once."""
    seconds, path = box_shape[0] * 2 // 10, folder / f"{name}{seed}.bin"
    scene = {"turbulence": "mann", "box_shape": box_shape, "box_spacing": (2, 4, 4), "snr": 0}
    dk.simulate(PROFILES[name], path, duration=seconds, seed=seed, **scene)
    truth = dk.open_dataset(path.with_suffix(".truth.nc"))
    return truth, dk.ensemble(path, profile=PROFILES[name], period="1h").squeeze()
