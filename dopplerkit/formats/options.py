"""What the user may say about a file, beyond what it says itself."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from dopplerkit.errors import InputError, check_choice, flag_of
from dopplerkit.formats.tables.headings import parse_columns
from dopplerkit.profile.hardware import MAX_CHANNELS
from dopplerkit.profile.loading import Overrides, ProfileLike, load_profile
from dopplerkit.profile.schema import Profile

TABLE_OPTIONS = ("columns", "date_order")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """A reader says which of these it takes. All take the profile."""

    profile: Profile | None = None
    format: str | None = None  # a reader's name, in place of recognition
    dataset: str | None = None  # a variable of netCDF, HDF5 or MATLAB; a channel's name in TDMS
    skip_bytes: int = 0  # a header before raw samples
    channels: int | None = None  # how many are interleaved in raw samples
    channel: int | None = None  # the one to read, from 0
    gate_length: float | None = None  # metres from one gate to the next
    columns: Mapping[str, str] | None = None  # our name: the table's heading
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.skip_bytes < 0:
            raise InputError(f"--skip-bytes can't be negative, but is {self.skip_bytes}")
        if self.channels is not None and not 1 <= self.channels <= MAX_CHANNELS:
            raise InputError(f"--channels must be 1 to {MAX_CHANNELS}, not {self.channels}")
        if self.gate_length is not None and not 0 < self.gate_length < math.inf:
            raise InputError(f"--gate-length must be positive, not {self.gate_length}")

    @classmethod
    def of(
        cls, profile: ProfileLike | None = None, overrides: Overrides | None = None, **given: Any
    ) -> Self:
        """From a public function's keyword arguments. ``columns`` may be ``["name=Heading"]``."""
        for name in given:
            check_choice("option", name, (field.name for field in fields(cls)))
        if not isinstance(columns := given.get("columns") or {}, Mapping):
            given["columns"] = parse_columns([columns] if isinstance(columns, str) else columns)
        options = cls(**{name: value for name, value in given.items() if value is not None})
        if profile is not None:
            return replace(options, profile=load_profile(profile, overrides))
        if overrides:
            keys = ", ".join([overrides] if isinstance(overrides, str) else overrides)
            raise InputError(f"--set {keys}: there is no --profile to change")
        return options

    def unused(self, taken: Iterable[str]) -> list[str]:
        """The options that were given, and are not among these."""
        given = (own.name for own in fields(self) if getattr(self, own.name) not in (None, {}))
        defaults = () if self.skip_bytes else ("skip_bytes",)
        return [name for name in given if name not in {"profile", *defaults, *taken}]

    def refuse_unused(self, taken: Iterable[str], origin: object) -> None:
        for name in self.unused(taken):
            raise InputError(f"{flag_of(name)} has no effect on {origin}")

    def pick_channel(self, channels: int, origin: object) -> int:
        """The channel to read. Among several, the user or the profile must choose."""
        if self.channel is None and self.profile and self.profile.digitizer.channels == channels:
            return self.profile.digitizer.channel
        if self.channel is None and channels > 1:
            raise InputError(
                f"{origin}: has {channels} channels; choose one with --channel 0 to {channels - 1}"
            )
        if not 0 <= (channel := self.channel or 0) < channels:
            raise InputError(
                f"{origin}: --channel is {channel}, but it has {channels} channel(s), "
                f"counted from 0"
            )
        return channel
