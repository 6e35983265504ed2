"""From rows to a series: no missing value, no contradiction and no hole."""

import re

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError, TableError
from mpc_tv.scenario.tables.cells import Column, mistake

LONG_GAP = 5  # usual steps
_NO_READING = (-999.0, -999.9, -9999.0, -9999.9, -99999.0)  # as weather services mark one


def refuse_garbled(values: Floats, column: Column) -> None:
    """Only a cell that plainly has no value may count as missing: "1.5 kW" must be mended."""
    for row in np.flatnonzero(np.isnan(values)).tolist():
        if re.match(r"(?!#).*\d", column.cells[row]):
            raise column.mistake(row, "is not a plain number; write it like -12.5, with no unit or remark")


def find_known(values: Floats, column: Column, *, skip: bool) -> Bools:
    """Which rows have a value."""
    refuse_garbled(values, column)
    marked = np.isin(values, _NO_READING)
    if (values[~marked] < -300).any():  # a quantity that really goes so low
        marked[:] = False
    known = ~(np.isnan(values) | marked)
    if not known.any():
        raise column.mistake(0, "is no value, nor is any cell below it")
    if not known.all() and not skip:
        row = int(np.argmin(known))
        cause = "marks a missing value" if marked[row] else "is not a finite number"
        raise column.mistake(row, f"{cause}; fill it in, or set missing: skip to leave out such rows")
    return known


def merge_duplicates(
    times: Floats, values: Floats, rows: Ints, column: Column, how: str
) -> tuple[Ints, Floats]:
    """One row and value for each time. `rows` come sorted by time, and equal times as in the file."""
    starts = np.flatnonzero(np.diff(times[rows], prepend=-np.inf) > 0)
    counts = np.diff(starts, append=len(rows))
    if how == "mean":
        return rows[starts], np.add.reduceat(values[rows] / np.repeat(counts, counts), starts)
    chosen = rows[starts + counts - 1] if how == "last" else rows[starts]
    twins = np.repeat(chosen, counts)
    if how == "refuse" and (differing := np.flatnonzero(values[rows] != values[twins])).size:
        row, twin = rows[differing[0]], twins[differing[0]]
        raise column.mistake(
            row,
            f"contradicts {column.cells[twin]!r} on line {column.lines[twin]}, which has the same time; "
            "set duplicates to first, last or mean; or time, if another column has the time; "
            "or time_zone, if the clocks went back here",
        )
    return chosen, values[chosen]


def refuse_gaps(times: Floats, rows: Ints, column: Column, clock: Clock, max_gap: float | str | None) -> None:
    steps = np.diff(times[rows])
    try:
        longest = _longest_ordinary(steps) if max_gap is None else clock.duration(max_gap)
    except ArgumentError as error:
        raise TableError(f"{column.file}: max_gap: {error}") from None
    if (gaps := np.flatnonzero(steps > longest * (1 + 1e-5))).size:
        gap = gaps[np.argmax(steps[gaps])]
        length = clock.describe(float(steps[gap]))
        raise mistake(
            column.file,
            column.lines[rows[gap + 1]],
            f"column {column.name!r} has a gap of {length} since line {column.lines[rows[gap]]}; "
            f"fill it, or set max_gap: {length} to bridge it",
        )


def _longest_ordinary(steps: Floats) -> float:
    """Only a record at a steady rate can have a gap; a schedule has rows where something changes."""
    if steps.size < 4:
        return np.inf
    usual = float(np.median(steps))
    steady = np.mean(np.abs(steps - usual) <= usual / 4) >= 2 / 3
    return LONG_GAP * usual if steady else np.inf
