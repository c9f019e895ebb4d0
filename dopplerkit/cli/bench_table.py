"""The report of ``bench``, as tables on standard output."""

from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.table import Table

from dopplerkit.benchmark.gpu_methods import PINNED_COPY, PLAIN_CUPY
from dopplerkit.benchmark.methods import MAIN_BASELINE

Entry = dict[str, Any]

MEMORY = {"host": "from the host", "pinned": "from pinned memory", "device": "on the device"}
STYLES = {"backend": "bold", "baseline": "", "limit": "dim"}


def print_report(report: Entry) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    hardware = report["hardware"]
    console.print(f"CPU: {hardware['cpu']}, {hardware['cores']} cores", soft_wrap=True)
    console.print(f"GPU: {hardware['gpu'] or 'not used: ' + report['gpu_problem']}", soft_wrap=True)
    for workload in report["workloads"]:
        real_time = workload["real_time_samples_per_second"] / 1e6
        console.print(f"\n{workload['name']}: {workload['description']}", soft_wrap=True)
        console.print(f"real time: {real_time:.4g} MS/s; timed with", end=" ")
        console.print(f"{workload['averages_timed']:,} averages a ray")
        console.print(_table(workload["results"]))
        for note in _notes(workload["results"]):
            console.print(note, soft_wrap=True)
    console.print()


def label(result: Entry) -> str:
    if (threads := result["threads"]) is not None:
        return f"{result['name']}, {threads} thread{'s' * (threads > 1)}"
    return result["name"] + f", {MEMORY[result['memory']]}" * (result["role"] != "limit")


def _table(results: list[Entry]) -> Table:
    table = Table("", "", box=None, pad_edge=False)
    for heading in ("MS/s", "× real time", f"× {MAIN_BASELINE}"):
        table.add_column(heading, justify="right")
    baseline = _rate(results, MAIN_BASELINE, "host")
    for result in results:
        figures = ["–"] * 3
        if rate := result["samples_per_second"]:
            figures[:2] = _number(rate / 1e6), _number(result["times_real_time"])
            figures[2] = _number(rate / baseline) if baseline else "–"
        table.add_row(result["role"], label(result), *figures, style=STYLES[result["role"]])
    return table


def _notes(results: list[Entry]) -> Iterator[str]:
    yield from (f"{label(each)}: {each['problem']}" for each in results if each["problem"])
    ours, limit = _rate(results, "cuda", "pinned"), _rate(results, PINNED_COPY, "pinned")
    if ours and limit:
        yield f"from pinned memory, cuda is at {ours / limit:.0%} of the pinned copy (target: 85%)"
    ours, theirs = _rate(results, "cuda", "device"), _rate(results, PLAIN_CUPY, "device")
    if ours and theirs:
        yield f"on the device, cuda is {_number(ours / theirs)}× plain CuPy (target: 5×)"


def _rate(results: list[Entry], name: str, memory: str) -> float | None:
    matches = (each for each in results if (each["name"], each["memory"]) == (name, memory))
    return next(matches, {}).get("samples_per_second")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:#.3g}".rstrip(".")
