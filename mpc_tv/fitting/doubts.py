"""Rows and spans of a log that are used as they are, but look like a fault of a sensor or of the logger."""

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.fitting.grid import Grid
from mpc_tv.fitting.log import Log
from mpc_tv.scenario.signal_sources import describe_span

_FAR = 3  # times the range of the middle nine tenths of the values
_SILENT = 10  # times the step that nine in ten do not exceed
_LISTED = 3


def outliers(log: Log, grid: Grid) -> list[str]:
    """In the signals, and in the readings that were not left out. An input may well be a short pulse."""
    series = {name: (d.read.times, d.read.values) for name, d in log.logged_signals.items()}
    for each, column in zip(log.measured, grid.readings.T, strict=True):
        series[each.name] = grid.times[np.isfinite(column)], column[np.isfinite(column)]
    found = []
    for name, (times, values) in series.items():
        runs = [run for run in _far_runs(values) if _is_used(grid, times[run]).any()]
        if runs:
            listed = [
                f"{values[run[0]]:g} at {describe_span(log.clock, *np.unique(times[run[[0, -1]]]))}"
                + f" ({len(run)} rows)" * (len(run) > 1)
                for run in runs[:_LISTED]
            ]
            found.append(
                f"{name} jumps far from its other values: {_some(listed, len(runs))}; the fit uses these "
                "rows, so empty their cells if the sensor was at fault"
            )
    return found


def silences(log: Log, grid: Grid, step: float) -> list[str]:
    """In a log of changes, steady values and a logger that is off both leave no rows."""
    reads = [each.read for each in log.measured] + [driver.read for driver in log.drivers.values()]
    times = np.unique(np.concatenate([rows for read in reads for rows in (read.times, read.blanks)]))
    steps = np.diff(times)
    if steps.size <= 10 or not any(read.on_change for read in reads):
        return []
    long = np.flatnonzero(steps > max(_SILENT * np.quantile(steps, 0.9), 2 * step))
    long = long[_is_used(grid, times[long] + steps[long] / 2)]
    if not long.size:
        return []
    longest = long[np.argsort(-steps[long], kind="stable")][:_LISTED]
    listed = [f"from {describe_span(log.clock, times[k], times[k + 1])}" for k in longest]
    return [
        f"the log has no row at all {_some(listed, len(long))}; the fit takes it that nothing switched "
        "then. If the logger was off, set max_gap below that length, or fit the parts one by one"
    ]


def _far_runs(values: Floats) -> list[Ints]:
    """Rows far outside the usual range, reached and left by a jump. A transient comes back by degrees."""
    low, high = np.quantile(values, [0.05, 0.95])
    if len(values) < 20 or low == high:  # a value that is mostly constant has no usual range
        return []
    far = _FAR * (high - low)
    rows = np.flatnonzero((values < low - far) | (values > high + far))
    jumps = np.concatenate([[True], np.abs(np.diff(values)) > far, [True]])
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    return [run for run in runs if run.size and jumps[run[0]] and jumps[run[-1] + 1]]


def _is_used(grid: Grid, times: Floats) -> Bools:
    point = grid.times.searchsorted(times, side="right") - 1
    return (point >= 0) & (times <= grid.times[point] + grid.lengths[point])


def _some(listed: list[str], count: int) -> str:
    return ", ".join(listed) + f", and {count - len(listed)} more" * (count > len(listed))
