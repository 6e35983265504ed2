"""The estimate of the cost still to come, by which the search ranks its labels:

    p·(x − x*)  +  μ·c  +  ρ (gap / N) |A (x − x*)|²  +  λ · switches held

x* is a reference trajectory and p its costate, so the first term is exact for small deviations. The second
does the same for the rules' time totals: c is the time that a label has used of a limit or still owes to a
duty, and μ its price in the relaxed problem. The third stands for the curvature. The *gap* is what the
incumbent costs more than the relaxed solution, and A measures a deviation in units of the incumbent's own,
along the few principal axes in which it deviates. The gap of a plan with σ switches falls like 1/σ², so one
more switch is worth λ = 2 gap / σ.

The relaxed problem ends with the horizon, so its costates know nothing of the tail. Some passes add those of
the tail's cost along the incumbent. Not all do, since on an unstable plant they grow without bound.

Where the relaxed problem is convex, cost so far + p·(x − x*) + μ·c bounds a label's final cost from below, up
to a constant. So a label that lies more than the gap behind the best by this measure is dropped.
"""

import math
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.prediction import VIOLATION
from mpc_tv.planning.rollout import CompiledModel, Rollout
from mpc_tv.planning.search.adjoint import costates_along
from mpc_tv.planning.tuning import BOUND, MOST_AXES, Style
from mpc_tv.rounding.sequences import count_switches
from mpc_tv.rules import Automaton
from mpc_tv.rules.references import by_reference


class Neighbourhood(NamedTuple):
    """The plans that one pass may try: all, or with several banks those that change just a block of them."""

    automaton: Automaton  # over the block's own modes
    modes: Ints  # (N, own modes): the plant's mode for each
    incumbent: Ints  # (N,): in its own modes
    states: Ints  # those on which the block acts
    share: float  # of all banks
    totals: list[int]  # the time totals among its rules
    places: list[int]  # where those stand in its automaton


@by_reference
class Guide(NamedTuple):
    """The estimate's numbers, with a row for each interval's end."""

    states: Floats  # (N, states): x*
    costates: Floats  # (N, states): p
    time_prices: Floats  # (N, totals): μ
    time_slots: Ints  # where the automaton's state holds each c
    axes: Floats  # (axes, states): A
    curvature: float  # ρ gap / N
    switch_price: float  # λ
    margin: float  # a label whose bound is this much above the least cannot beat the incumbent


def optimality_gap(model: CompiledModel, plan: Rollout, relaxed: Iterate) -> float:
    """Positive and finite, also where the plan breaks a limit, or there is no relaxed cost."""
    if relaxed.cost is None or not math.isfinite(plan.cost):
        return model.cost_unit
    return max(abs(plan.cost - relaxed.cost), model.cost_unit * (1 if plan.violation else 1e-3))


def make_guide(
    model: CompiledModel,
    style: Style,
    incumbent: Rollout,
    own: Iterate | None,
    relaxed: Iterate,
    block: Neighbourhood,
) -> Guide:
    """`own` is the solution for the incumbent's inputs, if the plant has any."""
    n, total = model.n, len(model.data)
    reference = own if style.local else relaxed
    if reference is not None and reference.costates is not None:
        states, costates = np.empty((total, model.nx)), np.zeros((total, model.nx))
        states[:n], states[n:], costates[:n] = reference.states[1:], reference.states[-1], reference.costates
        if total > n and style.sees_tail:
            costates += costates_along(model, incumbent, first=n)
    else:
        states, costates = _finite(incumbent.states[1:]), costates_along(model, incumbent)
    gap = optimality_gap(model, incumbent, relaxed)
    switches = max(count_switches(block.incumbent[:n], block.automaton.previous), 2)
    trusted = (
        relaxed.cost is not None
        and math.isfinite(incumbent.merit)
        and not incumbent.rows[1:, VIOLATION].any()
    )
    margin = BOUND * gap * total / n if trusted else math.inf
    axes, gap = _axes(model, incumbent, relaxed, block.states), gap * block.share
    prices, slots = np.zeros((total, len(block.totals))), block.automaton.rules["first"][block.places]
    if relaxed.time_prices is not None and relaxed.cost is not None:
        prices[:n] = relaxed.time_prices[:, block.totals]
    return Guide(
        states, costates, prices, slots, axes, style.curvature * gap / n, 2 * gap / switches, float(margin)
    )


def _axes(model: CompiledModel, incumbent: Rollout, relaxed: Iterate, moved: Ints) -> Floats:
    """Among the moved states, and scaled so that |A (x − x*)|² is 1 on average along the incumbent."""
    states = _finite(incumbent.states[: model.n + 1])
    # Without a relaxed solution, the plan's own swings must do.
    deviations = (states - (states.mean(axis=0) if relaxed.cost is None else relaxed.states))[:, moved]
    covariance = deviations.T @ deviations / model.n
    size = np.sqrt(covariance.diagonal() + (1e-4 * model.state_scales[moved]) ** 2)
    variances, directions = np.linalg.eigh(covariance / size / size[:, None])
    count = min(len(moved), MOST_AXES)
    axes = np.zeros((count, model.nx))
    axes[:, moved] = (directions[:, -count:] / np.sqrt(count * (variances[-count:] + 0.05))).T / size
    return axes


def _finite(states: Floats) -> Floats:
    return np.where(np.abs(states) < 1e100, states, 0.0)
