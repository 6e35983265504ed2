"""From rows to a series: no missing value, no contradiction and no hole."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ArgumentError, TableError
from mpc_tv.scenario.tables.cells import Column, spread
from mpc_tv.scenario.tables.options import Marks

Interpolation = Literal["linear", "previous"]

LONG_GAP = 5  # usual steps
_SHORT_OUTAGE = 3600  # seconds for which a sensor may be unavailable, as during a restart
_NO_READING = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # as weather services mark one
_STATES = (("off", "on"), ("false", "true"), ("no", "yes"), ("closed", "open"), ("not_home", "home"))
SWITCH_WORDS = {word: float(value) for pair in _STATES for value, word in enumerate(pair)}
_NO_VALUE = re.compile(r"|-+|n/?a|nan|null|none|unknown|unavailable|undefined", re.I)


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """A column's values at strictly rising plant times, with an account of how they were read.

    It unpacks into `times, values`.
    """

    times: Floats
    values: Floats
    marks: Marks  # whether a value belongs to its time, or to the period that starts or ends there
    holds: bool  # it is a state such as on, which lasts until the next row
    repeat: float | None  # the period after which a typical year wraps
    blanks: Floats  # the times of rows without a value

    file: str
    source: str  # who wrote it, if that is known
    column: str
    unit: str
    where: Mapping[str, list[str]]
    time_column: str
    time_basis: str  # the zone or the unit, in words
    time_unit_assumed: bool
    on_change: bool  # the source writes a row only when the value changes
    warnings: tuple[str, ...]

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.times, self.values))

    @property
    def label(self) -> str:
        """The column, and which of its rows."""
        return self.column + "".join(
            f", where {name} is {' or '.join(texts)}" for name, texts in self.where.items()
        )

    @property
    def step(self) -> float | None:
        """The usual time from one row to the next."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else None

    def points(self, interpolate: Interpolation | None) -> tuple[Floats, Floats, Interpolation]:
        """Times and values to interpolate between, and how. By default a period's value holds in it."""
        times, values, step = self.times, self.values, self.step
        interpolate = interpolate or ("linear" if self.marks == "instant" and not self.holds else "previous")
        if self.marks == "instant" or step is None:
            return times, values, interpolate
        if self.marks == "end":
            # Straight lines pass through the middle of each period, and so keep its mean.
            times = times - np.minimum(np.diff(times, prepend=-np.inf), step) / (
                1 + (interpolate == "linear")
            )
        if self.repeat is None and (self.marks, interpolate) != ("start", "linear"):
            end = self.times[-1] + (min(times[-1] - times[-2], step) if self.marks == "start" else 0)
            times, values = np.append(times, end), np.append(values, values[-1])
        return times, values, interpolate


def parse_words(column: Column, words: Mapping[str, float]) -> Floats | None:
    """The values of a column that holds words such as on and off, and no number; else None."""
    sample = {column.cells[row].casefold() for row in spread(len(column.cells), 500)}
    if sample.isdisjoint(words):
        return None
    known = {cell: words.get(cell, words.get(cell.casefold(), np.nan)) for cell in set(column.cells)}
    values = np.array([known[cell] for cell in column.cells])
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if not _NO_VALUE.fullmatch(column.cells[row]):
            used = sorted({cell for cell, value in known.items() if not np.isnan(value)})
            raise column.mistake(row, f"stands among the states {', '.join(used)}, but has no known meaning")
    return values


def refuse_garbled(values: Floats, column: Column) -> None:
    """Only a cell that plainly has no value may count as missing: "1.5 kW" must be mended."""
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if re.match(r"(?!#).*\d", column.cells[row]):
            raise column.mistake(row, "is not a plain number; write it like -12.5, with no unit or remark")


def find_known(values: Floats, column: Column, no_reading: tuple[float, ...]) -> Bools:
    """Which rows have a value."""
    refuse_garbled(values, column)
    own, usual = np.isin(values, no_reading), np.isin(values, _NO_READING)
    if (values[~(usual | own)] < -300).any():  # a quantity that really goes so low
        usual[:] = False
    known = ~(np.isnan(values) | own | usual)
    if not known.any():
        raise column.mistake(0, "is no value, nor is any cell below it")
    return known


def missing_value(row: int, values: Floats, column: Column) -> TableError:
    cause = "is not a finite number" if np.isnan(values[row]) else "marks a missing value"
    return column.mistake(row, f"{cause}; fill it in, or set missing: skip to leave out such rows")


def part_jumps(times: Floats, values: Floats) -> Floats:
    """Of two rows with one time and different values, moves the first a moment earlier."""
    steps = np.diff(times)
    moment = 1e-6 * steps[steps > 0].min(initial=1)
    return times - moment * np.append((steps == 0) & (np.diff(values) != 0), False)


def merge_duplicates(
    times: Floats, values: Floats, rows: Ints, column: Column, time: Column, how: str
) -> tuple[Ints, Floats]:
    """One row and value for each time. `rows` come sorted by time, and equal times as in the file."""
    starts = np.flatnonzero(np.diff(times[rows], prepend=-np.inf) > 0)
    counts = np.diff(starts, append=len(rows))
    if len(starts) == 1 and np.ptp(values[rows]) > 0:
        raise time.complaint(rows[-1], "is taken for time, but is the same in every row; set time to another")
    if how == "mean":
        return rows[starts], np.add.reduceat(values[rows] / np.repeat(counts, counts), starts)
    chosen = rows[starts + counts - 1] if how == "last" else rows[starts]
    twins = np.repeat(chosen, counts)
    if how == "refuse" and (differing := np.flatnonzero(values[rows] != values[twins])).size:
        row, twin = rows[differing[0]], twins[differing[0]]
        raise column.mistake(
            row,
            f"contradicts {column.cells[twin]!r} on {column.place(twin)}, which also has {time.cells[row]!r} "
            f"in the time column {time.name!r}; set time, if another column has the time; where, if the rows "
            "belong to several series; or time_zone, if the clocks went back here. Only if they are readings "
            "of one quantity at one time, set duplicates to first, last or mean",
        )
    return chosen, values[chosen]


def longest_step(steps: Floats, clock: Clock, max_gap: float | str | None, file: str) -> float:
    """Only a record at a steady rate can have a gap; a schedule has rows where something changes."""
    if max_gap is not None:
        try:
            return max_gap if max_gap == np.inf else clock.duration(max_gap)
        except ArgumentError as error:
            raise TableError(f"{file}: max_gap: {error}") from None
    if steps.size < 4:
        return np.inf
    usual = float(np.median(steps))
    steady = np.mean(np.abs(steps - usual) <= usual / 4) >= 2 / 3
    return LONG_GAP * usual if steady else np.inf


def outages(times: Floats, blanks: Floats, clock: Clock) -> Floats:
    """For each step from one time to the next: since when there was no value, if for long; else inf."""
    since = np.append(blanks, np.inf)[blanks.searchsorted(times[:-1], side="right")]
    return np.where((times[1:] - since) * SECONDS[clock.unit or "s"] > _SHORT_OUTAGE, since, np.inf)


def long_gap(gaps: Ints, times: Floats, rows: Ints, column: Column, clock: Clock) -> TableError:
    """About the longest of the steps `gaps` from one of `rows` to the next."""
    steps = np.diff(times[rows])
    gap = gaps[np.argmax(steps[gaps])]
    length = clock.describe(float(steps[gap]))
    more = f", and {len(gaps) - 1} more that are no longer" * (len(gaps) > 1)
    return column.complaint(
        rows[gap + 1],
        f"has a gap of {length} since {column.place(rows[gap])}{more}; "
        f"fill {'them' if more else 'it'}, or set max_gap: {length} to make up the values in between",
    )
