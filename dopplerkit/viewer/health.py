"""Whether data are coming, and how the stream copes with them."""

import time

from dopplerkit.plots import style
from dopplerkit.streaming.snapshot import Snapshot, read_snapshot
from dopplerkit.streaming.status import HIGH_LOAD, Rates
from dopplerkit.viewer import look
from dopplerkit.viewer.record import RecordTimeline

SILENT_SECONDS = 3.0


class Health:
    """Watches one record. Silence is timed here, as the stream's clock may not be ours."""

    def __init__(self, record: RecordTimeline) -> None:
        self.record = record
        self.snapshot: Snapshot | None = read_snapshot(record.folder)
        self._timeout = max(SILENT_SECONDS, 2 * record.profile.ray_period)
        self._count = record.count
        age = max(time.time() - self.snapshot.written, 0) if self.snapshot else float("inf")
        self._last_update = self._last_data = time.monotonic() - age

    def refresh(self) -> None:
        self.record.refresh()
        old, new, now = self.snapshot, read_snapshot(self.record.folder), time.monotonic()
        if new and (not old or new.written != old.written):
            self.snapshot, self._last_update = new, now
            if not old or new.status.samples != old.status.samples:
                self._last_data = now
        if self.record.count > self._count:
            self._last_update = self._last_data = now
        self._count = self.record.count

    @property
    def is_running(self) -> bool:
        """Whether a stream is writing to the record."""
        snapshot = self.snapshot
        if self.record.is_gone or (snapshot and snapshot.status.ending):
            return False
        timeout = self._timeout + (2 * snapshot.interval if snapshot else 0)
        return time.monotonic() - self._last_update < timeout

    def in_words(self) -> str:
        """As HTML."""
        text, color = self._state()
        parts = [look.badge(text, color)]
        if not (snapshot := self.snapshot):
            return parts[0]
        rate, _, load, availability = Rates.between(snapshot.earlier, snapshot.status)
        if color == style.GREEN and rate and load is not None:
            parts.append(look.fact("rate", f"{rate / 1e6:.3g} MS/s"))
            parts.append(_share("load", load, look.RED if load > HIGH_LOAD else style.INK))
        if color == style.GREEN and availability is not None:
            parts.append(_share("availability", availability, style.INK))
        lost = snapshot.status.lost_samples
        parts.append(look.fact("lost samples", f"{lost:,}", look.RED if lost else style.INK))
        return "".join(parts)

    def _state(self) -> tuple[str, str]:
        snapshot, now = self.snapshot, time.monotonic()
        if self.record.is_gone:
            return "No data: the record has vanished", look.RED
        if snapshot and snapshot.status.ending:
            return f"The stream has ended: {snapshot.status.ending}", style.MUTED
        if not self.is_running:
            if not snapshot:
                return "No data are coming", style.MUTED
            return f"No data for {_in_words(now - self._last_update)}: the stream is gone", look.RED
        if snapshot and not snapshot.status.samples:
            return "No data yet: waiting for samples", style.ORANGE
        wait = now - self._last_data
        if wait > self._timeout + (snapshot.interval if snapshot else 0):
            return f"No data for {_in_words(wait)}: the source has stalled", look.RED
        return "Live", style.GREEN


def _share(name: str, share: float, color: str) -> str:
    return look.fact(name, f"{share:.0%}", color)


def _in_words(seconds: float) -> str:
    for unit, length in ("days", 86400), ("h", 3600), ("min", 60):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
