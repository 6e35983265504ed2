"""Look-up tables in one or two arguments, as functions that expressions can call."""

from collections.abc import Sequence
from typing import Any

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.errors import ArgumentError
from mpc_tv.model.functions import Function

__all__ = ["lookup_table"]

MAX_POINTS = 1000  # on one axis
MAX_VALUES = 10_000


def lookup_table(grid: Sequence[Sequence[float]], values: Sequence[Any], *, linear: bool = False) -> Function:
    """A cubic spline with not-a-knot ends through values[i][j] at (grid[0][i], grid[1][j]).

    Outside the grid, the value at its edge holds.
    """
    axes = _axes(grid)
    table = _values(values, tuple(map(len, axes)))
    if linear:
        spline = ca.interpolant("table", "linear", [list(axis) for axis in axes], table.ravel(order="F"))
    else:
        spline = _cubic_spline(axes, table)

    def look_up(*arguments: ca.SX) -> ca.SX:
        inside = [_clamp(x, axis[0], axis[-1]) for x, axis in zip(arguments, axes, strict=True)]
        return spline(ca.vcat(inside))

    return Function(look_up, len(axes))


def _axes(grid: Sequence[Sequence[float]]) -> list[Floats]:
    if len(grid) not in (1, 2):
        raise ArgumentError(f"grid has {len(grid)} axes, but a table takes one or two arguments")
    axes = [np.array(axis, dtype=float) for axis in grid]
    for axis in axes:
        if not 2 <= len(axis) <= MAX_POINTS:
            raise ArgumentError(f"an axis of grid needs from 2 to {MAX_POINTS:,} points, not {len(axis):,}")
        if (falls := np.flatnonzero(axis[1:] <= axis[:-1])).size:
            raise ArgumentError(f"grid must rise, but {axis[falls[0] + 1]:g} follows {axis[falls[0]]:g}")
        if np.abs(axis).max() > 1e100 or np.diff(axis).min() < 1e-12 * max(np.abs(axis).max(), 1e-80):
            raise ArgumentError("the points of grid are too large or too uneven to interpolate between")
    return axes


def _values(values: Sequence[Any], shape: tuple[int, ...]) -> Floats:
    if np.prod(shape) > MAX_VALUES:
        raise ArgumentError(f"has more than {MAX_VALUES:,} values, the limit for a look-up table")
    table = np.array(values, dtype=object)
    if table.shape == shape and not any(isinstance(value, list) for value in table.flat):
        return table.astype(float)
    if len(shape) == 1:
        raise ArgumentError(f"values must be a list of {shape[0]} numbers, one for each point of grid")
    swapped = "; these are the other way round" if table.shape == shape[::-1] else ""
    raise ArgumentError(
        f"values must be {shape[0]} rows (for the first axis of grid) of {shape[1]} numbers each{swapped}"
    )


def _cubic_spline(axes: list[Floats], table: Floats) -> ca.Function:
    """Solves for the coefficients axis by axis, which is exact and far quicker than CasADi's own fit."""
    knots = []
    for index, axis in enumerate(axes):
        # Through two or three points, the spline is their line or parabola: sample that at four.
        points = axis if len(axis) >= 4 else np.linspace(axis[0], axis[-1], 4)
        rows = np.moveaxis(table, index, 0)
        if len(axis) < 4:
            basis = [np.vander((x - axis[0]) / np.ptp(axis), len(axis)) for x in (axis, points)]
            rows = basis[1] @ np.linalg.solve(basis[0], rows)
        knots.append([points[0]] * 4 + list(points[2:-2]) + [points[-1]] * 4)
        collocation = ca.MX.bspline_dual(list(points), [knots[-1]], [3]).full()
        table = np.moveaxis(np.linalg.solve(collocation, rows), 0, index)
    return ca.Function.bspline(
        "table", knots, list(table.ravel(order="F")), [3] * len(axes), 1, {"never_inline": True}
    )


def _clamp(x: ca.SX, low: float, high: float) -> ca.SX:
    # Not min and max: CasADi halves their slope at a tie, and an input often rests on the grid's edge.
    return ca.if_else(x < low, low, ca.if_else(x > high, high, x))
