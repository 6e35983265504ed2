"""What to propose in a step that has no plan of its own. `choose_fallback` is the one place that decides."""

from collections.abc import Callable

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.actions import Proposal
from mpc_tv.planning import Plan
from mpc_tv.scenario import Scenario


def choose_fallback(
    scenario: Scenario, grid: Floats, last: Plan | None, rescue: Callable[[], Plan | None], present: Proposal
) -> Proposal:
    """The first of: the last plan, the safe mode, a plan without the solver, the present action."""
    middles = (grid[:-1] + grid[1:]) / 2  # a call that comes a little early still gets its own interval
    if last is not None and last.t[0] <= middles[0] < last.t[-1]:
        index = np.searchsorted(last.t[:-1], middles, side="right") - 1
        return Proposal(last.mode_indices[index], last.inputs[index[0]], "following the last plan")
    settings = scenario.controller
    if settings.safe_mode is not None:
        return Proposal(
            np.full(len(middles), settings.safe_mode), settings.safe_inputs, "using the safe mode"
        )
    if (plan := rescue()) is not None:
        return Proposal.of(plan, "planned without the solver")
    return present


def hold(scenario: Scenario, grid: Floats, mode: int | None, inputs: Floats | None) -> Proposal:
    inputs = scenario.controller.safe_inputs if inputs is None else inputs
    return Proposal(np.full(len(grid) - 1, mode or 0), inputs, "holding the mode")
