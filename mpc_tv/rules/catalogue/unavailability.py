"""The times at which a mode is unavailable: once, or daily by the clock on the wall."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.rules import wall_clock
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.automaton import CLOSED
from mpc_tv.rules.history import History
from mpc_tv.rules.rule import Contradictions, Encoding, Outlook, Rule, confine_all_modes
from mpc_tv.rules.tolerance import slack
from mpc_tv.rules.wall_clock import DAY
from mpc_tv.rules.written import DURATION, OF, Schema, WrittenRule, listed

_EVERY_DAY = frozenset(range(7))
_DAYS_AHEAD = 30  # of daily spans, past the grid's end
_DAYS_FOR_A_DUTY = 400  # the same, where a duty is due later than that
_WEEKDAY = {"type": "string", "pattern": "^[A-Za-z]{3,9}$"}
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


@dataclass(frozen=True, eq=False)
class DailySpan:
    """From one clock time to another, on some or all days of the week."""

    start: float  # seconds after midnight
    end: float  # the same; past DAY if the span crosses midnight
    clock: Clock
    cycle: float  # a day, in plant time
    days: frozenset[int]  # the weekdays on which a span begins

    @property
    def longest_gap(self) -> float:
        days = sorted(self.days)
        most = max(later - day for day, later in pairwise([*days, days[0] + 7]))
        return (most - (self.end - self.start) / DAY) * self.cycle

    def spans(self, t0: float, t1: float) -> list[tuple[float, float]]:
        """In order: every span that touches [t0, t1], and at least one on either side."""
        around, weekday = (2, 0) if self.days == _EVERY_DAY else (8, wall_clock.first_weekday(self.clock))
        days = range(math.floor(t0 / self.cycle) - around, math.floor(t1 / self.cycle) + around + 1)
        return [self._span_on(day) for day in days if (weekday + day) % 7 in self.days]

    @lru_cache(maxsize=1024)  # noqa: B019 (it holds only a few small spans alive)
    def _span_on(self, day: int) -> tuple[float, float]:
        """Where a clock change repeats or skips a time, the span is the longer one."""
        starts = wall_clock.plant_times(self.clock, day, self.start)
        return min(starts), max(wall_clock.plant_times(self.clock, day, self.end))

    def earlier(self, by: float) -> Self:
        return replace(self, start=self.start - by * DAY / self.cycle)

    def describe(self) -> str:
        start, end = map(wall_clock.say_clock_time, (self.start, self.end))
        names = [wall_clock.WEEKDAYS[day].title() for day in sorted(self.days)]
        weekly = self.days != _EVERY_DAY
        when = f"on {', '.join(names)}" if weekly else "each day"
        times = "all day" if (self.start, self.end) == (0, DAY) else f"from {start} to {end}"
        return f"{times} {when} ({wall_clock.say_zone(self.clock, weekdays=weekly)})"


@dataclass(frozen=True, kw_only=True)
class Unavailable(Rule):
    """No interval in the group overlaps one of the spans of `times`."""

    key = "unavailable"
    summary = "From when to when: daily clock times, plain times or dates."
    value_schema: ClassVar[Schema] = {"type": "array", "items": DURATION, "minItems": 2, "maxItems": 2}
    qualifiers: ClassVar[Schema] = {
        **OF,
        "days": {
            "anyOf": [_WEEKDAY, {"type": "array", "items": _WEEKDAY, "minItems": 1}],
            "description": "The weekdays on which the span begins, as in [mon, tue]; by default all.",
        },
    }
    kind = CLOSED
    unit = "in use"

    times: SingleSpan | DailySpan

    @classmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        days = written.get("days", _read_days, _EVERY_DAY)
        times = written.get(cls.key, lambda value: _read_times(value, days, written.context.clock), None)
        if "days" in written and isinstance(times, SingleSpan):
            written.mistakes.append(("days", 'days need clock times, as in ["16:00", "19:00"]'))
        return {"times": times, "of": written.group()}

    def describe(self) -> str:
        return f"never in {self._who} {self.times.describe()}"

    def encode(self, outlook: Outlook, history: History) -> Encoding:
        cycle = self.times.cycle
        for_dead_ends = min(outlook.ahead, outlook.end + _DAYS_AHEAD * cycle)
        for_duties = min(outlook.due, outlook.end + _DAYS_FOR_A_DUTY * cycle)
        spans = self.times.spans(outlook.now, max(for_dead_ends, for_duties))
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
        spans += [(rule, span) for rule in closing for span in rule.times.spans(0, 7 * rule.reach)]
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


def open_stretches(rules: Sequence[Unavailable], start: float, end: float) -> list[tuple[float, float]]:
    """In order: the parts of a time in which none of these rules closes its modes."""
    stretches = []
    for shut, reopened in sorted(span for rule in rules for span in rule.times.spans(start, end)):
        if start < min(shut, end):
            stretches.append((start, min(shut, end)))
        start = max(start, reopened)
    return [*stretches, (start, end)] if start < end else stretches


def repeating_closures(rules: Sequence[Rule], group: frozenset[int]) -> list[Unavailable]:
    """The rules that close a whole group again and again."""
    return [rule for rule in rules if isinstance(rule, Unavailable) and rule.reach and group <= rule.group]


def _read_days(value: object) -> frozenset[int]:
    if not (names := listed(value)):
        raise ArgumentError("the list of days is empty")
    return frozenset(map(wall_clock.read_weekday, names))


def _read_times(value: object, days: frozenset[int], clock: Clock) -> SingleSpan | DailySpan:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ArgumentError('give a start and an end, as in ["22:00", "06:00"] or [10, 12.5]')
    start, end = map(wall_clock.read_clock_time, value)
    if start is None and end is None:
        once = SingleSpan(*(_plant_time(item, clock) for item in value))
        if once.end <= once.start:
            raise ArgumentError(f"the end, {value[1]}, must come after the start, {value[0]}")
        return once
    if start is None or end is None:
        raise ArgumentError("give two clock times or two plain times, not one of each")
    cycle = wall_clock.day_length(clock)
    if start % DAY == end % DAY and (days == _EVERY_DAY or end <= start):
        raise ArgumentError("start and end are the same time of day")
    start %= DAY
    return DailySpan(start, end if end > start else end + DAY, clock, cycle, days)


def _plant_time(value: object, clock: Clock) -> float:
    if not isinstance(value, date) and not _DATE.match(str(value)):
        return clock.duration(value)
    try:
        moment = datetime.fromisoformat(str(value))
    except ValueError:
        raise ArgumentError(f"{value!r} is not a date and time such as 2026-03-01T08:00") from None
    return clock.plant_time(moment if moment.tzinfo else moment.replace(tzinfo=clock.local_zone))
