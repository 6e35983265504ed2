"""Clock times and weekdays as plant times. Days are numbered from the one that holds t = 0.

Without a calendar (no `start` in the scenario), t = 0 is the midnight at which a Monday begins.
"""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache

from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.spelling import suggestion

DAY = SECONDS["d"]
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_CLOCK_TIME = re.compile(r"\s*(\d{1,2}):(\d\d)(?::(\d\d))?\s*")


def day_length(clock: Clock) -> float:
    """24 h in plant time."""
    if clock.unit is None:
        raise ArgumentError("clock times need a unit of plant time: set time_unit")
    return DAY / SECONDS[clock.unit]


def plant_times(clock: Clock, day: int, seconds: float) -> tuple[float, float]:
    """When the clock shows so many seconds after a day's midnight: by the offset before, and after, a change.

    The two differ only for a time that a clock change repeats or skips.
    """
    # Clocks that compare equal can differ in the zone of their start, so the cache must see it.
    return _plant_times(clock, clock.local_zone, day, seconds)


@lru_cache(maxsize=8192)
def _plant_times(clock: Clock, zone: tzinfo | None, day: int, seconds: float) -> tuple[float, float]:
    if clock.start is not None:
        with suppress(OverflowError):  # the calendar ends with the year 9999
            midnight = datetime.combine(clock.calendar_time(0).date(), time(), zone)
            wall = midnight + timedelta(days=day, seconds=seconds)
            return clock.plant_time(wall), clock.plant_time(wall.replace(fold=1))
    t = (day + seconds / DAY) * day_length(clock)
    return t, t


def first_weekday(clock: Clock) -> int:
    """Of day 0; Monday is 0."""
    return clock.calendar_time(0).weekday() if clock.start else 0


def read_clock_time(value: object) -> float | None:
    """The seconds after midnight, or None if the value does not have the form of a clock time."""
    match = _CLOCK_TIME.fullmatch(str(value))
    if match is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    total = 3600.0 * hours + 60 * minutes + seconds
    if minutes > 59 or seconds > 59 or total > DAY:
        raise ArgumentError(f"{value} is not a time of day")
    return total


def read_weekday(value: object) -> int:
    """From an English name, whole or cut to three letters or more."""
    word = str(value).strip().lower()
    for index, name in enumerate(WEEKDAYS):
        if len(word) >= 3 and name.startswith(word):
            return index
    raise ArgumentError(f"{value!r} is not a weekday{suggestion(word, [name[:3] for name in WEEKDAYS])}")


def say_clock_time(seconds: float) -> str:
    return f"{seconds % DAY // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def say_zone(clock: Clock, *, weekdays: bool) -> str:
    if clock.start:
        return str(clock.local_zone)
    return "t = 0 is Monday 00:00" if weekdays else "t = 0 is midnight"
