"""What is known ahead of time: constants, series from tables or forecasts, and formulas of these."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import casadi as ca
import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.errors import ArgumentError

__all__ = ["Series", "Signals", "tabulate_formulas"]

_BLOCK = 16  # times for which the formulas are evaluated in one call
_SHARED = [3, 4]  # the formulas' arguments that are the same for all times


@dataclass(frozen=True, eq=False)
class Series:
    """Values at strictly ascending plant times. Outside them the end values hold, unless it repeats."""

    times: Floats
    values: Floats
    interpolate: Literal["linear", "previous"] = "linear"
    endless: bool = False  # holding the end values is intended, so the series is never short
    repeat: float | None = None  # the period: x(t + repeat) = x(t) at all times

    def __post_init__(self) -> None:
        times, values = np.array(self.times, dtype=float), np.array(self.values, dtype=float)
        if times.ndim != 1 or times.shape != values.shape or not times.size:
            raise ArgumentError(
                f"needs one value for each time: got {times.size} times, {values.size} values"
            )
        if not (np.isfinite(times).all() and np.isfinite(values).all()):
            raise ArgumentError("times and values must be finite")
        if (times[1:] <= times[:-1]).any():
            raise ArgumentError("times must rise from each to the next")
        if self.repeat is not None:
            times, values = _one_period(times, values, self.repeat)
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "values", values)

    def covers(self, start: float, end: float) -> bool:
        slack = 1e-9 * (end - start) + _rounding_error(end)
        within = self.times[0] <= start + slack and end - slack <= self.times[-1]
        return self.endless or self.repeat is not None or bool(within)

    def with_last_period(self) -> "Series":
        """In evenly spaced steps the last value lasts as long as the others: 24 hourly prices make a day."""
        periods = np.diff(self.times)
        if self.interpolate != "previous" or self.repeat or len(periods) < 2:
            return self
        if not np.allclose(periods, periods[-1], rtol=1e-6, atol=0):
            return self
        times = np.append(self.times, self.times[-1] + periods[-1])
        return Series(times, np.append(self.values, self.values[-1]), "previous", self.endless)

    def knots(self, start: float, end: float) -> Floats:
        """The times of the rows from start to end: where the series may jump or bend."""
        if self.repeat is None:
            return self.times[slice(*self.times.searchsorted((start, end)))]
        first, last = self._periods_before(np.array([start, end]))
        times, shifts = self.times[:-1], self.repeat * np.arange(first, last + 1)
        parts = (times[slice(*times.searchsorted((start - shift, end - shift)))] + shift for shift in shifts)
        return np.concatenate([(), *parts])

    def at(self, times: Floats, nudged: Floats) -> Floats:
        """The values at these times. At a jump, `nudged` has the time a little to the side that counts."""
        if self.repeat is not None:
            shifts = self.repeat * self._periods_before(nudged)
            times, nudged = times - shifts, nudged - shifts
        if self.interpolate == "linear":
            return np.interp(times, self.times, self.values)
        return self.values[self.times[1:].searchsorted(nudged, side="right")]

    def _periods_before(self, times: Floats) -> Floats:
        return np.floor((times - self.times[0]) / self.repeat)


@dataclass(frozen=True, eq=False)
class Signals:
    """All of a plant's signals, as functions of time and the parameters."""

    names: tuple[str, ...]
    sources: Mapping[str, Series | float]  # every signal that is not among these is a formula
    formulas: ca.Function  # from tabulate_formulas
    stepwise: frozenset[str] = frozenset()  # with `interpolate: previous`, for their forecasts too

    @cached_property
    def series(self) -> dict[str, Series]:
        """The signals that come from tables or forecasts, in the order of `names`."""
        sources = ((name, self.sources.get(name)) for name in self.names)
        return {name: source for name, source in sources if isinstance(source, Series)}

    def replace(self, sources: Mapping[str, Series | float]) -> "Signals":
        """With other sources for some signals. Formulas that use one of them follow it."""
        if unknown := [name for name in sources if name not in self.names]:
            raise ArgumentError(f"there is no signal {unknown[0]!r}, only {', '.join(self.names) or 'none'}")
        return Signals(self.names, {**self.sources, **sources}, self.formulas, self.stepwise)

    def short(self, start: float, end: float) -> tuple[str, ...]:
        """The series that do not cover this span."""
        return tuple(name for name, series in self.series.items() if not series.covers(start, end))

    def knots(self, start: float, end: float) -> Floats:
        """The knots of all series, in no order."""
        return np.concatenate([(), *(series.knots(start, end) for series in self.series.values())])

    @property
    def jump_by_formula(self) -> bool:
        """Whether some formula can jump in time, as if(t < 8, 1, 0) does. No knot tells where."""
        return len(self.sources) < len(self.names) and _reads_nudged_time(self.formulas)

    def sample(self, times: Floats, parameters: Floats, from_left: Bools | None = None) -> Floats:
        """A row for each time. A jump at that time has been made, except where `from_left` is set."""
        times = np.asarray(times, dtype=float)
        nudge = _rounding_error(times)
        if from_left is not None:
            np.negative(nudge, out=nudge, where=from_left)
        nudged = times + nudge
        values = np.zeros((len(times), len(self.names)))
        for column, name in enumerate(self.names):
            source = self.sources.get(name, 0.0)
            values[:, column] = source.at(times, nudged) if isinstance(source, Series) else source
        if len(self.sources) == len(self.names) or not len(times):
            return values
        return _evaluate(self.formulas, times, nudged, values, parameters, self._given)

    def expression(self, t: ca.SX, p: ca.SX, given: ca.SX) -> ca.SX:
        """All signals as a column, with `given` standing for the values of `series`."""
        symbols = {name: given[row] for row, name in enumerate(self.series)}
        values = [symbols.get(name, self.sources.get(name, 0.0)) for name in self.names]
        return self.formulas(t, t, ca.vertcat(ca.SX(0, 1), *values), p, self._given)

    @cached_property
    def _given(self) -> Floats:
        return np.array([name in self.sources for name in self.names], dtype=float)


def tabulate_formulas(
    signals: list[ca.SX], jumps: list[bool], t: ca.SX, values: ca.SX, p: ca.SX, given: ca.SX
) -> ca.Function:
    """The function behind `Signals`. Each signal must be its entry of `values` where `given` is set.

    Those that can jump read a time that is nudged to one side, so that rounding errors do not pick the side.
    """
    nudged = ca.SX.sym("nudged")
    rows = [ca.substitute(s, t, nudged) if jump else s for s, jump in zip(signals, jumps, strict=True)]
    column = ca.densify(ca.vertcat(ca.SX(0, 1), *rows))
    return ca.Function("signals", [t, nudged, values, p, given], [column])


def _one_period(times: Floats, values: Floats, period: float) -> tuple[Floats, Floats]:
    """The rows, closed by the first again one period later unless a row stands there."""
    if not 0 < period < np.inf:
        raise ArgumentError(f"repeat must be above zero, not {period:g}")
    end = times[0] + period
    if times[-1] > end + 1e-9 * period:
        raise ArgumentError(
            f"repeat is {period:g}, but the rows span {times[-1] - times[0]:g}, which is longer"
        )
    if times[-1] >= end - 1e-9 * period:
        return times, values
    return np.append(times, end), np.append(values, values[0])


@lru_cache(maxsize=32)
def _reads_nudged_time(formulas: ca.Function) -> bool:
    arguments = formulas.sx_in()
    return bool(ca.depends_on(formulas(*arguments), arguments[1]))


def _rounding_error(t: Floats | float) -> Floats:
    """More than a sum of many steps is off by, and far less than any step."""
    return 2e-12 * np.abs(t) + 2e-11


def _evaluate(formulas: ca.Function, *arguments: Floats) -> Floats:
    """Through CasADi's buffers, since converting to and from its matrices takes ten times as long."""
    count = len(arguments[0])
    inputs, result, _, run = _mapped(formulas, -(-count // _BLOCK), threading.get_ident())
    for target, argument in zip(inputs, arguments, strict=True):
        target[: len(argument)] = argument
    run()
    return result[:count].copy()


@lru_cache(maxsize=32)
def _mapped(formulas: ca.Function, blocks: int, thread: int) -> tuple[list[Floats], Floats, Any, Any]:
    """The arguments and the result for so many blocks, with their buffer and its call; one to a thread."""
    buffer, run = _for_block(formulas).map("signals", "serial", blocks, _SHARED, []).buffer()
    count, size = blocks * _BLOCK, formulas.size1_out(0)
    inputs = [np.zeros(shape) for shape in (count, count, (count, size), formulas.size1_in(3), size)]
    result = np.zeros((count, size))
    for index, array in enumerate(inputs):
        if array.size:
            buffer.set_arg(index, array.data)
    buffer.set_res(0, result.data)
    return inputs, result, buffer, run


@lru_cache(maxsize=32)
def _for_block(formulas: ca.Function) -> ca.Function:
    """For several times at once, since a call of the interpreter costs more than a short formula does."""
    return formulas.map("block", "serial", _BLOCK, _SHARED, []).expand()
