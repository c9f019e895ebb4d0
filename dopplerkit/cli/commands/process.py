import time
from collections import Counter
from typing import Any

import dopplerkit as dk
from dopplerkit.cli import flags
from dopplerkit.cli.flags import takes
from dopplerkit.cli.reporting import exit_if_skipped, progress, summary
from dopplerkit.quality import Quality


@takes(
    flags.inputs(),
    flags.output(),
    flags.PROFILE,
    flags.RAY_CONTENTS,
    flags.TIMES_AND_BEAMS,
    flags.ENGINE,
    flags.WORKERS,
    flags.READING_SAMPLES,
)
def process(output: str, **given: Any) -> None:
    """Turn raw samples or stored spectra into radial velocities."""
    from dopplerkit.campaign import watching

    began, tally = time.perf_counter(), Counter[str]()
    with progress("processing") as advance, watching(lambda rays: _count(rays, tally)):
        result = dk.process(output=output, progress=advance, **given)
    rays, values = tally.pop("rays"), tally.pop("values")
    extent = f"{rays:,} ray" + "s" * (rays > 1) + f" of {values // rays} gates" * (values > rays)
    shares = ", ".join(f"{count / values:.1%} {name}" for name, count in (+tally).items())
    summary(f"{output}: {extent} in {time.perf_counter() - began:.1f} s; {shares}")
    if offset := result.attrs.get("adc_offset"):
        summary(f"an offset of {offset} counts was removed from the samples")
    if tally["uneven floor"]:
        summary(
            "'uneven floor' means that no line could be told apart from the receiver's noise. "
            "To find weak, slow or steady lines, give a recording of noise alone as --background"
        )
    exit_if_skipped(result.attrs)


def _count(rays: Any, tally: Counter[str]) -> None:
    quality = rays["quality"].values
    tally.update(rays=len(quality), values=quality.size, good=int((quality == 0).sum()))
    for flag in Quality:
        tally[str(flag.name).lower().replace("_", " ")] += int((quality & int(flag) > 0).sum())
