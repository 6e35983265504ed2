"""Scheduling a linear plant as a mixed-integer linear program.

With z_m = 1 for the interval's mode, and a copy u_m of the inputs for each mode (the perspective form):

    x_(k+1) = A x_k + Σ_m (B_m u_m + c_m z_m),    u_min z_m ≤ u_m ≤ u_max z_m.

Costs and limits have the same form, so no big M is needed. A limit without states holds for each copy alone.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from benchmarks.reference.discretised import Discretised, Limit, Schedule
from benchmarks.reference.program import Program, Solution, minus, plus
from benchmarks.reference.rule_rows import RuleRows
from benchmarks.reference.rules import StepRules
from mpc_tv import Scenario
from mpc_tv.arrays import Floats, Ints

SUBSTEPS = 8  # they cost the program nothing, and make RK4 as good as the exact discretisation

# A squared violation is replaced by the greatest of its tangents at these points, in the limit's own units.
# From 0.01 to 12 that is at most 5.4 % too low. Each piece is a bounded column, which needs no row.
TANGENTS = np.append(0, 0.01 * 1.6 ** np.arange(16))
_PIECES = np.diff([0, *(TANGENTS[1:] + TANGENTS[:-1]) / 2, np.inf])


class Affine(NamedTuple):
    """Rows that are linear in the columns of one interval: [interval, row, ...]."""

    by_state: Floats
    by_input: Floats  # [..., mode, input]
    by_mode: Floats

    def terms(self, k: int, row: int, state: Ints, inputs: Ints, chosen: Ints) -> list[tuple[int, float]]:
        pairs = zip((state, inputs, chosen), self, strict=True)
        return [term for columns, factors in pairs for term in plus(columns, factors[k, row])]


class LinearScheduler:
    """Plans any stretch within the first `intervals` steps. Raises ValueError for a nonlinear plant."""

    def __init__(self, scenario: Scenario, intervals: int) -> None:
        self._plant = plant = scenario.plant
        if plant.change_penalty.any() or not np.isfinite([plant.input_min, plant.input_max]).all():
            raise ValueError("the MILP needs bounded inputs without a change penalty")
        self._model = model = Discretised(scenario, intervals, SUBSTEPS)
        self._rules = StepRules(scenario).rules
        self._dynamics = self._affine(model.successors, "the dynamics")
        self._cost = self._affine(model.costs, "the running cost")
        self._terminal = self._affine([model.terminal] * len(plant.modes), "the terminal cost")
        self._limits = [(limit, self._limit_rows(limit)) for limit in model.limits]

    def plan(
        self, state: Floats, past: Sequence[int], steps: int, guess: Sequence[int] = (), **options: Any
    ) -> tuple[Schedule | None, Solution]:
        """The `steps` after the modes `past`. `guess` has the first few modes. The options go to HiGHS."""
        plant, program, now, one_hot = self._plant, Program(), len(past), np.eye(len(self._plant.modes))
        history = program.columns((now, len(one_hot)), one_hot[list(past)], one_hot[list(past)])
        chosen = program.columns((steps, len(one_hot)), whole=True)
        inputs = program.columns((steps, len(one_hot), len(plant.inputs)), -np.inf, np.inf)
        states = [program.columns(len(state), state, state)]
        states += list(program.columns((steps, len(state)), plant.state_min, plant.state_max))
        for i in range(steps):
            self._add_interval(
                program, now + i, states[i : i + 2], inputs[i], chosen[i], final=i == steps - 1
            )
        rows = RuleRows(program, np.vstack([history, chosen]), now, plant.initial_mode)
        for rule in self._rules:
            rows.add(rule)

        solution = program.solve(plus(chosen[: len(guess)], one_hot[list(guess)]), **options)
        if solution.values is None:
            return None, solution
        modes = solution.values[chosen].argmax(axis=1)
        values = np.clip(solution.values[inputs[np.arange(steps), modes]], plant.input_min, plant.input_max)
        exact = all(limit.weight is None for limit, _ in self._limits)
        return Schedule(modes, values, solution.objective, solution.optimal and exact), solution

    def _add_interval(
        self, program: Program, k: int, ends: list[Ints], inputs: Ints, chosen: Ints, *, final: bool
    ) -> None:
        program.row(plus(chosen), 1, 1)
        for (mode, index), column in np.ndenumerate(inputs):
            program.row([(column, 1), (chosen[mode], -self._plant.input_max[index])])
            program.row([(column, -1), (chosen[mode], self._plant.input_min[index])])
        for row, column in enumerate(ends[1]):
            program.row([*self._dynamics.terms(k, row, ends[0], inputs, chosen), (column, -1)], 0, 0)
        program.charge(self._cost.terms(k, 0, ends[0], inputs, chosen))
        if final:
            program.charge(self._terminal.terms(k, 0, ends[1], inputs, chosen))
        for limit, rows in self._limits:
            if limit.constraint.at_end and not final:
                continue
            slack = []
            if limit.weight is not None:
                pieces = program.columns(len(_PIECES), 0, _PIECES)
                program.charge(plus(pieces, 2 * limit.weight * TANGENTS))
                slack = minus(pieces)
            for row in range(rows.by_mode.shape[1]):
                program.row(rows.terms(k, row, ends[0 if limit.at_start else 1], inputs, chosen) + slack)

    def _limit_rows(self, limit: Limit) -> Affine:
        modes, nothing = range(len(self._plant.modes)), 0 * next(iter(limit.rows.values()))
        per_mode = [limit.rows.get(mode, nothing) for mode in modes]
        if not ca.depends_on(ca.vcat(per_mode), self._model.x):
            per_mode = [ca.vcat([per_mode[m] if m == mode else nothing for m in modes]) for mode in modes]
        return self._affine(per_mode, limit.constraint.text)

    def _affine(self, per_mode: Sequence[ca.SX], what: str) -> Affine:
        model, count = self._model, len(self._plant.states)
        variables, tables = ca.vertcat(model.x, model.u), []
        for rows in per_mode:
            slopes = ca.jacobian(rows, variables)
            if ca.depends_on(slopes, variables):
                raise ValueError(f"the MILP needs a linear plant, and {what} is not")
            both = ca.horzcat(slopes, ca.substitute(rows, variables, ca.SX.zeros(variables.numel())))
            values = ca.Function("affine", [model.known], [both.T]).map(len(model.data))(model.data.T)
            tables.append(values.full().T.reshape(len(model.data), *both.shape))
        table = np.stack(tables, axis=2)  # [interval, row, mode, variable or the constant]
        if not np.allclose(table[..., :count], table[:, :, :1, :count], rtol=1e-12, atol=0):
            raise ValueError(f"the MILP needs states that act alike in all modes, and in {what} they do not")
        return Affine(table[:, :, 0, :count], table[..., count:-1], table[..., -1])


def whole_run(scenario: Scenario, time_limit: float = 600) -> Schedule | None:
    steps, start = scenario.simulation.steps, scenario.simulation.initial_state
    return LinearScheduler(scenario, steps).plan(start, [], steps, time_limit=time_limit, mip_rel_gap=1e-6)[0]
