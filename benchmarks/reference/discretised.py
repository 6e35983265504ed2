"""A plant on the controller's grid: for each mode, one interval's end state, cost and limits."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv import Scenario
from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.plant import Constraint


class Schedule(NamedTuple):
    """What to apply in each interval, and what the model that found it says of its cost."""

    modes: Ints
    inputs: Floats  # (intervals, inputs)
    cost: float  # with penalties
    optimal: bool  # proved, for that model


class Limit(NamedTuple):
    """A constraint at one end of an interval."""

    constraint: Constraint
    at_start: bool
    weight: float | None  # of the squared violation in the interval's cost; None for a hard limit
    rows: dict[int, ca.SX]  # for each mode in which it applies: kept where <= 0. x is the state at that end


class Discretised:
    """Classical RK4 with the cost as a quadrature, or a discrete plant's own update.

    All expressions are in (x, u, known). `known` holds the signals and the time at each node of the
    interval, and `data` has its values, a row for each interval. They are those of the simulated plant.
    """

    def __init__(self, scenario: Scenario, intervals: int, substeps: int | None = None) -> None:
        self.plant = plant = scenario.plant
        self._parameters, self._step = scenario.simulation.parameters, scenario.controller.step
        self._substeps = substeps or scenario.controller.substeps
        nodes = np.linspace(0, 1, 2 if plant.discrete else 2 * self._substeps + 1)
        self._nodes = ca.SX.sym("known", len(plant.signals) + 1, len(nodes))
        self.x, self.u, self.known = plant.symbols.x, plant.symbols.u, ca.vec(self._nodes)

        times = self._step * (np.arange(intervals)[:, None] + nodes).ravel()
        from_left = np.tile((nodes == 1) & (not plant.discrete), intervals)
        signals = scenario.simulation.signals.sample(times, self._parameters, from_left)
        self.data = np.column_stack([signals, times]).reshape(intervals, -1)

        self.successors, self.costs = zip(*map(self._integrate, range(len(plant.modes))), strict=True)
        self.terminal = self._at(plant.terminal, self.x, -1)
        self.limits = [limit for constraint in plant.constraints for limit in self._limits(constraint)]
        self._transitions: dict[tuple[int, bool], Batched] = {}

    def transition(self, mode: int, *, final: bool = False) -> "Batched":
        """Gives the columns: end state, cost with penalties, and the worst violation of a hard limit."""
        if (mode, final) not in self._transitions:
            self._transitions[mode, final] = self._transition(mode, final)
        return self._transitions[mode, final]

    def _transition(self, mode: int, final: bool) -> "Batched":
        successor, cost, worst = self.successors[mode], self.costs[mode], ca.SX(0)
        if final:
            cost = cost + ca.substitute(self.terminal, self.x, successor)
        for limit in self.limits:
            if mode in limit.rows and (final or not limit.constraint.at_end):
                violation = ca.fmax(ca.mmax(limit.rows[mode]), 0)
                violation = violation if limit.at_start else ca.substitute(violation, self.x, successor)
                if limit.weight is None:
                    worst = ca.fmax(worst, violation)
                else:
                    cost = cost + limit.weight * violation**2
        columns = ca.densify(ca.vertcat(successor, cost, worst))
        return Batched(ca.Function("transition", [self.x, ca.vertcat(self.known, self.u)], [ca.cse(columns)]))

    def _at(self, expression: ca.SX, state: ca.SX, node: int) -> ca.SX:
        x, _, s, p, t = self.plant.symbols
        values = [state, self._nodes[:, node], ca.SX(ca.DM(self._parameters))]
        return ca.substitute([expression], [x, ca.vertcat(s, t), p], values)[0]

    def _integrate(self, mode: int) -> tuple[ca.SX, ca.SX]:
        rates = ca.vertcat(self.plant.dynamics[mode], self.plant.running[mode])
        if self.plant.discrete:
            y = self._at(rates, self.x, 0)
        else:
            y, h = ca.vertcat(self.x, 0), self._step / self._substeps
            for node in range(0, 2 * self._substeps, 2):
                k1 = self._at(rates, y[:-1], node)
                k2 = self._at(rates, (y + h / 2 * k1)[:-1], node + 1)
                k3 = self._at(rates, (y + h / 2 * k2)[:-1], node + 1)
                k4 = self._at(rates, (y + h * k3)[:-1], node + 2)
                y = y + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        return y[:-1], y[-1]

    def _limits(self, constraint: Constraint) -> list[Limit]:
        sides = self._sides(constraint)
        length = 1 if constraint.at_end or self.plant.discrete else self._step / len(sides)
        weight = None if constraint.penalty is None else constraint.penalty * length
        excess = {mode: constraint.excess[mode] for mode in constraint.modes}
        if constraint.equality:
            excess = {mode: ca.vertcat(row, -row) for mode, row in excess.items()}
        return [
            Limit(
                constraint,
                side,
                weight,
                {m: self._at(e, self.x, 0 if side else -1) for m, e in excess.items()},
            )
            for side in sides
        ]

    def _sides(self, constraint: Constraint) -> list[bool]:
        """Where the manual says that it is checked: True for an interval's start, False for its end."""
        x, u, s, _, t = self.plant.symbols
        rows = ca.cse([constraint.excess[mode] for mode in constraint.modes])
        by_mode = len(rows) < len(self.plant.modes) or not all(ca.is_equal(rows[0], row) for row in rows)
        by_state, by_input, by_time = (ca.depends_on(ca.vcat(rows), on) for on in (x, u, ca.vertcat(s, t)))
        hard = constraint.penalty is None
        if constraint.at_end:
            return [False]
        if self.plant.discrete:
            return [not (hard and by_state) or by_mode or by_input]
        if hard and by_input:
            return [True]
        return [True, False] if by_mode or by_input or by_time else [False]


class Batched:
    """A function of (state, shared values), for any number of states, through CasADi's buffers."""

    CHUNK = 256

    def __init__(self, function: ca.Function) -> None:
        self._buffer, self._run = function.map("all", "serial", self.CHUNK, [1], []).buffer()
        self._columns = function.size1_out(0)

    def __call__(self, states: Floats, known: Floats, inputs: Floats) -> Floats:
        padded = np.zeros((-(-len(states) // self.CHUNK) * self.CHUNK, states.shape[1]))
        padded[: len(states)] = states
        results, shared = np.empty((len(padded), self._columns)), np.concatenate([known, inputs])
        self._buffer.set_arg(1, shared.data)
        for first in range(0, len(padded), self.CHUNK):
            self._buffer.set_arg(0, padded[first : first + self.CHUNK].data)
            self._buffer.set_res(0, results[first : first + self.CHUNK].data)
            self._run()
        return results[: len(states)]
