"""Where a step's proposal comes from. `choose_proposal` is the one place that chooses a fallback.

A failed NLP solve needs none: the planner then returns the plan of its search alone.
"""

from collections.abc import Callable

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.actions import Proposal
from mpc_tv.control.observer import Observation
from mpc_tv.planning import Plan
from mpc_tv.scenario import Scenario

Planning = Callable[[Floats], Plan | None]  # from a state


def choose_proposal(
    scenario: Scenario,
    grid: Floats,
    seen: Observation,
    present: Callable[[], Proposal],
    solve: Planning,
    last: Plan | None,
    rescue: Planning,
) -> Proposal:
    """The first of these that applies:

    1. the safe mode, once the state has rested on the model alone for a whole horizon;
    2. the `present` action, at a first call without any reading: the sensors may still be starting;
    3. a fresh plan, from the readings or from the model's prediction;
    4. the last plan, until it ends;
    5. the safe mode;
    6. a plan made without the NLP solver;
    7. the mode or the positions called off, or else the first. Holding the present ones could
       leave a heater on for good.
    """
    settings, modes = scenario.controller, scenario.plant.modes

    def constant(mode: int, words: str) -> Proposal:
        return Proposal(np.full(len(grid) - 1, mode), settings.safe_inputs, words)

    if settings.safe_mode is not None and seen.unseen > settings.horizon - settings.step / 2:
        return constant(settings.safe_mode, "using the safe mode")
    if seen.too_early:
        return present()
    if seen.state is not None and (plan := solve(seen.state)) is not None:
        return Proposal.of(plan, "planned from the model's prediction" if seen.unseen else "")
    middles = (grid[:-1] + grid[1:]) / 2  # a call that comes a little early still gets its own interval
    if last is not None and last.t[0] <= middles[0] < last.t[-1]:
        index = np.searchsorted(last.t[:-1], middles, side="right") - 1
        return Proposal(last.mode_indices[index], last.inputs[index[0]], "following the last plan")
    if settings.safe_mode is not None:
        return constant(settings.safe_mode, "using the safe mode")
    if seen.state is not None and (plan := rescue(seen.state)) is not None:
        return Proposal.of(plan, "planned without the solver")
    resting = scenario.plant.space.resting
    return constant(resting, f"going to {modes[resting]}, for want of a plan and of a safe_mode")


def hold(scenario: Scenario, grid: Floats, mode: int | None, inputs: Floats | None) -> Proposal:
    """The present action. It is all that a call gets whose time cannot be trusted."""
    inputs = scenario.controller.safe_inputs if inputs is None else inputs
    return Proposal(np.full(len(grid) - 1, mode or 0), inputs, "holding the mode")
