"""A typical year: twelve months of weather, each taken from another real year, which stand for any year."""

import calendar
from dataclasses import dataclass
from datetime import datetime, timezone
from itertools import pairwise

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.clock import SECONDS, Clock

_DAY = 86400
_LEAP_DAY = 59 * _DAY  # from 1 January to the end of 28 February
_LEAP_CYCLE = 4  # years, after which the calendar repeats


@dataclass(frozen=True)
class TypicalYear:
    """The calendar of a typical year, and the clock that it is laid onto."""

    days: int  # 365 or 366
    zone: timezone
    clock: Clock

    @staticmethod
    def seconds_into(stamps: list[datetime]) -> tuple[Floats, int]:
        """Seconds from 1 January, counting on where the rows pass New Year; and the days of the year."""
        # 29 February 00:00 may be 28 February 24:00.
        leap = sum(stamp.month == 2 and stamp.day == 29 for stamp in stamps) > 1
        before = [(datetime(2000 if leap else 2001, m, 1).timetuple().tm_yday - 1) for m in range(1, 13)]
        seconds = [
            (before[s.month - 1] + s.day - 1) * _DAY + 3600 * s.hour + 60 * s.minute + s.second
            for s in stamps
        ]
        return np.unwrap(np.array(seconds, dtype=float), period=(365 + leap) * _DAY), 365 + leap

    def lay_out(self, times: Floats) -> tuple[Floats, Ints, float | None]:
        """From rising times since 1 January: plant times, the row for each, and their period if they wrap.

        A whole year is laid onto four, which then repeat. A part of one is laid onto the year of the start.
        """
        unit, year = SECONDS[self.clock.unit or "s"], self.days * _DAY
        seconds = np.round(times * unit, 3)
        whole = len(seconds) > 1 and np.ptp(seconds) + 2 * np.median(np.diff(seconds)) >= year
        if self.clock.start is None:
            rows = np.flatnonzero(seconds < seconds[0] + year) if whole else np.arange(len(times))
            return times[rows], rows, year / unit if whole else None
        first = self.clock.start.astimezone(self.zone).year
        if whole:
            seconds, rows = np.unique(seconds % year, return_index=True)
            laid, picked = self._onto([(first + k, seconds, rows) for k in range(_LEAP_CYCLE)])
            return laid / unit, picked, (365 * _LEAP_CYCLE + 1) * _DAY / unit
        turns, rows = (seconds // year).astype(int), np.arange(len(seconds))
        for shift in (
            first - turns[-1] - 1,
            first - turns[-1],
            first - turns[0],
        ):  # a winter may start a year back
            parts = [(shift + k, seconds[turns == k] % year, rows[turns == k]) for k in np.unique(turns)]
            laid, picked = self._onto(parts)
            if laid.size and laid[-1] > 0:
                break
        return laid / unit, picked, None

    def _onto(self, years: list[tuple[int, Floats, Ints]]) -> tuple[Floats, Ints]:
        """Seconds since the start. 29 February is left out of a common year, or is a copy of the 28th."""
        assert self.clock.start is not None
        laid, picked = [], []
        for year, seconds, rows in years:
            extra = calendar.isleap(year) - (self.days - 365)
            early, late = seconds <= _LEAP_DAY, seconds > _LEAP_DAY - extra * _DAY
            new_year = datetime(min(max(year, 1), 9999), 1, 1, tzinfo=self.zone) - self.clock.start
            laid += [
                new_year.total_seconds() + part for part in (seconds[early], seconds[late] + extra * _DAY)
            ]
            picked += [rows[early], rows[late]]
        return np.concatenate(laid), np.concatenate(picked)


def is_stitched(stamps: list[datetime]) -> bool:
    """Whether the year jumps where a month ends, while the rows go on at their pace through one year."""
    seams = [(a, b) for a, b in pairwise(stamps) if a.year != b.year and (a.month, b.month) != (12, 1)]
    if (
        not seams
        or len(seams) > 12
        or any(1 not in (a.day, b.day) and 29 not in (a.day, b.day) for a, b in seams)
    ):
        return False
    seconds, days = TypicalYear.seconds_into(stamps)
    steps = np.abs(np.diff(seconds))
    return bool(steps.min() > 0 and steps.max() <= _DAY and np.ptp(seconds) <= days * _DAY)
