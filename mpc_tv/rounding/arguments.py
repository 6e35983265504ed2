"""Checks on what callers pass to the rounders."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Floats
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.rules import History
from mpc_tv.rules.written import mode_index, parse_count

NOISE = 5e-3  # in a weight or a row's sum: enough for a loose solver, or a file with three decimals


def check_weights(alpha: ArrayLike, place: Callable[[int], str] = "row {} of alpha".format) -> Floats:
    """(N, modes), each row in the simplex. A single column is the weight of the second of two modes."""
    weights = _numbers("alpha", alpha)
    if weights.ndim not in (1, 2) or weights.size == 0:
        raise ArgumentError(f"alpha needs one row per interval and one column per mode, not {weights.shape}")
    weights = weights.reshape(len(weights), -1)
    if not (weights.min() >= -NOISE and weights.max() <= 1 + NOISE):  # also catches NaN
        row, column = np.argwhere(~(np.abs(weights - 0.5) <= 0.5 + NOISE))[0]
        value = weights[row, column]
        cause = (
            "a weight is missing or NaN"
            if np.isnan(value)
            else f"the weight {value:g} is not between 0 and 1"
        )
        raise ArgumentError(f"{place(row)}: {cause}")
    if weights.shape[1] == 1:
        weights = weights.clip(0, 1)
        return np.hstack([1 - weights, weights])
    ones = np.ones(weights.shape[1])
    if (wrong := np.flatnonzero(np.abs(weights @ ones - 1) > NOISE)).size:
        more = f" (nor do those of {wrong.size - 1} more rows)" if wrong.size > 1 else ""
        raise ArgumentError(f"{place(wrong[0])}: the weights sum to {weights[wrong[0]].sum():g}, not 1{more}")
    weights = weights.clip(0, 1)
    return weights / (weights @ ones)[:, None]


def check_grid(t: ArrayLike, intervals: int | None = None) -> Floats:
    grid = _numbers("t", t)
    if grid.ndim == 2 and 1 in grid.shape:
        grid = grid.ravel()
    if grid.ndim != 1 or len(grid) < 2:
        raise ArgumentError(
            "t must list the grid's points: the start of each interval, and the last one's end"
        )
    if intervals is not None and len(grid) != intervals + 1:
        raise ArgumentError(
            f"alpha has {intervals} intervals (rows), so t needs {intervals + 1} points, not {len(grid)}"
        )
    if not np.isfinite(grid).all():
        raise ArgumentError(f"t[{np.isfinite(grid).argmin()}] is not a finite number")
    if (back := np.flatnonzero(grid[1:] <= grid[:-1])).size:
        j = back[0] + 1
        raise ArgumentError(f"t must increase, but t[{j}] = {grid[j]:g} follows {grid[j - 1]:g}")
    return grid.copy()


def _numbers(name: str, value: Any) -> Floats:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{name} is not an array of plain numbers: {error}") from None


def check_count(name: str, value: object, least: int = 0) -> int:
    try:
        count = parse_count(value)
    except ArgumentError as error:
        raise ArgumentError(f"{name}: {error}") from None
    if count < least:
        raise ArgumentError(f"{name} must be at least {least}")
    return count


def check_positive(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ArgumentError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def check_costs(name: str, value: object, names: Sequence[str]) -> Floats:
    """One for each mode, from a list or from a mapping in which a mode that is left out costs nothing."""
    if value is None or isinstance(value, Mapping):
        given = {mode_index(mode, names): cost for mode, cost in (value or {}).items()}
        value = [given.get(mode, 0.0) for mode in range(len(names))]
    costs = _numbers(name, value)
    if costs.shape != (len(names),):
        raise ArgumentError(f"{name} needs one number for each of the modes {', '.join(names)}")
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise ArgumentError(f"{name} must be finite and 0 or more, not {costs.tolist()}")
    return costs


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ArgumentError(f"{name} must be one of {', '.join(choices)}; not {value!r}")


def check_names(modes: Iterable[object] | None, n_modes: int) -> tuple[str, ...]:
    if modes is None:
        return tuple(map(str, range(n_modes)))
    names = tuple(map(str, modes)) if isinstance(modes, Iterable) and not isinstance(modes, str) else ()
    if len(set(names)) != n_modes or len(names) != n_modes:
        raise ArgumentError(f"modes must list {n_modes} different names, not {modes!r}")
    return names


def check_clock(time_unit: str | None, start: datetime | None) -> Clock:
    if time_unit is not None:
        check_choice("time_unit", time_unit, SECONDS)
    if start is not None and (not isinstance(start, datetime) or start.utcoffset() is None):
        raise ArgumentError(f"start must be a datetime with a time zone, not {start!r}")
    return Clock(time_unit, start)


def check_history(history: Any, names: Sequence[str], start: float) -> History:
    """From a mode that has been on for long, or from (time, mode) pairs."""
    if history is None:
        return History()
    if isinstance(history, str | Real):
        return History(mode_index(history, names))
    result = history if isinstance(history, History) else _from_pairs(history, names)
    if max(*result.modes, result.before or 0, 0) >= len(names):
        raise ArgumentError(f"the history has more modes than the {len(names)} of alpha")
    if result.t is not None and result.t > start:
        raise ArgumentError(f"the history goes on to t = {result.t:g}, past the grid's start at {start:g}")
    return result


def _from_pairs(pairs: Any, names: Sequence[str]) -> History:
    try:
        records = [(float(t), mode) for t, mode in (pairs.items() if isinstance(pairs, Mapping) else pairs)]
    except (TypeError, ValueError):
        raise ArgumentError("history must be a mode, or a list of (time, mode) pairs") from None
    history, last = History(), -math.inf
    for position, (t, mode) in enumerate(records):
        if position == 0 and t == -math.inf:
            history = History(mode_index(mode, names))
        elif last < t < math.inf:
            history.record(t, mode_index(mode, names))
        else:
            raise ArgumentError(f"the times of the history must increase, but {t:g} follows {last:g}")
        last = t
    return history
