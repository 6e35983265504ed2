"""From what the wall clock showed to the instant, across daylight-saving changes."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.scenario.tables.cells import Column

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?")
# Only abbreviations that mean one thing all over the world.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3}


@lru_cache(maxsize=64)
def parse_offset(text: str) -> tzinfo | None:
    if text in _HOURS:
        return timezone(timedelta(hours=_HOURS[text]))
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None


def parse_zone(text: str) -> tzinfo | None:
    """A zone of the IANA database or a fixed offset; None for anything else."""
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        return parse_offset(text)


def is_newest_first(times: Floats) -> bool:
    return bool(np.sign(np.diff(times)).sum() < 0)


def seconds_since(
    start: datetime, stamps: list[datetime], zone: tzinfo, column: Column, repeated_hour: str | None
) -> Floats:
    """Seconds from `start` to each timestamp; one without an offset is local time in `zone`."""
    origin = start.astimezone(UTC)
    wall_origin = origin.replace(tzinfo=None)
    wall = np.array([(stamp - (origin if stamp.tzinfo else wall_origin)).total_seconds() for stamp in stamps])
    first = np.array([_offset(stamp, zone) for stamp in stamps])
    second = first
    if zone.utcoffset(None) is None:  # the offset changes
        second = np.array([_offset(stamp.replace(fold=1), zone) for stamp in stamps])
    if (skipped := np.flatnonzero(first < second)).size:
        raise column.mistake(
            skipped[0],
            f"does not exist in {zone}, where the clocks went forward; "
            'if the file keeps standard time all year, set time_zone to that offset, as in "+01:00"',
        )
    times = wall - first
    twice = np.flatnonzero(first > second)[:: -1 if is_newest_first(wall) else 1]
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall[twice])) > 86400) + 1):
        late = _second_pass(night, wall, column, repeated_hour)
        times[late] = wall[late] - second[late]
    return times


def _offset(stamp: datetime, zone: tzinfo) -> float:
    offset = None if stamp.tzinfo else zone.utcoffset(stamp)
    return offset.total_seconds() if offset else 0.0


def _second_pass(rows: Ints, wall: Floats, column: Column, repeated_hour: str | None) -> Ints:
    """Of the rows in an hour that the clocks showed twice, oldest first, those of its second pass."""
    steps = np.diff(wall[rows])
    if (back := np.flatnonzero(steps < 0)).size:
        return rows[back[0] + 1 :]
    if (steps == 0).any():  # hourly rows, or rows sorted by their text
        return rows[1:][steps == 0]
    if rows.size == 0 or repeated_hour:
        return rows if repeated_hour == "second" else rows[:0]
    # A file that ends within the hour reached only its first pass; one that starts within it, the second.
    before, after = wall.min() < wall[rows[0]], wall.max() > wall[rows[-1]]
    if before != after:
        return rows if after else rows[:0]
    raise column.mistake(
        rows[0],
        "happened twice, as the clocks went back, but the file has it once; set repeated_hour to first or "
        'second or, if the file keeps standard time all year, time_zone to that offset, as in "+01:00"',
    )


def refuse_clock_change(stamps: list[datetime], times: Floats, column: Column) -> None:
    """Where no zone is given, an hour lost or repeated in a Sunday's small hours must not pass as a gap."""
    steps = np.diff(times) * (-1 if is_newest_first(times) else 1)
    usual = np.median(steps) if steps.size else 0
    jumps = np.flatnonzero((np.abs(steps - usual) == 3600) & (0 < usual <= 3600)) + 1
    for row in jumps.tolist():
        stamp = stamps[row]
        if not stamp.tzinfo and stamp.weekday() == 6 and stamp.hour <= 4 and stamp.month in (3, 4, 9, 10, 11):
            raise column.mistake(
                row,
                "is an hour out of step, as at a daylight-saving change; set time_zone to the file's zone, "
                'as in Europe/Berlin, or to its fixed offset, as in "+01:00"',
            )
