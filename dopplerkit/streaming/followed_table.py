"""A pointing table that another program appends to."""

import re
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dopplerkit.errors import InputError, warn
from dopplerkit.formats.reader import blaming
from dopplerkit.formats.tables.decoding import text_blocks
from dopplerkit.formats.tables.layout import header_layout
from dopplerkit.formats.tables.pointing import arrays_of, in_our_units, pointing_header
from dopplerkit.formats.tables.table import first_lines, read_columns
from dopplerkit.profile.measured import ACCELERATIONS, ACROSS, CLOCKS, Columns, check_columns

BATCH_BYTES = 2**20
HEADER_SECONDS = 5.0  # for a logger that starts together with the stream
MOST_BAD_LINES = 100  # in one batch; more are no accident
ROW = re.compile(rb"^\W*\d", re.MULTILINE)  # a row of data, and not a line of units


class FollowedTable:
    """Gives the whole lines that have come since the last call. A bad line costs only itself."""

    def __init__(self, path: Path, columns: Mapping[str, str], date_order: str | None) -> None:
        self.origin, self._named, self._date_order = str(path), columns, date_order
        self._units: dict[str, str] = {}
        self._has_rows = False
        with blaming(path):
            self._file = path.open("rb")
        try:
            with blaming(path):
                self._read_header(path)
        except BaseException:
            self.close()
            raise

    def _read_header(self, path: Path) -> None:
        deadline = time.monotonic() + HEADER_SECONDS
        while b"\n" not in (start := self._file.read(BATCH_BYTES)) and time.monotonic() < deadline:
            self._file.seek(0)
            time.sleep(0.05)
        content = next(text_blocks(path))
        if b"\0" in start[:64] or b"\n" not in start:
            raise InputError(
                f"{path}: does not begin with a whole line of plain text; stream needs an "
                f"uncompressed table in UTF-8, whose header is already written"
            )
        layout, self._places = pointing_header(content, self._named, self.origin)
        self._separator, self._line = layout.separator, layout.start
        self._header = content.split(b"\n", layout.start)[layout.start - 1] + b"\n"
        self._file.seek(0)
        for _ in range(layout.start):
            self._file.readline()

        nothing = {
            name: np.empty(0, "M8[ns]" if name == "time" else float) for name in self._places
        }
        self.no_rows = in_our_units(nothing, {}, self._named, self.origin)
        check_columns(self.no_rows, self.origin)
        self.clock = next((name for name in CLOCKS if name in self.no_rows), "")
        self.names = sorted(self.no_rows.keys() - set(CLOCKS))
        if not (self.clock and self.names):
            raise InputError(
                f"{path}: stream needs a series, which is a column 'time' or 'seconds' "
                f"and at least one measured column"
            )
        if unfit := [name for name in (*ACROSS, *ACCELERATIONS) if name in self.names]:
            raise InputError(
                f"{path}: stream can't follow '{unfit[0]}' in a growing table; "
                f"log the angles instead, or use 'dopplerkit process' afterwards"
            )

    def read(self) -> list[Columns] | None:
        """The next rows, in parts; None if there are no new ones."""
        with blaming(self.origin):
            place, text = self._file.tell(), self._file.read(BATCH_BYTES)
            whole = text[: text.rfind(b"\n") + 1]
            is_ready = len(text) == BATCH_BYTES or ROW.search(whole)
            text = (whole or text) if is_ready else b""
            self._file.seek(place + len(text))
        if not text:
            return None
        lines = text.decode(errors="replace").replace("\r", "").encode().splitlines(keepends=True)
        faults: list[tuple[int, InputError]] = []
        parts = self._valid_parts(lines, self._line + 1, faults)
        self._line += len(lines)
        self._has_rows |= bool(parts)
        if faults:
            number, fault = faults[0]
            # The reader saw this line alone, so its own count of lines would mislead.
            cause = re.sub(r",? (on )?line \d+|in row 1 of the data, ", "", fault.args[0])
            if not self._has_rows or len(faults) > MOST_BAD_LINES:
                raise InputError(f"{cause} (line {number})")
            warn(f"{cause}; {len(faults)} line(s) are left out, from line {number}")
        return parts

    def close(self) -> None:
        self._file.close()

    def _valid_parts(
        self, lines: list[bytes], number: int, faults: list[tuple[int, InputError]]
    ) -> list[Columns]:
        if len(faults) > MOST_BAD_LINES or not any(map(bytes.strip, lines)):
            return []
        try:
            return [self._parsed(b"".join([self._header, *lines]))]
        except InputError as error:
            if len(lines) == 1:
                faults.append((number, error))
                return []
        half = len(lines) // 2
        first = self._valid_parts(lines[:half], number, faults)
        return first + self._valid_parts(lines[half:], number + half, faults)

    def _parsed(self, content: bytes) -> Columns:
        layout = header_layout(first_lines(content), 0, self._separator)
        rows = read_columns(content, layout, self._places, self.origin, date_order=self._date_order)
        self._units |= rows.attrs["units"]
        columns = in_our_units(arrays_of(rows), self._units, self._named, self.origin)
        check_columns(columns, self.origin)
        return columns
