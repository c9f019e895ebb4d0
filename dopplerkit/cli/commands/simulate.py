from pathlib import Path
from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import Flag, switch, takes
from dopplerkit.cli.reporting import progress, summary

FLAGS = {
    "stage": Flag(
        str,
        "rays|spectra|samples",
        "What to record. By default it is rays, or samples if the output is .bin or -.",
    ),
    "duration": Flag(str, "TIME", "How long to record. By default it is 10min, or 1s of samples."),
    "conditions": Flag(
        Path,
        "TABLE",
        "Simulate a campaign. Each row gives a time, and the wind for --duration from then on.",
    ),
    "seed": Flag(int, "N", "The same seed gives the same result. Default: 0."),
    "truth": Flag(
        Path, "FILE", "Where the truth of raw samples is written. Default: NAME.truth.nc."
    ),
    "pace": Flag(float, "TIMES", "Write samples no faster than this multiple of real time."),
}
SCENE = {
    "wind_speed": Flag(float, "M/S", "The free wind's speed at hub height. Default: 10."),
    "wind_direction": Flag(
        float, "DEG", "Where the wind comes from, in the earth frame. Default: 270."
    ),
    "yaw_misalignment": Flag(
        float,
        "DEG",
        "The wind's angle to the rotor's axis, atan2(v, u), in the turbine frame. Default: 0.",
    ),
    "shear_exponent": Flag(
        float, "ALPHA", "The exponent of the power law of speed against height. Default: 0."
    ),
    "veer": Flag(float, "DEG/M", "How fast the wind turns clockwise with height. Default: 0."),
    "vertical_speed": Flag(float, "M/S", "The wind's upward speed. Default: 0."),
    "hub_height": Flag(
        float, "METRES", "The height at which the speed and the direction hold. Default: 80."
    ),
    "rotor_diameter": Flag(
        float, "METRES", "The rotor's diameter, for induction, power and the wake. Default: 80."
    ),
    "induction_factor": Flag(
        float, "A", "The axial induction factor of the turbine that carries the lidar. Default: 0."
    ),
    "rated_power": Flag(
        float, "KW", "Add the power of the turbine that carries the lidar, up to this rating."
    ),
    "turbulence": Flag(
        str,
        "mann|FILE",
        "Add turbulence from Mann's model, or from a box in netCDF or in HAWC2's files.",
    ),
    "turbulence_intensity": Flag(float, "RATIO", "Scale the turbulence to this intensity, σu / U."),
    "mann": Flag(
        tuple[float, float, float],
        "AE L GAMMA",
        "Mann's parameters: αε^(2/3) in m^(4/3)/s², L in metres, and Γ. Default: 0.05 61 3.2.",
    ),
    "box_shape": Flag(
        tuple[int, int, int],
        "NX NY NZ",
        "The number of cells along each side of the turbulence box.",
    ),
    "box_spacing": Flag(
        tuple[float, float, float], "DX DY DZ", "The size of those cells, in metres."
    ),
    "wake": Flag(
        tuple[float, float],
        "X Y",
        "Add the wake of a turbine at this place, in metres along the frame's axes.",
    ),
    "thrust_coefficient": Flag(
        float, "CT", "The thrust coefficient of the turbine that makes the wake. Default: 0.8."
    ),
    "velocity_noise": Flag(
        float, "M/S", "The standard deviation of noise added at --stage rays. Default: 0."
    ),
    "snr": Flag(
        float, "DB", "The signal's power divided by the noise power in the band. Default: 0."
    ),
    "noise_level": Flag(
        float, "COUNTS", "The rms of the shot noise. By default, it is so low that nothing clips."
    ),
    "coloured_background": switch("Give the receiver a gain that changes with frequency."),
    "receiver": Flag(
        list[str],
        "NAME",
        (
            "Add a flaw of the receiver: tilt, band-pass, ripple, laser-noise, spurs or offset. It "
            "may be repeated."
        ),
    ),
    "clutter": Flag(
        list[str],
        "NAME",
        (
            "Add clutter: blades, hard-target, reflection, glare or interference. It may be "
            "repeated."
        ),
    ),
}
OUTPUT = flags.output(
    "The file for the result: .nc or .csv. Raw samples go to .bin, or to standard output with -."
)


@takes(flags.NEEDED_PROFILE, OUTPUT, FLAGS, flags.START_TIME, SCENE)
def simulate(output: str, **given: Any) -> None:
    """Scan a simulated wind with a virtual lidar."""
    from dopplerkit.commands.simulate import default_truth_path

    with progress("simulating") as advance:
        rays = dk.simulate(output=output, progress=advance, **given)
    count = f"{rays.sizes['time']:,} rays" if rays.sizes["time"] else "all rays"
    if output == "-":
        summary(f"standard output: the samples of {count}")
    elif Path(output).suffix.lower() == ".bin":
        where = given.get("truth") or default_truth_path(output)
        summary(f"{output}: the samples of {count}; their truth is in {where}")
    else:
        summary(f"{output}: {count}{' and their spectra' * ('spectrum' in rays)}, with the truth")
