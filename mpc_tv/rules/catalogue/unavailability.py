"""The times at which a mode is unavailable: once, or daily by the clock on the wall."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import CLOSED
from mpc_tv.rules.history import History
from mpc_tv.rules.rule import Contradictions, Encoding, Outlook, Rule, confine_all_modes
from mpc_tv.rules.tolerance import slack
from mpc_tv.rules.written import DURATION, Schema, WrittenRule

DAY = SECONDS["d"]
_DAYS_AHEAD = 30  # of daily spans, past the grid's end
_CLOCK_TIME = re.compile(r"\s*(\d{1,2}):(\d\d)(?::(\d\d))?\s*")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class SingleSpan:
    """From one plant time to another."""

    start: float
    end: float
    cycle = 0.0
    longest_gap = math.inf

    def spans(self, t0: float, t1: float) -> list[tuple[float, float]]:
        """The span, however far ahead: the last switch of a run may have to be saved for it."""
        return [(self.start, self.end)]

    def earlier(self, by: float) -> Self:
        return replace(self, start=self.start - by)

    def describe(self) -> str:
        return f"from t = {self.start:.12g} to t = {self.end:.12g}"


@dataclass(frozen=True)
class DailySpan:
    """From one clock time to another, each day."""

    start: float  # seconds after midnight
    end: float  # the same; past DAY if the span crosses midnight
    clock: Clock
    cycle: float  # a day, in plant time

    @property
    def longest_gap(self) -> float:
        return (1 - (self.end - self.start) / DAY) * self.cycle

    def spans(self, t0: float, t1: float) -> list[tuple[float, float]]:
        """In order: every span that touches [t0, t1], and a few on either side."""
        days = range(math.floor(t0 / self.cycle) - 2, math.floor(t1 / self.cycle) + 3)
        return [_span_on(self, day) for day in days]

    def earlier(self, by: float) -> Self:
        return replace(self, start=max(self.start - by * DAY / self.cycle, self.end - DAY + 1))

    def describe(self) -> str:
        start, end = (f"{s % DAY // 3600:02.0f}:{s % 3600 // 60:02.0f}" for s in (self.start, self.end))
        zone = self.clock.local_zone if self.clock.start else "t = 0 is midnight"
        return f"from {start} to {end} each day ({zone})"


@dataclass(frozen=True, kw_only=True)
class Unavailable(Rule):
    """No interval in the group overlaps one of the spans of `times`."""

    key = "unavailable"
    summary = "From when to when: daily clock times, plain times or dates."
    value_schema: ClassVar[Schema] = {"type": "array", "items": DURATION, "minItems": 2, "maxItems": 2}
    kind = CLOSED
    unit = "in use"

    times: SingleSpan | DailySpan

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        times = written.get(cls.key, lambda value: _read_times(value, written.context.clock), None)
        return {"times": times, "group": written.group()}

    def describe(self) -> str:
        return f"never in {self._who} {self.times.describe()}"

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        cycle = self.times.cycle
        spans = self.times.spans(outlook.now, min(outlook.ahead, outlook.end + _DAYS_AHEAD * cycle))
        start, end = spans[0]
        return Encoding(
            CLOSED, [], span=self.context.step or min(cycle or math.inf, end - start), spans=spans
        )

    @property
    def reach(self) -> float:
        return self.times.cycle

    @property
    def longest_stay(self) -> float:
        return self.times.longest_gap

    def contradictions(self, rules: Sequence[Rule]) -> Contradictions:
        closing = [rule for rule in rules if isinstance(rule, Unavailable)]
        if self is not closing[-1] or not confine_all_modes(closing):
            return
        # If all modes are ever closed together, they are so just after one of the spans begins.
        starts = [0.0, *(rule.times.start for rule in closing if isinstance(rule.times, SingleSpan))]
        spans = [(rule, span) for rule in closing for t in starts for span in rule.times.spans(t, t)]
        for _, (t, until) in spans:
            t += 1e-6 * (until - t)
            closed = [rule for rule, (start, end) in spans if start <= t < end]
            if confine_all_modes(closed):
                yield closed, "at times no mode is available"
                return

    def with_margin(self, earlier: float, longer: float) -> Self:
        return replace(self, times=self.times.earlier(earlier))

    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        starts, ends = applied.grid[:-1], applied.grid[1:]
        limit = np.ones(len(starts))
        for shut, reopened in self.times.spans(applied.t[0], applied.t[-1]):
            limit[np.minimum(ends, reopened) - np.maximum(starts, shut) > slack(reopened - shut, shut)] = 0
        return self.inside()[applied.modes].astype(np.float64), limit


@lru_cache(maxsize=256)
def _span_on(daily: DailySpan, day: int) -> tuple[float, float]:
    clock = daily.clock
    if clock.start is None:  # without a calendar, t = 0 is a midnight
        return (day + daily.start / DAY) * daily.cycle, (day + daily.end / DAY) * daily.cycle
    midnight = datetime.combine(clock.calendar_time(0).date(), time(), clock.local_zone)

    def readings(seconds: float) -> list[float]:
        wall = midnight + timedelta(days=day, seconds=seconds)
        return [clock.plant_time(wall.replace(fold=fold)) for fold in (0, 1)]

    # A clock change makes some times occur twice or never: take the longer span.
    return min(readings(daily.start)), max(readings(daily.end))


def _read_times(value: object, clock: Clock) -> SingleSpan | DailySpan:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ArgumentError('give a start and an end, as in ["22:00", "06:00"] or [10, 12.5]')
    start, end = (_seconds_after_midnight(item) for item in value)
    if start is None and end is None:
        once = SingleSpan(*(_plant_time(item, clock) for item in value))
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
    return DailySpan(start, end if end > start else end + DAY, clock, DAY / SECONDS[clock.unit])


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
