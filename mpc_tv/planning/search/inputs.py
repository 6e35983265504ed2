"""Solving for the continuous inputs once the modes are chosen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools
from mpc_tv.planning.nlp.relaxation import Iterate, NlpData
from mpc_tv.planning.plan import PlanningFailure
from mpc_tv.planning.rollout import CompiledModel, Rollout, simulate


class InputProblem(NamedTuple):
    """The relaxed problem again, with only one mode available in each interval."""

    model: CompiledModel
    data: NlpData
    relaxed: Iterate
    copied: Bools  # for each input; see `InputCopies`
    solve: Callable[[NlpData, Iterate], Iterate]

    def optimise(self, plan: Rollout) -> tuple[Rollout, Iterate | None]:
        """The plan with the best inputs, which may be its own; and the solver's solution."""
        if not np.isfinite(plan.merit):
            return plan, None
        n, count = self.data.available.shape
        k, modes = np.arange(n), plan.modes
        inputs = np.where(self.copied, self.relaxed.inputs, plan.inputs[:, None])
        inputs[k, modes] = plan.inputs
        guess = Iterate(
            np.full((n, count), 1 / count), inputs, plan.states, warm_start=self.relaxed.warm_start
        )
        try:
            solved = self.solve(
                self.data._replace(available=np.eye(count, dtype=bool)[modes], allowance=None), guess
            )
        except PlanningFailure:
            return plan, None
        better = simulate(self.model, modes, solved.inputs[k, modes])
        return better if better.merit <= plan.merit else plan, solved
