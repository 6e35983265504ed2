"""The periods in which a budget or a total starts afresh."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.rules import wall_clock
from mpc_tv.rules.tolerance import period_of, slack

DAYS_IN = {"day": 1, "week": 7}
_MOST_LISTED = 1000  # calendar periods on either side of a plan; further ones have the usual length


@dataclass(frozen=True)
class Periods:
    """Periods of one length, numbered from t = 0. The whole run is one endless period."""

    length: float = math.inf

    @property
    def repeat(self) -> bool:
        return self.length < math.inf

    @property
    def label(self) -> str:
        """Tells these periods from any others, in stored histories."""
        return str(self.length)

    def number(self, t: float) -> float:
        """Of the period that holds t; a time on a border belongs to the later one."""
        return period_of(t, self.length)

    def start(self, number: float) -> float:
        if not self.repeat:
            return math.inf if number > 0 else -math.inf
        return number * self.length

    def spans(self, since: float, now: float, end: float, ahead: float) -> list[tuple[float, float]]:
        """For the automaton: the periods around a plan from `now` to `end`, if their lengths differ."""
        return []

    def describe(self, clock: Clock) -> str:
        if not self.repeat:
            return "in the whole run"
        return f"in each period of {clock.describe(self.length)} from t = 0"


WHOLE_RUN = Periods()


@dataclass(frozen=True, kw_only=True)
class CalendarPeriods(Periods):
    """Days or weeks by the clock on the wall. A clock change makes one differ from the usual `length`."""

    clock: Clock
    name: str  # day or week
    weekday: int  # on which a week begins
    seconds: float  # after midnight, at which a period begins

    @classmethod
    def read(cls, name: str, beginning: object, clock: Clock) -> "CalendarPeriods":
        """`beginning` is a clock time or, for weeks, a weekday or both."""
        words, weekday = str(beginning).split(), 0
        if name == "week" and words and words[0].isalpha():
            weekday, words = wall_clock.read_weekday(words[0]), words[1:] or ["00:00"]
        if (seconds := wall_clock.read_clock_time(" ".join(words))) is None:
            example = 'sun, "07:00" or "sun 07:00"' if name == "week" else '"07:00"'
            raise ArgumentError(f"a {name} cannot begin at {beginning!r}: write {example}")
        length = DAYS_IN[name] * wall_clock.day_length(clock)
        return cls(length, clock=clock, name=name, weekday=weekday, seconds=seconds)

    @property
    def label(self) -> str:
        return f"{self.name} from {self.weekday * wall_clock.DAY + self.seconds} s"

    def number(self, t: float) -> float:
        t += slack(self.length, t)
        number = (t - self.start(0)) // self.length  # clock changes put this off by at most 1
        return number - (t < self.start(number)) + (t >= self.start(number + 1))

    def start(self, number: float) -> float:
        """A clock time that occurs twice counts the first time; one that is skipped comes that much later."""
        return wall_clock.plant_times(
            self.clock, self._day_0 + int(number) * DAYS_IN[self.name], self.seconds
        )[0]

    @cached_property
    def _day_0(self) -> int:
        """On which period 0 begins."""
        return self.weekday - wall_clock.first_weekday(self.clock) if self.name == "week" else 0

    def spans(self, since: float, now: float, end: float, ahead: float) -> list[tuple[float, float]]:
        first = self.number(max(since, now - _MOST_LISTED * self.length)) - 1
        last = self.number(min(ahead, end + _MOST_LISTED * self.length)) + 2
        return list(pairwise(self.start(number) for number in range(int(first), int(last) + 2)))

    def describe(self, clock: Clock) -> str:
        weekly = self.name == "week"
        day = f"{wall_clock.WEEKDAYS[self.weekday].title()} " if weekly else ""
        zone = wall_clock.say_zone(clock, weekdays=weekly)
        return f"in each {self.name} from {day}{wall_clock.say_clock_time(self.seconds)} ({zone})"
