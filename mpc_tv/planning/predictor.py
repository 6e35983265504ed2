"""The model's predictions: sets rollouts up, and writes a finished one down as a plan."""

from collections.abc import Sequence
from pathlib import Path

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.horizon import Horizon
from mpc_tv.planning.input_ranges import InputRanges
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.native import ENTRY, entry_point
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.nlp.scaling import VIOLATION_TOLERANCE
from mpc_tv.planning.plan import Plan
from mpc_tv.planning.prediction import COST, FIRST_CHECK, PENALTY
from mpc_tv.planning.rollout import RolloutData, simulate
from mpc_tv.rounding import deviation
from mpc_tv.rounding.sequences import count_switches


class Predictor:
    """The compiled model of one interval in each mode, with the work space to call it."""

    def __init__(self, interval: Interval, functions: Sequence[ca.Function], library: Path | None) -> None:
        self._plant = interval.plant
        self._hard = [check.constraint.text for check in interval.checks if check.hard]
        self.ranges = InputRanges(interval.plant)
        self.scales = np.ones(1 + len(self._hard))  # of the distance outside the domain, and each hard check
        size = max(max(f.sz_arg(), f.sz_res(), f.sz_iw(), f.sz_w()) for f in functions)
        self._pointers, self._work = np.zeros((2, size), dtype=np.int64), np.zeros((2, size))
        addresses = [row.ctypes.data for row in (*self._pointers, *self._work)]
        self._entries = np.array([(*entry_point(f, library), *addresses) for f in functions], dtype=ENTRY)

    def course(
        self, data: Floats, state: Floats, parameters: Floats, earlier: Floats, inputs: Floats
    ) -> RolloutData:
        table = np.empty((len(self._entries), len(data) + 1, len(self._plant.inputs)))
        if table.size:
            low, high = self.ranges(parameters)
            table[:, 0], table[:, 1:] = earlier, np.clip(inputs, low[:, None], high[:, None])
        state, parameters = np.array(state, dtype=float), np.array(parameters, dtype=float)
        numbers = (state, data, parameters, table, self.scales, VIOLATION_TOLERANCE, 1.0, len(data))
        return RolloutData(self._entries, self._pointers[0], self._pointers[1], *numbers)

    def across(self, horizon: Horizon, inputs: Floats, cost_unit: float = 1.0) -> RolloutData:
        request = horizon.request
        course = self.course(horizon.data, request.state, request.parameters, horizon.earlier_inputs, inputs)
        return course._replace(cost_unit=cost_unit, n=horizon.n)

    def record(self, horizon: Horizon, modes: Ints, inputs: Floats, relaxed: Iterate) -> Plan:
        plant, n, course = self._plant, horizon.n, self.across(horizon, inputs)
        states, outcomes, _ = simulate(course, modes)
        totals, worst = outcomes[:n].sum(axis=0), outcomes[:n, FIRST_CHECK:].max(axis=0) * self.scales[1:]
        broken = (text for text, excess in zip(self._hard, worst, strict=True) if excess > course.tolerance)
        return Plan(
            t=horizon.grid[: n + 1],
            mode_indices=modes[:n],
            tail=modes[n:],
            inputs=course.inputs[modes[:n], np.arange(1, n + 1)],
            states=states[: n + 1],
            cost=float(totals[COST]),
            penalty=float(totals[PENALTY]),
            switches=count_switches(modes[:n], horizon.automaton.previous),
            broken=tuple(dict.fromkeys(broken)),
            gave_way=horizon.gave_way,
            alpha=relaxed.alpha,
            relaxed_inputs=relaxed.inputs,
            relaxed_states=relaxed.states,
            relaxed_cost=relaxed.cost,
            deviation=deviation(relaxed.alpha, np.diff(horizon.grid[: n + 1]), modes[:n]),
            mode_names=plant.modes,
            state_names=plant.states,
            input_names=plant.inputs,
        )
