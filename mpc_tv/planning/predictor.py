"""The model's predictions: sets rollouts up, and writes a finished one down as a plan."""

from collections.abc import Sequence
from pathlib import Path

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.horizon import Horizon
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.native import ENTRY, entry_point
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.plan import Plan
from mpc_tv.planning.prediction import COST, OUTCOMES, PENALTY, VIOLATION, limit_texts, violation_function
from mpc_tv.planning.rollout import CompiledModel, Rollout
from mpc_tv.planning.tuning import FREE_VIOLATION, VIOLATION_TOLERANCE
from mpc_tv.rounding import deviation


class Predictor:
    """The compiled model of one interval in each mode, with the work space to call it."""

    def __init__(self, interval: Interval, functions: Sequence[ca.Function], library: Path | None) -> None:
        self._cases = interval.cases
        self._plant, self._own = interval.plant, interval.memory.own
        self._limits = limit_texts(interval)
        self._violations = [violation_function(interval, mode) for mode in range(len(functions))]
        self.rescale(np.ones(len(self._plant.states)), np.ones(len(self._limits) - len(self._plant.states)))
        size = max(max(f.sz_arg(), f.sz_res(), f.sz_iw(), f.sz_w()) for f in functions)
        self._work = np.zeros((4, size), dtype=np.int64)
        self._entries = np.array([entry_point(f, library) for f in functions], dtype=ENTRY)

    def rescale(self, states: Floats, hard: Floats) -> None:
        """Sets the states' typical sizes, and the factor of each hard check."""
        self._states, self._scales = states, np.concatenate([1 / states, hard, [0.0]])

    def model(
        self, data: Floats, n: int, state: Floats, parameters: Floats, earlier: Floats
    ) -> CompiledModel:
        start, constants = (
            np.concatenate([state, earlier, np.zeros(OUTCOMES)]),
            np.concatenate([parameters, self._scales]),
        )
        return CompiledModel(
            self._entries,
            self._work,
            start,
            data,
            constants,
            self._states,
            len(self._plant.modes),
            len(state),
            n,
            1.0,
        )

    def across(self, horizon: Horizon) -> CompiledModel:
        request = horizon.request
        return self.model(horizon.data, horizon.n, horizon.state, request.parameters, horizon.earlier_inputs)

    def record(
        self, horizon: Horizon, model: CompiledModel, rollout: Rollout, relaxed: Iterate, failure: str = ""
    ) -> Plan:
        plant, n, modes = self._plant, horizon.n, rollout.modes
        totals = rollout.rows[1 : n + 1].sum(axis=0)
        broken = self._broken(model, rollout) if totals[VIOLATION] > 0 else ()
        local = [modes[:n]] if plant.space.listed else plant.space.decode(modes[:n]).T
        return Plan(
            t=horizon.grid[: n + 1],
            mode_indices=modes[:n],
            tail=modes[n:],
            inputs=rollout.inputs[:n].copy(),
            states=rollout.states[: n + 1, : self._own].copy(),
            cost=float(totals[COST]),
            penalty=float(totals[PENALTY]),
            switches=plant.space.switches(modes[:n], horizon.request.history.mode),
            broken=broken,
            gave_way=horizon.gave_way,
            alpha=relaxed.alpha,
            relaxed_inputs=relaxed.inputs[:, 0] if relaxed.mean_inputs is None else relaxed.mean_inputs,
            relaxed_states=relaxed.states[:, : self._own],
            relaxed_cost=relaxed.cost,
            deviation=max(
                deviation(relaxed.alpha[:, part], horizon.dt[:n], own)
                for part, own in zip(plant.space.columns, local, strict=True)
            ),
            mode_names=plant.modes,
            space=plant.space if plant.actuators else None,
            state_names=plant.states[: self._own],
            input_names=plant.inputs,
            inputs_by_mode=relaxed.inputs if plant.inputs else None,
            infeasible=bool(broken) and not relaxed.feasible,
            solver_message=failure or relaxed.unfinished,
            cut_short=bool(relaxed.unfinished),
            warm_start=relaxed.warm_start,
            registers=relaxed.states[:, self._own :] if len(plant.states) > self._own else None,
        )

    def _broken(self, model: CompiledModel, rollout: Rollout) -> tuple[str, ...]:
        least = VIOLATION_TOLERANCE - FREE_VIOLATION
        rows, worst = rollout.rows, np.zeros(len(self._limits))
        breaking = np.flatnonzero(rows[1 : model.n + 1, VIOLATION] > 0)
        for mode in set(rollout.modes[breaking].tolist()):
            k = breaking[rollout.modes[breaking] == mode]
            constants = np.append(model.constants[:-1], mode)
            violations = self._violations[mode if self._cases.listed else 0]
            amounts = violations(rows[k].T, rows[k + 1].T, model.data[k].T, constants)
            worst = np.maximum(worst, amounts.full().max(axis=1))
        return tuple(
            dict.fromkeys(text for text, amount in zip(self._limits, worst, strict=True) if amount > least)
        )
