"""Stated standard uncertainties, each a constant and a share of the value."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dopplerkit.errors import InputError, check_choice

Stated = str | Iterable[str] | Mapping[str, str | float] | None
PART = re.compile(r"\s*(\d{1,9}\.?\d*|\.\d+)(e-\d+)?\s*(%?)\s*")


class Uncertainty(NamedTuple):
    """``constant`` is in the unit of the quantity."""

    constant: float = 0
    percent: float = 0

    def at(self, value: np.ndarray | float) -> np.ndarray:
        return self.constant + self.percent / 100 * np.abs(value)

    def __str__(self) -> str:
        parts = [f"{self.constant:.3g}"] * bool(self.constant)
        return "+".join(parts + [f"{self.percent:.3g}%"] * bool(self.percent)) or "0"


def parse_budget(stated: Stated, sources: Iterable[str]) -> dict[str, Uncertainty]:
    """From ``["wind_speed=0.05+1%"]`` or ``{"wind_speed": "0.05+1%"}``."""
    if not isinstance(stated, Mapping):
        texts = [stated] if isinstance(stated, str) else stated or ()
        stated = {name.strip(): value for name, _, value in (t.partition("=") for t in texts)}
    budget = {}
    for name, value in stated.items():
        check_choice("source of uncertainty", name, sources)
        constant = percent = 0.0
        for part in str(value).split("+"):
            if not (match := PART.fullmatch(part)):
                raise InputError(
                    f"--uncertainty {name}={value}: write 0.05, 1% or 0.05+1%, "
                    "for a constant, a percentage or both"
                )
            number = float(match[1] + (match[2] or ""))
            if match[3]:
                percent += number
            else:
                constant += number
        budget[name] = Uncertainty(constant, percent)
    return budget


def in_words(budget: Mapping[str, Uncertainty | str], stated: Iterable[str]) -> str:
    """The budget as an attribute holds it. What the user did not state is marked."""
    return ", ".join(
        f"{name}={value}{'' if name in stated else ' (assumed)'}" for name, value in budget.items()
    )
