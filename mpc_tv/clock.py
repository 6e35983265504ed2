"""Plant time: its unit, and where it lies in the calendar."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from mpc_tv.errors import ArgumentError

SECONDS = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z]*)\s*")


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
        """A number, or a text such as "15 min", in units of plant time."""
        number, unit = _split(value)
        if not unit:
            return number
        if self.unit is None:
            raise ArgumentError(f"{value!r} has a unit, but plant time has none: set time_unit")
        return number * SECONDS[unit] / SECONDS[self.unit]

    def plant_time(self, moment: datetime) -> float:
        start, seconds = self._calendar()
        if moment.utcoffset() is None:
            raise ArgumentError(f"{moment.isoformat()} has no time zone; pass an aware datetime")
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


def _split(value: object) -> tuple[float, str]:
    match = None if isinstance(value, bool) else _DURATION.fullmatch(str(value))
    if match is None or not math.isfinite(number := float(match[1])):
        raise ArgumentError(f'{value!r} is not a duration: write a number, or one with a unit as in "15 min"')
    if match[2] and match[2] not in SECONDS:
        raise ArgumentError(f"{value!r} has an unknown unit: use {', '.join(SECONDS)}")
    return number, match[2]
