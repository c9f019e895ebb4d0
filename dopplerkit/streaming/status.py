"""How a stream is doing."""

from dataclasses import dataclass
from typing import NamedTuple, Self

RECENT_REPORTS = 5  # rates are taken over so many
HIGH_LOAD = 0.8


@dataclass
class StreamStatus:
    """The totals of a stream since its first sample. Rates follow from the difference of two.

    Attributes
    ----------
    seconds, busy_seconds : float
        The time that has passed, and the part of it that was not spent waiting for samples.
    signal_seconds : float
        The time that the samples span on the instrument's clock.
    samples, lost_samples : int
        The samples that came, and those that were lost.
    rays : int
        The rays that were completed.
    values, wind_values : int
        The values, one for each gate of each ray, and those among them that are usable as wind.
    ending : str
        Why the stream ended, in words.
    """

    seconds: float = 0.0
    busy_seconds: float = 0.0
    samples: int = 0
    lost_samples: int = 0
    signal_seconds: float = 0.0
    rays: int = 0
    values: int = 0
    wind_values: int = 0
    ending: str = ""


class Rates(NamedTuple):
    """Between two statuses; None where nothing came that could tell."""

    samples_a_second: float | None
    pace: float | None  # 1 is real time
    load: float | None  # the share of the time that was not spent waiting
    availability: float | None  # the share of the values that are wind

    @classmethod
    def between(cls, earlier: StreamStatus, now: StreamStatus) -> Self:
        seconds = max(now.seconds - earlier.seconds, 1e-9)
        samples, values = now.samples - earlier.samples, now.values - earlier.values
        return cls(
            samples / seconds if samples else None,
            (now.signal_seconds - earlier.signal_seconds) / seconds if samples else None,
            (now.busy_seconds - earlier.busy_seconds) / seconds if samples else None,
            (now.wind_values - earlier.wind_values) / values if values else None,
        )
