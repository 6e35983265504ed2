"""The times at which a mode is unavailable: once, or daily by the clock on the wall."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache

from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ArgumentError

DAY = SECONDS["d"]
_CLOCK_TIME = re.compile(r"\s*(\d{1,2}):(\d\d)(?::(\d\d))?\s*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Once:
    start: float
    end: float
    cycle = 0.0

    def spans(self, t0: float, t1: float) -> list[tuple[float, float]]:
        """The span, however far ahead: the last switch of a run may have to be saved for it."""
        return [(self.start, self.end)]


@dataclass(frozen=True)
class Daily:
    start: float  # seconds after midnight
    end: float  # the same; past DAY if the span crosses midnight
    clock: Clock
    cycle: float  # a day, in plant time

    def spans(self, t0: float, t1: float) -> list[tuple[float, float]]:
        """In order: every span that touches [t0, t1], and a few on either side."""
        days = range(math.floor(t0 / self.cycle) - 2, math.floor(t1 / self.cycle) + 3)
        return [_span_on(self, day) for day in days]


Closure = Once | Daily


@lru_cache(maxsize=256)
def _span_on(daily: Daily, day: int) -> tuple[float, float]:
    clock = daily.clock
    if clock.start is None:  # without a calendar, t = 0 is a midnight
        return (day + daily.start / DAY) * daily.cycle, (day + daily.end / DAY) * daily.cycle
    midnight = datetime.combine(clock.calendar_time(0).date(), time(), clock.local_zone)

    def readings(seconds: float) -> list[float]:
        wall = midnight + timedelta(days=day, seconds=seconds)
        return [clock.plant_time(wall.replace(fold=fold)) for fold in (0, 1)]

    # A clock change makes some times occur twice or never: take the longer span.
    return min(readings(daily.start)), max(readings(daily.end))


def parse_closure(value: object, clock: Clock) -> Closure:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ArgumentError('give a start and an end, as in ["22:00", "06:00"] or [10, 12.5]')
    start, end = (_seconds_after_midnight(item) for item in value)
    if start is None and end is None:
        once = Once(*(_plant_time(item, clock) for item in value))
        if once.end <= once.start:
            raise ArgumentError(f"the end, {value[1]}, must come after the start, {value[0]}")
        return once
    if start is None or end is None:
        raise ArgumentError("give two clock times or two plain times, not one of each")
    if clock.unit is None:
        raise ArgumentError("clock times need a unit of plant time: set time_unit")
    if start % DAY == end % DAY:
        raise ArgumentError("start and end are the same time of day")
    start %= DAY
    return Daily(start, end if end > start else end + DAY, clock, DAY / SECONDS[clock.unit])


def _seconds_after_midnight(value: object) -> float | None:
    match = _CLOCK_TIME.fullmatch(str(value))
    if match is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    total = 3600.0 * hours + 60 * minutes + seconds
    if minutes > 59 or seconds > 59 or total > DAY:
        raise ArgumentError(f"{value} is not a time of day")
    return total


def _plant_time(value: object, clock: Clock) -> float:
    if not isinstance(value, date) and not _DATE.match(str(value)):
        return clock.duration(value)
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise ArgumentError(f"{value!r} is not a date and time such as 2026-03-01T08:00") from None
    return clock.plant_time(moment if moment.tzinfo else moment.replace(tzinfo=clock.local_zone))
