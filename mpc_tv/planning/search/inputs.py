"""Solving for the continuous inputs once the modes are chosen."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.planning.horizon import Horizon
from mpc_tv.planning.nlp.relaxation import Iterate, NlpData
from mpc_tv.planning.plan import PlanningFailure
from mpc_tv.planning.predictor import Predictor
from mpc_tv.planning.rollout import simulate
from mpc_tv.rounding import round_plan
from mpc_tv.rounding.sequences import count_switches

REACH = 2  # intervals on either side of a switch that retiming frees


class Controls(NamedTuple):
    """Modes and inputs, with what the model predicts for them."""

    merit: float
    modes: Ints
    inputs: Floats
    states: Floats


class InputProblem(NamedTuple):
    """The relaxed problem again, with fewer modes available."""

    horizon: Horizon
    data: NlpData
    predictor: Predictor
    solve: Callable[[NlpData, Iterate], Iterate]

    def optimise(self, modes: Ints, inputs: Floats) -> Controls:
        """The best inputs for these modes; the given ones where the solver finds none better."""
        given = self._judge(modes, inputs)
        solved = self._solve_within(self._only(modes), given)
        return given if solved is None else min(self._judge(modes, solved.inputs), given, key=_merit)

    def retime(self, controls: Controls) -> Controls:
        """Moves switches and inputs together.

        The descent holds the inputs, so it rejects a move that they could have made up for. Here the
        weights are free near each switch, and the result is rounded again.
        """
        horizon, chosen = self.horizon, self._only(controls.modes)
        near = chosen.copy()
        for distance in range(1, REACH + 1):
            near[distance:] |= chosen[:-distance]
            near[:-distance] |= chosen[distance:]
        if horizon.automaton.previous >= 0:
            near[:REACH, horizon.automaton.previous] = True
        solved = self._solve_within(near & self.data.available | chosen, controls)
        if solved is None:
            return controls
        most = count_switches(controls.modes, horizon.automaton.previous)
        modes = round_plan(solved.alpha, np.diff(horizon.grid), horizon.automaton, "amdr", most)
        if np.array_equal(modes, controls.modes):
            return controls
        return min(controls, self.optimise(modes, solved.inputs), key=_merit)

    def _only(self, modes: Ints) -> Bools:
        return np.eye(self.data.available.shape[1], dtype=bool)[modes]

    def _judge(self, modes: Ints, inputs: Floats) -> Controls:
        trajectory = simulate(self.predictor.across(self.horizon, inputs, self.data.cost_unit), modes)
        return Controls(trajectory.merit, modes, inputs, trajectory.states)

    def _solve_within(self, available: Bools, start: Controls) -> Iterate | None:
        if not np.isfinite(start.merit):
            return None
        even = np.full(available.shape, 1 / available.shape[1])
        alpha = np.where(available.sum(axis=1, keepdims=True) > 1, self._only(start.modes), even)
        data = self.data._replace(available=available, allowance=None)
        try:
            return self.solve(data, Iterate(alpha, start.inputs, start.states))
        except PlanningFailure:
            return None


def _merit(controls: Controls) -> float:
    return controls.merit
