"""Text that holds only numbers, the same count in each row."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from dopplerkit.errors import InputError
from dopplerkit.formats.text.decoding import text_blocks
from dopplerkit.formats.text.layout import SEARCHED_LINES, SPACES, Layout, find_numbers
from dopplerkit.formats.text.rows import parse_rows


def matrix_blocks(path: Path, lines: int | None = None) -> Iterator[np.ndarray]:
    """The rows below any title or heading, as float64 ``(row, column)``, a block at a time.

    With ``lines``, only so many are read.
    """
    layout, blocks = _below_title(path)
    if lines:
        blocks = iter([b"\n".join(next(blocks).split(b"\n", lines)[:lines])])
    line = layout.start + 1
    for block in blocks:
        rows = parse_rows(block, layout, str(path), first_line=line, numbers=range(layout.width))
        if len(rows):
            yield rows.to_numpy(np.float64)
        line += block.count(b"\n")


def count_rows(path: Path) -> int:
    """The lines that have a row's cells, without the time that parsing them would take."""
    layout, blocks = _below_title(path)
    mark = layout.separator.encode()
    lines = (line for block in blocks for line in block.split(b"\n"))
    if layout.separator == SPACES:
        lines = (line.expandtabs(1) for line in lines)
    return sum(line.count(mark) >= layout.width - 1 and line[:1] != b"#" for line in lines)


def _below_title(path: Path) -> tuple[Layout, Iterator[bytes]]:
    blocks = text_blocks(path)
    block = next(blocks, b"")
    lines = block.split(b"\n", SEARCHED_LINES)[:SEARCHED_LINES]
    layout = find_numbers([line.decode() for line in lines])
    if layout is None:
        raise InputError(f"{path}: has no row of numbers in its first {SEARCHED_LINES} lines")
    return layout, chain([block.split(b"\n", layout.start)[-1]], blocks)
