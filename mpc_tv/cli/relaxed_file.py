"""Relaxed controls as a table holds them: which columns are weights, and where the grid ends."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from mpc_tv.arrays import Floats
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError, TableError
from mpc_tv.rounding.arguments import NOISE, check_weights
from mpc_tv.scenario.tables import MAX_BYTES, Table, TableOptions, read_table
from mpc_tv.scenario.tables.zones import parse_zone

_PREFIX = "alpha_"  # of the weights in a run's trajectory.csv, whose last row is an interval too


class Relaxed(NamedTuple):
    """Relaxed controls: a row of mode weights `alpha` for each interval of the grid `t`."""

    alpha: Floats
    t: Floats
    modes: list[str]
    time_unit: str | None
    start: datetime | None  # of a table with timestamps; without a zone unless time_zone gives one


def read_relaxed(
    path: Path, columns: str | None = None, last_row: str | None = None, keys: Mapping[str, str] | None = None
) -> Relaxed:
    """`columns` are separated by commas; `keys` are fields of TableOptions."""
    options = _options(keys or {})
    table = read_table(_content(path), str(path), options)
    names = [name.strip() for name in columns.split(",")] if columns else _find_weights(table, path)
    from_run = all(name.startswith(_PREFIX) for name in names) and "status" in table.columns
    modes = ["off", "on"] if len(names) == 1 else [name.removeprefix(_PREFIX) for name in names]
    alpha = np.column_stack([table.numbers(name, gaps=True) for name in names])
    rows = np.arange(len(alpha))
    if not table.time_columns and _first_is_among(table, alpha):  # no times: one unit for each row
        t = np.arange(len(rows) + 1.0)
    else:
        t = table.times()
        if t[0] > t[-1]:
            t, rows = t[::-1], rows[::-1]
        _check_order(t, [table.lines[row] for row in rows], path)
        if last_row == "interval" or (from_run and last_row is None):
            t = np.append(t, 2 * t[-1] - t[-2])
    rows = rows[: len(t) - 1]
    check_weights(alpha[rows], lambda row: f"{path}, line {table.lines[rows[row]]}")
    start = _start(table, options)
    return Relaxed(alpha[rows], t, modes, "s" if start else options.time_unit, start)


def _start(table: Table, options: TableOptions) -> datetime | None:
    if not options.time_format:
        with suppress(TableError):
            table.numbers(table.time_columns[0] if table.time_columns else 1)
            return None
    zone = parse_zone(options.time_zone) if options.time_zone else None
    seconds = table.times(Clock("s", datetime.fromtimestamp(0, UTC), zone)).min()
    return datetime.fromtimestamp(seconds, zone or UTC).replace(tzinfo=zone)


def _options(keys: Mapping[str, str]) -> TableOptions:
    try:
        return TableOptions.model_validate(keys)
    except ValidationError as error:
        causes = (f"--{str(e['loc'][0]).replace('_', '-')}: {e['msg']}" for e in error.errors())
        raise ArgumentError("\n".join(causes)) from None


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)  # enough for the reader to refuse a file that is too large
    except OSError as error:
        raise TableError(f"{path}: {error.strerror}") from None


def _first_is_among(table: Table, alpha: Floats) -> bool:
    with suppress(TableError):
        first = table.numbers(1, gaps=True)
        return any(np.array_equal(first, column, equal_nan=True) for column in alpha.T)
    return False


def _check_order(t: Floats, lines: list[int], path: Path) -> None:
    if len(t) < 2:
        raise TableError(f"{path}: one row has no length; add a row with the time at which it ends")
    if (back := np.flatnonzero(np.diff(t) <= 0)).size:
        j = back[0] + 1
        raise TableError(f"{path}, line {lines[j]}: the time {t[j]:g} does not come after {t[j - 1]:g}")


def _find_weights(table: Table, path: Path) -> list[str]:
    """The neighbouring columns that sum to 1, or else the only column beside the time."""
    names = [name for name in table.columns if name not in table.time_columns]
    if len(marked := [name for name in names if name.startswith(_PREFIX)]) > 1:
        return marked
    values, garbled = {}, []
    for name in names:
        try:
            values[name] = table.numbers(name, gaps=True)
        except TableError as error:
            garbled += [error] * table.holds_numbers(name)
    runs = _runs_summing_to_one(values)
    # Where the other columns do not make up every row, the garbled one is a weight too.
    if garbled and not (runs and np.nanmax(np.abs(sum(values[name] for name in runs[0]) - 1)) <= NOISE):
        raise garbled[0]
    if runs:
        if all(set(run) <= set(runs[0]) for run in runs):
            return runs[0]
    elif len(rest := names if table.time_columns or len(names) == 1 else names[1:]) == 1:
        return rest
    raise TableError(f"{path}: cannot tell which of {', '.join(names)} are the weights: give --columns")


def _runs_summing_to_one(values: Mapping[str, Floats]) -> list[list[str]]:
    """Longest first. Most rows are enough, so that a faulty row is later refused by its line."""
    names, runs = list(values), []
    for first in range(len(names)):
        total = np.zeros_like(values[names[first]])
        for last in range(first, len(names)):
            total = total + (column := values[names[last]])
            if np.mean((column < -NOISE) | (total > 1 + NOISE)) > 0.5:
                break
            if last > first and np.mean(np.abs(total - 1) <= NOISE) >= 0.5:
                runs.append(names[first : last + 1])
    return sorted(runs, key=len, reverse=True)
