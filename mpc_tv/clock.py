"""Plant time: its unit, and where it lies in the calendar."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from mpc_tv.errors import ArgumentError

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TERM = re.compile(r"((?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*")
_HOURS_MINUTES_SECONDS = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")


@dataclass(frozen=True)
class Clock:
    """Converts between plant time, durations with units, and the calendar."""

    unit: str | None = None  # a key of SECONDS; None where time is a plain number
    start: datetime | None = None  # aware: the calendar time of t = 0
    zone: tzinfo | None = None  # for clock times, and timestamps without an offset

    @property
    def local_zone(self) -> tzinfo | None:
        return self.zone or (self.start.tzinfo if self.start else None)

    def duration(self, value: object) -> float:
        """A number, or a text such as "15 min", "1 h 30 min" or "00:05:00", in units of plant time."""
        terms = _split(value)
        if not terms[0][1]:
            return terms[0][0]
        if self.unit is None:
            raise ArgumentError(f"{value!r} has a unit, but plant time has none: set time_unit")
        duration = sum(number * SECONDS[unit] for number, unit in terms) / SECONDS[self.unit]
        if not math.isfinite(duration):
            raise _no_duration(value)
        return duration

    def plant_time(self, moment: datetime) -> float:
        start, seconds = self._calendar()
        if moment.utcoffset() is None:
            raise ArgumentError(
                f"{moment.isoformat()} has no time zone; add its offset, or pass an aware datetime"
            )
        # Python subtracts wall-clock times within one zone, which is an hour off across a clock change.
        return (moment.astimezone(UTC) - start).total_seconds() / seconds

    def calendar_time(self, t: float) -> datetime:
        start, seconds = self._calendar()
        return (start + timedelta(seconds=t * seconds)).astimezone(self.local_zone)

    def describe(self, duration: float) -> str:
        """A duration as a person would write it."""
        if self.unit is None:
            return f"{duration:g}"
        seconds = duration * SECONDS[self.unit]
        for unit in ("h", "min", "s"):
            count = seconds / SECONDS[unit]
            if 1 <= count < 1e15 and math.isclose(2 * count, round(2 * count)):
                return f"{count:g} {unit}"
        return f"{duration:g} {self.unit}"

    def _calendar(self) -> tuple[datetime, float]:
        if self.start is None or self.unit is None:
            raise ArgumentError("calendar times need start and time_unit in the scenario")
        return self.start.astimezone(UTC), SECONDS[self.unit]


def _split(value: object) -> list[tuple[float, str]]:
    """A duration's terms, each a number and its unit. A sign holds for all of them."""
    text = str(value).strip().replace("µ", "u").replace("μ", "u")  # the micro sign, and the Greek letter
    sign, text = (-1.0 if text[0] == "-" else 1.0, text[1:]) if text.startswith(("-", "+")) else (1.0, text)
    if match := _HOURS_MINUTES_SECONDS.fullmatch(text):
        text = "{} h {} min {} s".format(*match.groups())
    elif re.fullmatch(r"\d+:\d\d", text):
        raise ArgumentError(f"{value!r} could begin with hours or minutes: write {text}:00 or 00:{text:0>5}")
    terms = [(sign * float(number), unit) for number, unit in _TERM.findall(text)]
    units = [unit for _, unit in terms]
    if not terms or _TERM.sub("", text) or not all(units[:-1]) or not math.isfinite(terms[0][0]):
        raise _no_duration(value)
    if any(unit and unit not in SECONDS for unit in units):
        raise ArgumentError(f"{value!r} has an unknown unit: use {', '.join(SECONDS)}")
    if len(terms) > 1 and not units[-1]:
        raise ArgumentError(f"the last number of {value!r} needs a unit")
    if any(SECONDS[unit] <= SECONDS[following] for unit, following in pairwise(units)):
        raise ArgumentError(f'{value!r} must have the largest unit first, and each once, as in "1 h 30 min"')
    return terms


def _no_duration(value: object) -> ArgumentError:
    return ArgumentError(f'{value!r} is not a duration: write a number, or one with a unit as in "15 min"')
