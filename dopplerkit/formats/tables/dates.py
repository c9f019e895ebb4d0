"""Dates and times as people write them, in UTC. The order of day and month is never guessed."""

import datetime
import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from dopplerkit.errors import InputError, check_choice, warn
from dopplerkit.formats.tables.headings import unit_of
from dopplerkit.formats.tables.numbers import is_number, to_numbers
from dopplerkit.times import SECONDS_IN, YEARS, is_time

DATE_ORDERS = ("dmy", "mdy", "ymd")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
EPOCH = datetime.date(1970, 1, 1)
SECOND = 10**9

ISO_DATE = re.compile(r"\d{4}[-/]\d\d?[-/]\d|(19|20)\d{6}(T|$)")
COMPACT = re.compile(r"(19|20)\d{10}(\d\d)?")
DATE_AND_CLOCK = re.compile(r"^([^:\n]*?)(?:[ T_](\d\d?:.*))?$", re.MULTILINE)
DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/. ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})[ ,.]*", re.ASCII)
CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)? *(.*)", re.ASCII)
ZONE = re.compile(r"(?:z|utc|gmt)? *(?:([+-])(\d\d?)(?::?(\d\d))?)?", re.ASCII)

# Hours ahead of UTC. BST, CST and IST are not here: each names several zones.
NAMED_ZONES = {"wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
NAMED_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
NAMED_ZONES |= {"awst": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

ZONE_NAME = re.compile(r"(?!UT$)[A-Z]{1,3}T|(?i:local( time)?)")
SERIAL_DAYS = (30_000, 60_000)  # 1982 to 2064, as a spreadsheet counts
SERIAL_EPOCH = 25_569

Coded = tuple[np.ndarray, Any]  # for each cell, its place among the distinct spellings


def to_times(cells: pd.Series, date_order: str | None, where: str, unit: str = "") -> np.ndarray:
    """A column of text, indexed by line and with no empty cell, as datetime64[ns].

    ``unit`` is what the heading adds: a zone such as "UTC+1", or the unit of plain numbers.
    """
    if date_order is not None:
        check_choice("date order", date_order, DATE_ORDERS)
    texts = cells.to_numpy(object)
    if len(texts) > 1 and texts[0] == texts[1]:  # as where each gate of a ray has a row
        starts = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
        times = to_times(cells.iloc[starts], date_order, where, unit)
        return np.repeat(times, np.diff(starts, append=len(texts)))
    first, zone, unit = cells.iloc[0].strip(), _heading_zone(unit, where), unit.lower()
    if COMPACT.fullmatch(first):
        cells = cells.str.strip().str.replace(r"^(\d{8})", r"\1T", regex=True)
    elif is_number(first) and not ISO_DATE.match(first):
        return _from_numbers(cells, where, unit) - np.timedelta64(zone, "s")
    if ISO_DATE.match(cells.iloc[0].strip()) and not zone:
        texts = cells.to_numpy(object)
        parsed = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce", cache=False)
        whole = min(map(len, texts)) >= 8  # pandas takes "2024" for a time
        if (
            whole
            and is_time(
                (times := parsed.tz_convert(None).to_numpy()).astype("M8[s]").view(np.int64)
            ).all()
        ):
            return times.astype("M8[ns]")
    return _from_words(cells, date_order, where, zone)


def column_times(column: pd.Series, date_order: str | None, source: str) -> np.ndarray:
    """A DataFrame's times by the same rule: a zone in the heading holds where they state none."""
    unit, times = unit_of(str(column.name)), np.full(len(column), np.datetime64("NaT", "ns"))
    where = f"{source}, column {column.name!r}"
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return column.dt.tz_convert(None).to_numpy(times.dtype)
    if column.dtype.kind == "M":
        return column.to_numpy(times.dtype) - np.timedelta64(_heading_zone(unit, where), "s")
    if (known := column.notna().to_numpy()).any():
        cells = column.reset_index(drop=True)[known].astype(str)
        times[known] = to_times(cells, date_order, where, unit)
    return times


def utc_offset(zone: str) -> int | None:
    """Seconds ahead of UTC of "Z", "CET", "UTC+1" or "-05:30"; None for anything else."""
    if (zone := zone.strip().lower()) in NAMED_ZONES:
        return NAMED_ZONES[zone] * 3600
    if not (match := ZONE.fullmatch(zone)):
        return None
    sign, hours, minutes = match.groups("0")
    return int(f"{sign}1") * (int(hours) * 3600 + int(minutes) * 60) if int(hours) <= 14 else None


def _heading_zone(unit: str, where: str) -> int:
    """Seconds ahead of UTC, by what a heading has in brackets. That need not be a zone."""
    offset = utc_offset(unit)
    if offset is None and ZONE_NAME.fullmatch(unit):
        warn(
            f"{where}: the offset of '{unit}' from UTC is not known, so times with no zone of "
            "their own are taken as UTC; write the offset in the heading, as in (UTC+8)"
        )
    return offset or 0


def _from_numbers(cells: pd.Series, where: str, unit: str) -> np.ndarray:
    numbers = to_numbers(cells, None, where)
    if unit in SECONDS_IN:
        seconds = numbers * SECONDS_IN[unit]
    elif SERIAL_DAYS[0] < numbers.min() and numbers.max() < SERIAL_DAYS[1]:
        warn(f"{where}: taken as a spreadsheet's day numbers; if seconds, add '(s)' to the heading")
        seconds = np.round((numbers - SERIAL_EPOCH) * 86_400, 3)
    else:
        seconds = numbers / 1000 if numbers.min() > 1e11 else numbers
    if not (possible := is_time(seconds)).all():
        _refuse(cells, int(np.argmin(possible)), where, "is not a time")
    return np.round(seconds * 1e6).astype("datetime64[us]").astype("datetime64[ns]")


def _from_words(cells: pd.Series, date_order: str | None, where: str, zone: int) -> np.ndarray:
    """Days and times of day both repeat, so each spelling is parsed once."""
    (date_codes, dates), (clock_codes, clocks) = _cut_alike(cells) or _cut_each(cells, where)

    of_day = [_nanoseconds(clock, zone) for clock in clocks]
    if None in of_day:
        row = int(np.argmax(clock_codes == of_day.index(None)))
        _refuse(cells, row, where, "has no time of day like 13:50:00 or 13:50:00+01:00")

    orders = [date_order] if date_order else DATE_ORDERS
    readings = {order: [_day(date, order) for date in dates] for order in orders}
    possible = {order: days for order, days in readings.items() if None not in days}
    if not possible:
        furthest = max(days.index(None) for days in readings.values())
        order = f"the order {date_order}" if date_order else "the same order as the rows above"
        cause = f"is not a date in {order}" if furthest or date_order else "is not a date"
        _refuse(cells, int(np.argmax(date_codes == furthest)), where, cause)
    days, *others = possible.values()
    for other in others:
        if other != days:
            code = next(i for i in range(len(days)) if days[i] != other[i])
            _ask_order(cells, int(np.argmax(date_codes == code)), where, list(possible))
    nanoseconds = np.array(days)[date_codes] * 86_400 * SECOND + np.array(of_day)[clock_codes]
    return nanoseconds.astype("datetime64[ns]")


def _cut_alike(cells: pd.Series) -> tuple[Coded, Coded] | None:
    """Dates and clocks, in a third of the time, if every cell parts where the first does."""
    texts = cells.to_numpy(object).tolist()
    if not (first := DATE_AND_CLOCK.fullmatch(texts[0])) or (cut := first.start(2)) < 0:
        return None
    date_codes, dates = pd.factorize(np.array([text[:cut] for text in texts], object))
    clock_codes, clocks = pd.factorize(np.array([text[cut:] for text in texts], object))
    if all(re.fullmatch(r"[^:\s][^:\n]*[ T_]", date) for date in dates) and all(
        re.fullmatch(r"\d\d?:.*\S", clock) for clock in clocks
    ):
        return (date_codes, [date[:-1] for date in dates]), (clock_codes, clocks)
    return None


def _cut_each(cells: pd.Series, where: str) -> tuple[Coded, Coded]:
    texts = [cell.strip() for cell in cells.to_numpy(object)]
    parts = DATE_AND_CLOCK.findall("\n".join(texts))
    if len(parts) != len(texts) or any("\n" in text for text in texts):
        row = next(i for i, text in enumerate(texts) if not DATE_AND_CLOCK.fullmatch(text))
        _refuse(cells, row, where, "is not a date and time like 2024-01-31 13:50:00")
    dates, clocks = np.array(parts, object).T
    return pd.factorize(dates), pd.factorize(clocks)


def _day(text: str, order: str) -> int | None:
    """Days since 1970. A month's name or a leading year overrules the order."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text.lower())
    if not (match := DATE.fullmatch(text)):
        return None
    first, second, third = match.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha() and (len(third) == 4 or order == "mdy"):
        order = "dmy"
    year, month, day = (match[order.index(field) + 1] for field in "ymd")
    try:
        number = MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        century = (1900 if int(year) >= 70 else 2000) if len(year) == 2 else 0
        date = datetime.date(century + int(year), number, int(day))
    except ValueError:
        return None
    return (date - EPOCH).days if date.year in YEARS else None


def _nanoseconds(clock: str, zone: int) -> int | None:
    """From the date's midnight in UTC. Spreadsheets leave out a time of 00:00."""
    if not (match := CLOCK.fullmatch(clock.lower() or "0:00")):
        return None
    hour, minute = int(match[1]), int(match[2])
    second = float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (match[4] == "p")
    offset = utc_offset(match[5]) if match[5] else zone
    if offset is None or minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        return None
    return (hour * 3600 + minute * 60 - offset) * SECOND + round(second * SECOND)


def _ask_order(cells: pd.Series, row: int, where: str, orders: Sequence[str]) -> NoReturn:
    flags = " or ".join(f"--date-order {order}" for order in orders)
    _refuse(cells, row, where, f"is ambiguous, and no other date shows the order: give {flags}")


def _refuse(cells: pd.Series, row: int, where: str, cause: str) -> NoReturn:
    raise InputError(f"{where}, line {cells.index[row]}: {cells.iloc[row][:40]!r} {cause}")
