"""From what the wall clock showed to the instant, across daylight-saving changes."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.errors import TableError
from mpc_tv.scenario.tables.cells import Column

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?\d|2[0-3])(?::?([0-5]\d))?")
# Only abbreviations that mean one thing all over the world.
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_HOURS |= {"EET": 2, "EEST": 3}
# Above a whole column, the same abbreviations mean the clock on the wall, which changes in summer.
_WALL_CLOCKS = {
    "Europe/Brussels": re.compile(r"(?<![A-Z])(?:CES?T|MES?Z)(?![A-Z])"),
    "Europe/Helsinki": re.compile(r"(?<![A-Z])EES?T(?![A-Z])"),
    "Europe/Lisbon": re.compile(r"(?<![A-Z])WET(?![A-Z])"),
}
_UTC_IN_LABEL = re.compile(r"(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![A-Z])")
_IANA_IN_LABEL = re.compile(r"[A-Z][a-z]+(?:/[A-Z][\w-]+)+")
_ABBREVIATION = re.compile(r"(?<![\w/])(?:[A-Z]{1,2}[SD]T|[CEW]ET|MES?Z)(?![\w/])")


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


def zone_of_hours(text: str, per_hour: float = 1) -> timezone | None:
    """From a number of hours east of Greenwich, as weather files give it."""
    try:
        return timezone(timedelta(hours=float(text.strip('" ').replace(",", ".")) / per_hour))
    except (ValueError, OverflowError):
        return None


def zone_in_label(label: str) -> tzinfo | None:
    """The zone that a column's name states, as in HourUTC, "MTU (CET/CEST)" or "time (Europe/Oslo)"."""
    if (named := _IANA_IN_LABEL.search(label)) and (zone := parse_zone(named[0])):
        return zone
    if (fixed := _UTC_IN_LABEL.search(label.upper())) and fixed[0] not in ("UTC", "GMT"):
        return (_wall_clock(label) if re.search("CEST|MESZ|EEST", label) else None) or parse_offset(fixed[0])
    if "BST" in label:
        return ZoneInfo("Europe/London") if fixed else None
    return _wall_clock(label) or (UTC if fixed else None)


def _wall_clock(label: str) -> tzinfo | None:
    return next((ZoneInfo(name) for name, form in _WALL_CLOCKS.items() if form.search(label.upper())), None)


def is_standard_time_of(label: str, zone: tzinfo) -> bool:
    """Whether a column's name says just CET or the like, which fits this zone with or without summer time."""
    match = _ABBREVIATION.search(label)
    standard = match and match[0] in ("CET", "MEZ", "EET", "WET") and parse_offset(match[0])
    return standard == standard_time(zone, 2000)


def misnamed_zone(label: str, zone: tzinfo, stamps: Sequence[datetime]) -> str | None:
    """An abbreviation in a column's name, such as EST, that `zone` does not go by at all of these times."""
    if (match := _ABBREVIATION.search(label)) is None or zone.utcoffset(None) is not None:
        return None
    name = {"MEZ": "CET", "MESZ": "CEST"}.get(match[0], match[0])
    return match[0] if any(zone.tzname(stamp) != name for stamp in stamps) else None


def standard_time(zone: tzinfo, year: int) -> timezone:
    """The zone's offset outside summer time."""
    offsets = (zone.utcoffset(datetime(year, month, 15)) for month in (1, 7))
    return timezone(min(offset or timedelta() for offset in offsets))


def offset_text(zone: timezone) -> str:
    return datetime(2000, 1, 1, tzinfo=zone).isoformat()[19:]


def fixed_zone_advice(standard: timezone) -> str:
    """A file with no clock change may be in UTC as well as in standard time, and its rows do not tell."""
    return (
        "or, only if the file never changes to summer time, find out which zone it keeps and set "
        f'time_zone: UTC if that is UTC, or time_zone: "{offset_text(standard)}" if it is standard time'
    )


def is_newest_first(times: Floats) -> bool:
    return bool(np.nansum(np.sign(np.diff(times))) < 0)


def seconds_since(
    start: datetime, stamps: list[datetime], zone: tzinfo, column: Column, repeated_hour: str | None
) -> Floats:
    """Seconds from `start` to each timestamp; one without an offset is local time in `zone`.

    A local time that the clocks skipped gives NaN.
    """
    origin = start.astimezone(UTC)
    wall_origin = origin.replace(tzinfo=None)
    wall = np.array([(stamp - (origin if stamp.tzinfo else wall_origin)).total_seconds() for stamp in stamps])
    first = np.array([_offset(stamp, zone) for stamp in stamps])
    second = first
    if zone.utcoffset(None) is None:  # the offset changes
        second = np.array([_offset(stamp.replace(fold=1), zone) for stamp in stamps])
    times = np.where(first < second, np.nan, wall - first)
    twice = np.flatnonzero(first > second)[:: -1 if is_newest_first(wall) else 1]
    for night in np.split(twice, np.flatnonzero(np.abs(np.diff(wall[twice])) > 86400) + 1):
        late = _second_pass(night, wall, second, column, repeated_hour)
        times[late] = wall[late] - second[late]
    return times


def seconds_to_ends(
    start: datetime, stamps: list[datetime], zone: tzinfo, column: Column, repeated_hour: str | None
) -> Floats:
    """As `seconds_since`, for the ends of periods.

    The one that ends as the clocks change may be written by the old clock, as "hour ending" always is.
    """
    with suppress(TableError, OverflowError):
        times = seconds_since(start, stamps, zone, column, repeated_hour)
        if _are_distinct(times):
            return times
    with suppress(TableError, OverflowError):
        just_before = [stamp - timedelta(seconds=1) for stamp in stamps]
        times = seconds_since(start, just_before, zone, column, repeated_hour) + 1
        if _are_distinct(times):
            return times
    return seconds_since(start, stamps, zone, column, repeated_hour)


def _are_distinct(times: Floats) -> bool:
    return bool((np.diff(np.sort(times)) > 0).all())  # and none is NaN


def _offset(stamp: datetime, zone: tzinfo) -> float:
    offset = None if stamp.tzinfo else zone.utcoffset(stamp)
    return offset.total_seconds() if offset else 0.0


def _second_pass(rows: Ints, wall: Floats, winter: Floats, column: Column, repeated_hour: str | None) -> Ints:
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
    standard = timezone(timedelta(seconds=winter[rows[0]]))
    raise column.mistake(
        rows[0],
        "happened twice, as the clocks went back, but the file has it once; set repeated_hour to first or "
        f"second {fixed_zone_advice(standard)}",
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
                "is an hour out of step, as at a daylight-saving change; set time_zone to the name of the "
                "file's zone, as in Europe/Berlin or UTC",
            )
