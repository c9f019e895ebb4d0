"""Text that holds only numbers, the same count in each row."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dopplerkit.errors import InputError
from dopplerkit.formats.text.decoding import text_blocks
from dopplerkit.formats.text.layout import SEARCHED_LINES, find_numbers
from dopplerkit.formats.text.rows import parse_rows


def matrix_blocks(path: Path) -> Iterator[np.ndarray]:
    """The rows below any title or heading, as float64 ``(row, column)``, a block at a time."""
    blocks = text_blocks(path)
    block = next(blocks, b"")
    lines = block.split(b"\n", SEARCHED_LINES)[:SEARCHED_LINES]
    layout = find_numbers([line.decode() for line in lines])
    if layout is None:
        raise InputError(f"{path}: has no row of numbers in its first {SEARCHED_LINES} lines")
    block, line = block.split(b"\n", layout.start)[-1], layout.start + 1
    while block:
        rows = parse_rows(block, layout, str(path), first_line=line, numbers=range(layout.width))
        if len(rows):
            yield rows.to_numpy(np.float64)
        line += block.count(b"\n")
        block = next(blocks, b"")
