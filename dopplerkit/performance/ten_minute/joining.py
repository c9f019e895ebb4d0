"""Inputs of one kind follow each other in time; those of different kinds stand side by side."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.tables.ten_minute import TEN_MINUTES, common_step
from dopplerkit.performance.ten_minute.parts import RESULTS, Part
from dopplerkit.performance.ten_minute.scada import averaged, fits_into
from dopplerkit.times import DurationLike, parse_shift

# Where two kinds have the same column, the earlier one's is used: the lidar's wind, say, and not
# that of the turbine's own anemometer.
KINDS = (*RESULTS, "table", "turbine")
LONGEST_LAG = 84  # periods: 14 hours of ten-minute ones, the furthest time zone


class Joined(NamedTuple):
    rows: pd.DataFrame  # in the order of their ``time``, which may repeat
    period: float  # seconds
    tables: list[pd.DataFrame]  # those that were put side by side
    averaged: list[str]  # the inputs whose rows were shorter than the period


def join_parts(
    parts: Sequence[Part],
    time_shift: DurationLike | None = None,
    choose_turbine: Callable[[pd.DataFrame, str], pd.DataFrame] = lambda table, source: table,
) -> Joined:
    """``time_shift`` moves the last kind. ``choose_turbine`` is given the tables with power."""
    shift = parse_shift("0s" if time_shift is None else time_shift, "--time-shift")
    stacks = [_stacked(group) for group in _groups(parts)]
    if (last := stacks[-1]).kind == "turbine":
        last = last._replace(table=choose_turbine(last.table, last.source))
    stacks[-1] = last._replace(table=last.table.assign(time=last.table["time"] + shift))
    stacks, period, faster = _on_one_period(stacks, {p.period: p.source for p in parts if p.period})
    first, rows = stacks[0], stacks[0].table
    if [stack.kind for stack in stacks[:2]] == ["wind", "turbulence"]:  # the better estimate
        rows = rows.drop(columns="turbulence_intensity", errors="ignore")
    for stack in stacks[1:]:
        table = stack.table
        is_mast = stack.kind == "table" and first.kind in RESULTS and "wind_speed" in rows
        if is_mast and "mast_wind_speed" not in table:
            table = table.rename(columns={"wind_speed": "mast_wind_speed"})
        rows = _merged(rows, table, first.source, stack.source)
    return Joined(rows, period, [stack.table for stack in stacks], faster)


def _groups(parts: Sequence[Part]) -> list[list[Part]]:
    """By kind. A lidar's table and a mast's are of one kind, but have other columns at one time."""

    def follows(part: Part, other: Part) -> bool:
        if part.kind != "table" or set(part.table) == set(other.table):
            return True
        return not part.table["time"].isin(other.table["time"]).any()

    groups: list[list[Part]] = []
    for part in sorted(parts, key=lambda part: KINDS.index(part.kind)):
        alike = (g for g in groups if g[0].kind == part.kind and all(follows(part, p) for p in g))
        if group := next(alike, None):
            group.append(part)
        else:
            groups.append([part])
    return groups


def _stacked(parts: Sequence[Part]) -> Part:
    table = pd.concat([part.table for part in parts], ignore_index=True)
    table.attrs = {}
    if not table["time"].is_monotonic_increasing:
        table = table.sort_values("time", kind="stable", ignore_index=True)
    return parts[0]._replace(table=table)


def _on_one_period(
    stacks: list[Part], stated: dict[float, str]
) -> tuple[list[Part], float, list[str]]:
    """A table's period is its most common step. Those of faster tables are averaged."""
    steps = [stack.period or common_step(stack.table["time"]) for stack in stacks]
    lengths = {step: s.source for step, s in zip(steps, stacks, strict=True) if step} | stated
    if len(lengths) < 2:
        period = next(iter(lengths), TEN_MINUTES)
        # Alone, rows that are further apart are taken for a selection of ten-minute ones.
        return stacks, period if stated or len(stacks) > 1 else min(period, TEN_MINUTES), []
    period = next(iter(stated), TEN_MINUTES)
    if len(stated) > 1 or not all(step == period or fits_into(step, period) for step in lengths):
        each = ", ".join(f"{source}: {length:g} s" for length, source in lengths.items())
        raise InputError(
            f"the inputs' periods differ ({each}), so they can't be joined; "
            "make the lidar's results with the --period of the turbine's data"
        )
    slow = [s.table["time"].min() for s, step in zip(stacks, steps, strict=True) if step == period]
    origin, faster = slow[0] if slow else pd.Timestamp(0), []
    for place, (stack, step) in enumerate(zip(stacks, steps, strict=True)):
        if step and step < period:
            stacks[place] = stack._replace(
                table=averaged(stack.table, period, origin, stack.source)
            )
            faster.append(f"{stack.source}, from rows {step:g} s apart")
    return stacks, period, faster


def _merged(left: pd.DataFrame, right: pd.DataFrame, first: str, second: str) -> pd.DataFrame:
    if not left["time"].isin(right["time"]).any():
        one, other = (
            f"{t['time'].min():%Y-%m-%d %H:%M:%S} to {t['time'].max():%Y-%m-%d %H:%M:%S}"
            if len(t)
            else "empty"
            for t in (left, right)
        )
        raise InputError(
            f"{first} ({one}) and {second} ({other}) have no period in common; "
            "times are a period's start in UTC, and --time-shift moves those of the latter"
        )
    if (right["time"].value_counts().iloc[:1] > 100).any():
        raise InputError(f"{second}: has over 100 rows with one time, so it can't be joined")
    own = ["time", *(name for name in right if name not in left)]
    return left.merge(right[own], "outer", "time", sort=True)


def check_clocks(rows: pd.DataFrame, first: str, second: str, period: float) -> None:
    """Warn if the changes in one column follow those in another better with a lag than without."""
    if not {first, second} <= set(rows):
        return
    rows = rows.drop_duplicates("time", keep=False)
    steps = ((rows["time"] - rows["time"].min()).dt.total_seconds() / period).round().to_numpy()
    if not 50 < steps.max(initial=0) < 100 * len(steps):
        return
    series = np.full((2, int(steps.max()) + 1), np.nan)
    series[:, steps.astype(int)] = rows[[first, second]].abs().to_numpy().T
    one, other = np.nan_to_num(np.diff(series))
    scale = np.linalg.norm(one) * np.linalg.norm(other) or np.inf
    match = np.correlate(np.pad(other, LONGEST_LAG), one) / scale
    if match.max() > max(0.5, match[LONGEST_LAG] + 0.2):
        minutes = (LONGEST_LAG - match.argmax()) * period / 60
        warn(
            f"{second} follows {first} best when its times move by {minutes:g} minutes: "
            f"the clocks seem to differ; try --time-shift={minutes:g}min, "
            "added to any shift that you gave"
        )
