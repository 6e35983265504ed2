"""The log on intervals within which every driver is one straight line.

Where a driver is unknown for long, the model cannot be simulated, so the log falls into *pieces*.
"""

from dataclasses import dataclass, replace

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.errors import ArgumentError, TableError
from mpc_tv.fitting.log import Driver, Log
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.signal_sources import describe_span
from mpc_tv.scenario.tables.limits import MAX_ROWS
from mpc_tv.scenario.tables.series import LONG_GAP, longest_step, outages

_SAME_TIME = 1e-7  # of the controller's step
_ON_STEP = 0.2  # of a discrete plant's step: how far a row may lie from it


@dataclass(frozen=True, eq=False)
class Grid:
    """Points in time, each with the interval that follows it. The last of each piece has none."""

    times: Floats
    lengths: Floats  # 0 at the end of a piece
    readings: Floats  # a column for each sensor; NaN where it has none
    spikes: tuple[tuple[int, int, float], ...] = ()  # readings that are left out: point, sensor and value

    @property
    def pieces(self) -> list[Ints]:
        """The points of each."""
        return np.split(np.arange(len(self.times)), np.flatnonzero(self.lengths[:-1] == 0) + 1)

    def without(self, spikes: Bools) -> "Grid":
        found = tuple((k, j, self.readings[k, j].item()) for k, j in np.argwhere(spikes).tolist())
        return replace(self, readings=np.where(spikes, np.nan, self.readings), spikes=self.spikes + found)

    def up_to(self, point: int) -> "Grid":
        return Grid(self.times[: point + 1], np.append(self.lengths[:point], 0), self.readings[: point + 1])


def build_grid(scenario: Scenario, log: Log, max_gap: float | str | None) -> Grid:
    step = scenario.controller.step
    rows = np.unique(np.concatenate([each.read.times for each in log.measured]))
    pieces = []
    plant = scenario.plant
    lags = [step * delay.in_steps(step)[0] if plant.discrete else delay.by for delay in plant.delays]
    for begin, end in _known_spans(log, rows, max_gap):
        begin += max(lags, default=0)  # until then, what arrives was sent while nothing was logged
        own = rows[rows.searchsorted(begin - _SAME_TIME * step) : rows.searchsorted(end + _SAME_TIME * step)]
        if len(own) < 2:
            continue
        if (own[-1] - own[0]) / step > MAX_ROWS:
            raise ArgumentError(
                f"{log.name} covers {describe_span(log.clock, own[0], own[-1])}, which is more than "
                f"{MAX_ROWS:,} steps of the controller; check its times, or fit a part of it"
            )
        for name in set(log.signals.short(own[0], own[-1])) & set(log.own_signals):
            covered = describe_span(log.clock, *log.signals.series[name].times[[0, -1]])
            raise ArgumentError(
                f"{log.name} covers {describe_span(log.clock, own[0], own[-1])} and has no column for the "
                f"signal {name}, whose table in the scenario covers only {covered}"
            )
        pieces.append(_steps(own, step) if scenario.plant.discrete else _knots(log, own, step, lags))
    if not pieces:
        spans = {name: each.read for name, each in log.drivers.items()} | {
            m.name: m.read for m in log.measured
        }
        listed = "; ".join(
            f"{name}: {describe_span(log.clock, *r.times[[0, -1]])}" for name, r in spans.items()
        )
        raise TableError(f"{log.name}: no two readings lie in a time for which all else is known ({listed})")
    times = np.concatenate(pieces)
    lengths = np.concatenate([np.diff(piece, append=piece[-1]) for piece in pieces])
    reach = step * (_ON_STEP if scenario.plant.discrete else 2 * _SAME_TIME)
    readings = np.column_stack(
        [_nearest(each.read.times, each.read.values, times, reach) for each in log.measured]
    )
    for each, column in zip(log.measured, readings.T, strict=True):
        if np.isfinite(column).sum() < 2:
            where = "on the discrete plant's steps" if scenario.plant.discrete else "where all else is known"
            raise TableError(f"{log.name}: {each.name} has fewer than two readings {where}")
    return Grid(times, lengths, readings)


def _known_spans(log: Log, rows: Floats, max_gap: float | str | None) -> list[tuple[float, float]]:
    """The spans of time in which all drivers are known."""
    holes = [hole for driver in log.drivers.values() for hole in _holes(driver, log, max_gap)]
    if max_gap is None and any(not driver.read.on_change for driver in log.drivers.values()):
        # At an uneven rate, only the silence of all columns tells that the logger was off.
        every = np.unique(np.concatenate([rows, *(driver.read.times for driver in log.drivers.values())]))
        steps = np.diff(every)
        if steps.size > 10:
            longest = max(
                LONG_GAP * np.median(np.diff(rows)) if len(rows) > 1 else 0, 3 * np.quantile(steps, 0.9)
            )
            holes += [(every[k], every[k + 1]) for k in np.flatnonzero(steps > longest * (1 + 1e-5))]
    spans, begin = [], -np.inf
    for first, last in sorted(holes):
        if first > begin:
            spans.append((begin, first))
        begin = max(begin, last)
    return [*spans, (begin, np.inf)]


def _holes(driver: Driver, log: Log, max_gap: float | str | None) -> list[tuple[float, float]]:
    series, read = driver.series, driver.read
    if series.repeat:
        return []
    steps = np.diff(read.times)
    longest = (
        np.inf if read.on_change and max_gap is None else longest_step(steps, log.clock, max_gap, log.name)
    )
    holes = [(read.times[k], read.times[k + 1]) for k in np.flatnonzero(steps > longest * (1 + 1e-5))]
    if read.on_change and max_gap is None:
        since = outages(read.times, read.blanks, log.clock)
        holes += [(since[k], read.times[k + 1]) for k in np.flatnonzero(np.isfinite(since))]
    # A record of changes holds to the end, or until it is lost; one at a steady rate, for one more step.
    if series.interpolate == "linear":
        end = series.times[-1]
    else:
        lost = read.blanks[read.blanks > read.times[-1]].min(initial=np.inf) if read.on_change else np.inf
        end = read.times[-1] + (read.step or 0) if np.isfinite(longest) else lost
    return [(-np.inf, series.times[0]), *holes, (end, np.inf)]


def _knots(log: Log, rows: Floats, step: float, lags: list[float]) -> Floats:
    """The readings' times and the drivers' knots, with no interval longer than the controller's step."""
    begin, end = rows[0], rows[-1]
    series = [driver.series for driver in log.drivers.values()]
    series += [log.signals.series[name] for name in log.own_signals if name in log.signals.series]
    times = [rows, *(each.knots(begin, end) for each in series)]
    sent = [driver.series for driver in (log.switched | log.inputs).values()]
    times += [each.knots(begin - lag, end - lag) + lag for each in sent for lag in lags]
    if log.own_signals and log.signals.jump_by_formula:  # schedules change on the controller's steps
        times.append(step * np.arange(np.ceil(begin / step), end / step))
    knots = np.unique(np.concatenate(times))
    knots = knots[np.diff(knots, prepend=-np.inf) > _SAME_TIME * step]
    parts = np.ceil(np.diff(knots) / step - 1e-3).clip(min=1)
    return np.interp(np.arange(parts.sum() + 1), np.append(0, np.cumsum(parts)), knots)


def _steps(rows: Floats, step: float) -> Floats:
    return rows[0] + step * np.arange(np.floor((rows[-1] - rows[0]) / step + _ON_STEP) + 1)


def _nearest(times: Floats, values: Floats, points: Floats, reach: float) -> Floats:
    """For each point the value at the nearest time, or NaN if that is out of reach."""
    nearest = np.searchsorted((times[:-1] + times[1:]) / 2, points)
    return np.where(np.abs(times[nearest] - points) <= reach, values[nearest], np.nan)
