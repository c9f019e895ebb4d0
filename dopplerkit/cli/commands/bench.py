from pathlib import Path
from typing import Annotated

import typer

from dopplerkit.cli.options import (
    Device,
    Overrides,
    Overwrite,
    ProfileName,
    Threads,
    progress,
    summary,
)
from dopplerkit.errors import BackendError


def bench(
    profile: ProfileName = None,
    overrides: Overrides = None,
    threads: Threads = None,
    device: Device = None,
    json: Annotated[
        Path | None,
        typer.Option("--json", metavar="FILE", help="Save the figures, hardware and versions."),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Check and time each backend of this machine, beside baselines and its limits."""
    from dopplerkit.benchmark.run import bench
    from dopplerkit.cli.bench_table import label, print_report

    with progress("measuring") as report_progress:
        report = bench(
            profile=profile,
            overrides=overrides,
            threads=threads,
            device=device,
            json=json,
            overwrite=overwrite,
            progress=report_progress,
        )
    print_report(report)
    for workload in report["workloads"]:
        for result in workload["results"]:
            if result["role"] == "backend" and result["problem"]:
                raise BackendError(f"{label(result)}, on {workload['name']}: {result['problem']}")
    summary("every backend that ran agrees with the reference" + (f"; saved {json}" * bool(json)))
