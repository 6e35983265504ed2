"""What a budget guarantees before the weights are known (sections 6 and 7), and Algorithm 4."""

from bisect import bisect_left
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Floats
from mpc_tv.errors import ArgumentError
from mpc_tv.rounding.arguments import check_count, check_grid, check_positive
from mpc_tv.rounding.problem import Problem, in_ticks


class Bound(NamedTuple):
    """A statement on the optimal deviation of the worst weights."""

    source: str
    value: float
    kind: Literal["at most", "at least", "conjecture"]


class _GridSize(NamedTuple):
    """All that the bounds need to know of a grid."""

    n: int
    length: float
    longest: float
    even: bool

    @classmethod
    def of(cls, t: Floats) -> "_GridSize":
        ticks, _ = in_ticks(t)
        return cls(len(ticks), float(t[-1] - t[0]), float(np.diff(t).max()), bool(ticks.max() == 1))


def deviation_bounds(t: ArrayLike, max_switches: int, n_modes: int = 2) -> list[Bound]:
    """Every bound that applies to the grid `t` (N + 1 points), the budget and the number of modes."""
    grid = _GridSize.of(check_grid(t))
    return _bounds(grid, check_count("max_switches", max_switches), check_count("n_modes", n_modes, least=2))


def budget_for(t: ArrayLike, max_deviation: float, n_modes: int = 2, *, conjecture: bool = False) -> int:
    """The smallest budget whose bound guarantees the deviation for any weights.

    With `conjecture`, Conjecture 1 counts as true, which asks for fewer switches with more than two modes.
    """
    grid, n_modes = _GridSize.of(check_grid(t)), check_count("n_modes", n_modes, least=2)
    max_deviation = check_positive("max_deviation", max_deviation)
    kinds = ("at most", "conjecture") if conjecture else ("at most",)

    def guarantee(budget: int) -> float:
        return min(bound.value for bound in _bounds(grid, budget, n_modes) if bound.kind in kinds)

    budget = bisect_left(range(grid.n), True, key=lambda k: guarantee(k) <= max_deviation * (1 + 1e-12))
    if budget == grid.n:
        raise ArgumentError(
            f"no budget guarantees a deviation of {max_deviation:g} on this grid: the least is "
            f"{guarantee(grid.n - 1):g}, so use shorter intervals"
        )
    return budget


def _bounds(grid: _GridSize, budget: int, n_modes: int) -> list[Bound]:
    n, length, longest, even = grid
    factor = (2 * n_modes - 3) / (2 * n_modes - 2)
    bounds = [Bound("the largest mode throughout", length * (1 - 1 / n_modes), "at most")]
    if budget >= n - 1:  # the budget limits nothing: the bound behind Corollary 6, with no dwell time
        return [*bounds[: budget == 0], Bound("no limit", factor * longest, "at most")]
    if budget == 0:
        return bounds
    if n_modes == 2:
        return [Bound("Corollary 4" if even else "Theorem 3", _theorem_3(grid, budget), "at most")]
    worst = length / (budget + 2 if budget <= n_modes - 2 else 2 * budget + 4 - n_modes)
    return [
        Bound("Corollary 6", factor * (length / (budget + 1) + longest), "at most"),
        Bound("Corollary 7", worst, "at least"),
        Bound("Conjecture 1", worst + longest / 2, "conjecture"),
    ]


def _c1(grid: _GridSize, budget: int) -> float:
    return 1 / (3 + 2 * budget) if grid.even else 0.0


def _theorem_3(grid: _GridSize, budget: int) -> float:
    """Formula 6.2; on an even grid it is Corollary 4."""
    return grid.length / (3 + 2 * budget) + (1 - _c1(grid, budget)) * grid.longest / 2


def algorithm_4(problem: Problem, t: Floats, budget: int) -> tuple[float, int]:
    """For two modes: a threshold and a first mode with which MDR keeps both the budget and that threshold."""
    grid = _GridSize.of(t)
    threshold = _theorem_3(grid, budget)
    early = (
        int(np.searchsorted(problem.elapsed, 5 * grid.length / (3 + 2 * budget) + problem.noise, "right")) - 1
    )
    mass = problem.total[early]
    lesser = int(mass.argmin())
    if mass[lesser] <= threshold + problem.noise:
        return threshold, 1 - lesser
    if mass[lesser] <= 2 * threshold - (1 - _c1(grid, budget)) * grid.longest + problem.noise:
        return threshold, lesser
    forced_at = (problem.total <= threshold + problem.noise).sum(axis=0)
    return threshold, int(forced_at.argmin())
