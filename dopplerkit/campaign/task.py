"""One item's work, wherever it runs."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dopplerkit.errors import (
    DopplerkitWarning,
    InputError,
    ProfileError,
    naming_flags,
    recording_warnings,
)

Work = Callable[[Any], Iterable[Any]]
Progress = Callable[[float], None]

# What a single file can be blamed for. Any other error would meet every file, and ends the run.
BAD_FILE = (InputError, ProfileError)


@dataclass(frozen=True)
class Place:
    """What work may know of where it runs."""

    progress: Progress = lambda fraction: None  # of the item in hand
    threads: int | None = None  # a worker's share of its machine
    rank: int | None = None  # a worker's number among those of its machine
    kept: dict[Any, Any] = field(default_factory=dict)  # lasts from item to item


class StoredWarning(NamedTuple):
    """A warning that is stored among the pieces, and given by whichever run uses them."""

    message: str


_PLACE: ContextVar[Place] = ContextVar("place")


def here() -> Place:
    """Where the calling work runs."""
    return _PLACE.get(None) or Place()


@contextmanager
def working_at(place: Place) -> Iterator[None]:
    token = _PLACE.set(place)
    try:
        yield
    finally:
        _PLACE.reset(token)


def perform(work: Work, item: Any, place: Place, take: Callable[[Any], None]) -> None:
    """Hand each of an item's pieces to ``take``, and then its warnings.

    Messages keep their flags, as whoever reads them may be another process or a later run.
    """
    with (
        working_at(place),
        naming_flags(),
        recording_warnings(),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always", DopplerkitWarning)
        for piece in work(item):
            take(piece)
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        take(StoredWarning(message))
