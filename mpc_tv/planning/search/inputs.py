"""Solving for the continuous inputs once the modes are chosen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc_tv.planning.nlp.relaxation import Iterate, NlpData
from mpc_tv.planning.nlp.stage import Stage
from mpc_tv.planning.plan import PlanningFailure
from mpc_tv.planning.rollout import CompiledModel, Rollout, simulate


class InputProblem(NamedTuple):
    """The relaxed problem again, with only one mode available in each interval."""

    model: CompiledModel
    data: NlpData
    relaxed: Iterate
    stage: Stage
    solve: Callable[[NlpData, Iterate], Iterate]

    def optimise(self, plan: Rollout) -> tuple[Rollout, Iterate | None]:
        """The plan with the best inputs, which may be its own; and the solver's solution."""
        if not np.isfinite(plan.merit):
            return plan, None
        interval, modes = self.stage.interval, plan.modes
        k, cases = np.arange(len(modes)), interval.cases.of(modes)
        inputs = np.where(self.stage.copies.copied, self.relaxed.inputs, plan.inputs[:, None])
        inputs[k, cases] = plan.inputs
        only = interval.plant.space.one_hot(modes) > 0
        even = np.broadcast_to(self.stage.simplex.even, only.shape)
        guess = Iterate(even, inputs, plan.states, warm_start=self.relaxed.warm_start)
        try:
            solved = self.solve(self.data._replace(available=only, allowance=None, totals=None), guess)
        except PlanningFailure:
            return plan, None
        better = simulate(self.model, modes, solved.inputs[k, cases])
        return better if better.merit <= plan.merit else plan, solved
