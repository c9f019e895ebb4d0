"""Benchmarks state ratios to a baseline from the same run, and end with a table of them."""

import time

import pytest
from rich.console import Console
from rich.table import Table

FIGURES = pytest.StashKey[list]()


@pytest.fixture
def figure(request):
    """Record a figure beside its target. A miss is reported, not failed: machines differ."""

    def record(name, value, *, at_least=None, at_most=None, unit="×"):
        target, verdict = "", ""
        if at_least is not None:
            target, verdict = f"≥ {at_least:g}", "met" if value >= at_least else "MISSED"
        if at_most is not None:
            target, verdict = f"≤ {at_most:g}", "met" if value <= at_most else "MISSED"
        row = (name, f"{value:.4g} {unit}", target, verdict)
        request.config.stash.setdefault(FIGURES, []).append(row)

    return record


@pytest.fixture
def race(benchmark):
    """Time functions in turn, so that noise hits them alike; give each one's best seconds."""

    def run(*functions, rounds=5):
        best = [float("inf")] * len(functions)

        def one_round():
            for place, function in enumerate(functions):
                start = time.perf_counter()
                function()
                best[place] = min(best[place], time.perf_counter() - start)

        benchmark.pedantic(one_round, rounds=rounds, warmup_rounds=1)
        benchmark.extra_info["best_seconds"] = best
        return best

    return run


def pytest_terminal_summary(config):
    table = Table("figure", "measured", "target", "", box=None)
    for row in config.stash.get(FIGURES, []):
        table.add_row(*row)
    Console(width=130, markup=False).print(table)
