"""Where a table starts in its file, and what separates its cells."""

import csv
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from dopplerkit.formats.tables.headings import locate
from dopplerkit.formats.tables.numbers import decimal_marks, is_missing, is_number

SPACES = " "  # as a separator, any run of blanks
SEPARATORS = ("\t", ";", ",", "|", SPACES)  # a file with the earlier may hold the later as text
SEARCHED_LINES = 200
MAX_COLUMNS = 2**16
SAMPLED_CELLS = 2000

# Between blanks, a time of day belongs to the date before it.
WORD = re.compile(r'"([^"]*)"|(\S+)')
STAMP_OR_WORD = re.compile(r'"([^"]*)"|(\S+(?: \d\d?:\d\d\S*(?: [AP]M\b)?)?)')


@dataclass(frozen=True)
class Layout:
    """How a table's rows are written."""

    separator: str
    decimal: str | None  # None where the first rows don't show it
    start: int  # lines above the first row
    width: int  # cells in a row
    headings: tuple[str, ...] = ()
    stamps: bool = False  # whether a date and a time with a blank between are one cell


def split(line: str, separator: str, *, stamps: bool = False) -> list[str]:
    """A line's cells, without quotes and outer blanks."""
    if separator == SPACES:
        return [a or b for a, b in (STAMP_OR_WORD if stamps else WORD).findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell too long to be one
        return []
    return [cell.strip() for cell in cells]


def find_header(
    lines: Sequence[str], names: Collection[str], columns: Mapping[str, str] | None = None
) -> Layout | None:
    """The layout under the line that holds most of these names, if any holds one."""
    best, most = None, 0
    for separator in SEPARATORS:
        for number, line in enumerate(lines[:SEARCHED_LINES]):
            if separator not in line and separator != ";":  # a lone column is tried once
                continue
            if separator == SPACES and _is_tabbed_header(lines, number):
                continue
            headings = _trimmed(split(line.lstrip("#% "), separator))
            if len(headings) > MAX_COLUMNS or _mostly_numbers(headings):
                continue
            found = len(locate(headings, names, columns or {}))
            # A title may hold a name too, but is not followed by numbers under each word.
            score = found and 2 * found + _heads_rows(lines, number, separator, len(headings))
            if score > most:
                best, most = (number, separator), score
        if most > 2 * len(names):
            break
    return None if best is None else header_layout(lines, *best)


def header_layout(lines: Sequence[str], number: int, separator: str | None = None) -> Layout:
    """The layout under a line that is known to be the header."""
    separator = separator or next((own for own in SEPARATORS if own in lines[number]), SPACES)
    headings, start = _trimmed(split(lines[number].lstrip("#% "), separator)), number + 1
    rows = lines[start : start + SEARCHED_LINES]
    stamps = separator == SPACES and any(len(split(r, SPACES)) > len(headings) for r in rows[:5])
    decimal = _decimal(rows, separator)
    return Layout(separator, decimal, start, len(headings), tuple(headings), stamps)


def find_numbers(lines: Sequence[str]) -> Layout | None:
    """The layout of rows that hold nothing but numbers, below any title or heading."""
    for number, line in enumerate(lines[:SEARCHED_LINES]):
        for separator in _separators_of_numbers(line):
            cells = _trimmed(split(line, separator))
            sample = cells[:SAMPLED_CELLS]
            if not 1 < len(cells) <= MAX_COLUMNS or not any(map(_is_value, sample)):
                continue
            if all(is_number(cell) or is_missing(cell) for cell in sample):
                decimal = _decimal(lines[number : number + SEARCHED_LINES], separator)
                above = split(lines[number - 1], separator) if number else []
                start = number - _is_damaged_row(_trimmed(above), len(cells))
                below = lines[number + 1 : number + 4]
                widths = {len(_trimmed(split(row, separator))) for row in below}
                is_short = len(below) == 3 and len(widths) == 1 and max(widths) > len(cells)
                return Layout(separator, decimal, start, max(widths) if is_short else len(cells))
    return None


def _is_damaged_row(cells: Sequence[str], width: int) -> bool:
    """A row with one bad number must be refused, and not passed over as a title."""
    odd = [cell for cell in cells[:SAMPLED_CELLS] if not is_number(cell)]
    return len(cells) == width > 2 and len(odd) == 1 and re.search(r"\d", odd[0]) is not None


def _separators_of_numbers(line: str) -> list[str]:
    """In "1,5 2,5" the commas are decimal marks, and in "1, 5, 2, 5" they are not."""
    if re.search(r"\d +[-+]?\d", line) and not re.search(r"[\t;|]|, ", line):
        return [SPACES]
    return [separator for separator in SEPARATORS if separator in line]


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() == "nan"


def _mostly_numbers(cells: Sequence[str]) -> bool:
    sample = cells[:20]
    return sum(cell[-1:].isdigit() and cell[0] in "+-0123456789" for cell in sample) == len(sample)


def _heads_rows(lines: Sequence[str], number: int, separator: str, width: int) -> bool:
    below = (split(line, separator) for line in lines[number + 1 : number + 4])
    return width > 1 and any(len(cells) >= width and any(map(is_number, cells)) for cells in below)


def _is_tabbed_header(lines: Sequence[str], number: int) -> bool:
    """Then its blanks lie within headings, as in "Range gate"."""
    width = len(_trimmed(split(lines[number], "\t"))) if "\t" in lines[number] else 0
    return _heads_rows(lines, number, "\t", width) and any(
        len(split(line, SPACES, stamps=True)) < len(split(lines[number], SPACES))
        for line in lines[number + 1 : number + 4]
        if "\t" in line
    )


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _decimal(rows: Sequence[str], separator: str) -> str | None:
    cells: list[str] = []
    for row in rows:
        is_plain = separator != SPACES and '"' not in row
        cells += row.split(separator) if is_plain else split(row, separator)
        if len(cells) > SAMPLED_CELLS:
            break
    marks = decimal_marks(cells[:SAMPLED_CELLS])
    if len(marks) == 1:
        return marks.pop()
    # Spreadsheets separate by semicolons just where the comma is the decimal mark.
    commas = any("," in cell and is_number(cell) for cell in cells[:SAMPLED_CELLS])
    return "," if separator == ";" and commas and not marks else None
