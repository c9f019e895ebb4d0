"""Refuses a live source that has a file format, whose bytes would otherwise pass for samples."""

from pathlib import Path

from dopplerkit.errors import InputError
from dopplerkit.formats.compression import compression_of
from dopplerkit.formats.foreign import foreign_format
from dopplerkit.formats.input_file import InputFile
from dopplerkit.formats.reader import blaming, readers
from dopplerkit.streaming.sources import GrowingFile, LiveSource

HEAD_BYTES = 2**14


class FormatCheck:
    """Looks once at a source's first bytes: when there are enough, or before they make a ray."""

    def __init__(self, source: LiveSource, *, is_raw: bool) -> None:
        self._source = source
        self._head: bytes | None = None if is_raw else b""

    def see(self, data: memoryview | bytes) -> None:
        if self._head is not None:
            self._head += data[: HEAD_BYTES - len(self._head)]
            if len(self._head) == HEAD_BYTES:
                self.decide()

    def decide(self) -> None:
        head, self._head = self._head, None
        if head and (kind := self._format(head)):
            raise InputError(
                f"{self._source.name}: is {kind}, but stream takes bare samples; use "
                f"'dopplerkit process', or give --format raw if it is bare samples after all"
            )

    def _format(self, head: bytes) -> str | None:
        if compression_of(head[:16]):
            return "compressed"
        path = Path(self._source.name)
        # Some formats have no mark, and are known by their name or by a file beside them.
        if isinstance(self._source, GrowingFile) and path.exists():
            with InputFile(path) as file, blaming(file):
                for name, reader in readers().items():
                    if name != "raw" and reader.recognises(file):
                        return f"in the format '{name}'"
        start = InputFile(path)
        start.head = head
        return foreign_format(start)
