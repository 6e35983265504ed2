"""Dates and clock times from cells."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.scenario.tables.cells import CLOCK, DATE, Column, match_stamp
from mpc_tv.scenario.tables.zones import parse_offset

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d(?::|$)|$)|\d{8}T")
_MILLENNIUM = 1000 * 365 * 86400  # seconds
_FORMS = "write it like 2026-01-12 08:30 or 12.01.2026 08:30, or set time_format"


def parse_timestamps(
    column: Column, pattern: str | None, date_order: str | None, year: int | None = None
) -> list[datetime]:
    """Aware where the cell has an offset, else naive. `year` is that of the scenario's start."""
    if pattern:
        return parse_each(
            column, lambda cell: datetime.strptime(cell, pattern), f"does not fit time_format {pattern}"
        )
    if date_order != "year-first":
        _refuse_days_taken_for_years(column, year)
    order = date_order or ("day-first" if _is_day_first(column) else "month-first")
    return parse_each(column, lambda cell: _timestamp(cell, order), f"is not a date and time; {_FORMS}")


def parse_clock_times(column: Column, midnight: datetime) -> list[datetime]:
    """Times such as 08:30 or 36:00:00, counted from `midnight`."""

    def parse(cell: str) -> datetime:
        if (match := CLOCK.fullmatch(cell)) is None:
            raise ValueError(cell)
        return midnight + _time_of_day(*match.groups())

    return parse_each(column, parse, "is not a clock time like the others")


def count_from(epoch: datetime, seconds: Floats, column: Column) -> list[datetime]:
    if (far := np.flatnonzero(np.abs(seconds) > _MILLENNIUM)).size:
        raise column.mistake(far[0], "is too large for a date; check time_format and time_unit")
    return [epoch + timedelta(0, count) for count in seconds.tolist()]


def parse_each(column: Column, parse: Callable[[str], datetime], complaint: str) -> list[datetime]:
    stamps: list[datetime] = []
    try:
        for cell in column.cells:
            stamps.append(parse(cell))
    except (ValueError, OverflowError, re.error):
        raise column.mistake(len(stamps), complaint) from None
    return stamps


def _timestamp(cell: str, order: str) -> datetime:
    if _ISO.match(cell):
        try:
            return datetime.fromisoformat(cell)
        except ValueError:
            pass  # 24:00, AM and PM, or a zone's name
    if (match := match_stamp(cell)) is None:
        raise ValueError(cell)
    first, _, middle, last, hour, minute, second, half, offset = match.groups()
    if int(hour or 0) > 24:
        raise ValueError(cell)
    if order != "day-first" and not DATE.match(cell):  # a month's name leaves no doubt
        order = "day-first"
    date = _date(first, middle, last, offset, order)
    return date + _time_of_day(hour, minute, second, half) if hour else date


@lru_cache(maxsize=16)  # neighbouring rows share their date
def _date(first: str, middle: str, last: str, offset: str | None, order: str) -> datetime:
    zone = parse_offset(offset) if offset else None
    if offset and zone is None:
        raise ValueError(offset)
    if len(first) == 4:
        return datetime(int(first), int(middle), int(last), tzinfo=zone)
    if order == "year-first" and len(last) < 4:
        first, last = last, first
    elif order == "year-first":
        raise ValueError(last)
    day, month = (middle, first) if order == "month-first" else (first, middle)
    year = int(last) if len(last) == 4 else 1969 + (int(last) - 69) % 100  # as POSIX reads two digits
    return datetime(year, int(month), int(day), tzinfo=zone)


@lru_cache(maxsize=1440)  # and days share their minutes
def _time_of_day(hour: str, minute: str, second: str | None, half: str | None) -> timedelta:
    hours, seconds = int(hour), float(second.replace(",", ".")) if second else 0.0
    if int(minute) > 59 or seconds >= 61 or (half and hours > 12):
        raise ValueError(hour)
    if half:
        hours = hours % 12 + 12 * (half in "Pp")
    return timedelta(0, 3600 * hours + 60 * int(minute) + seconds)


def _refuse_days_taken_for_years(column: Column, year: int | None) -> None:
    """From 26/01/12 to 26/01/13 is a day, unless the table has one row for each year, as a tariff may."""
    if (match := DATE.match(column.cells[0])) is None or 4 in (len(match[1]), len(match[4])):
        return
    before, suspect = match.groups(), year is not None and int(match[1]) == year % 100
    for row, cell in enumerate(column.cells[1:], 1):
        if (match := DATE.match(cell)) is None:
            continue
        if match.groups() == before:
            suspect = True
        elif suspect and match.groups()[:3] == before[:3]:
            raise column.mistake(
                row,
                "differs from the date before it in the last number alone; "
                "set date_order: year-first if that is the day, or else time_format",
            )
        before = match.groups()


def _is_day_first(column: Column) -> bool:
    """Dotted dates are day first. With slashes or dashes, only a day above 12 tells."""
    doubtful = None
    for row, cell in enumerate(column.cells):
        if (match := DATE.match(cell)) is None or len(match[1]) == 4:
            continue
        first, middle = int(match[1]), int(match[3])
        if match[2] == "." or max(first, middle) > 12:
            return match[2] == "." or first > 12
        if doubtful is None and first != middle:
            doubtful = row
    if doubtful is not None:
        raise column.mistake(doubtful, "can be read in two ways; set date_order to day-first or month-first")
    return True
