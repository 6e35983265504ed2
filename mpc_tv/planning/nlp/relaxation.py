"""The relaxed problem over the horizon: built once, then filled with numbers and solved at every step."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.planning.nlp.scaling import Scales
from mpc_tv.planning.nlp.sensitivity import Sensitivity
from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.nlp.solvers import Arrays, Effort, NlpSolver
from mpc_tv.planning.nlp.stage import HUGE, Stage
from mpc_tv.planning.plan import PlanningFailure
from mpc_tv.planning.tuning import ELASTICITIES, VIOLATION_TOLERANCE


class Iterate(NamedTuple):
    """A guess or a solution, in the plant's own units."""

    alpha: Floats  # (N, modes)
    inputs: Floats  # (N, modes, inputs)
    states: Floats  # (N + 1, states)
    cost: float | None = None
    costates: Floats | None = None  # (N, states): the cost-to-go's gradient at each interval's end
    mean_inputs: Floats | None = None  # (N, inputs): by weight, over the modes in which each has an effect
    feasible: bool = True
    gains: Floats | None = None  # (N, modes, inputs, states): see `sensitivity.py`


class NlpData(NamedTuple):
    """The numbers that make the relaxed problem one step's own."""

    intervals: Floats  # (N, interval data); N may be less than the horizon's
    state: Floats
    parameters: Floats
    earlier_inputs: Floats
    earlier_mode: int  # -1: none
    available: Bools  # (N, modes)
    allowance: Ints | None  # N, for the limit on α's total variation
    cost_unit: float  # see `find_cost_unit`
    known_infeasible: bool  # so it was a step ago, and need not be confirmed at a higher price
    with_gains: bool


class Relaxation:
    """The NLP with its arrays: scales a step's numbers into them, and the solution out of them."""

    def __init__(self, stage: Stage, functions: Mapping[str, ca.Function], n: int, scales: Scales) -> None:
        self._stage, self._n, self._scales = stage, n, scales
        self._problem = MultipleShooting(stage, functions, n)
        variables, rows = self._problem.x.numel(), self._problem.g.numel()
        self._arrays = arrays = Arrays(
            x0=np.zeros(variables),
            p=np.zeros(self._problem.p.numel()),
            lbx=np.full(variables, -np.inf),
            ubx=np.full(variables, np.inf),
            lbg=np.tile(np.where(np.arange(stage.row_count) < stage.equalities, 0, -np.inf), n),
            ubg=np.zeros(rows),
            x=np.zeros(variables),
            f=np.zeros(1),
            lam_x=np.zeros(variables),
            lam_g=np.zeros(rows),
        )
        self._local = arrays.p[: n * stage.local.size].reshape(n, -1)
        self._shared = arrays.p[n * stage.local.size :]
        self._shared[stage.shared["state_scale"]] = scales.states
        self._shared[stage.shared["stiffness"]] = scales.stiffness
        self._shared[stage.shared["hard_scale"]] = scales.hard
        self._set_bounds()
        self._sensitivity = Sensitivity(stage, functions, n, arrays)
        self._rows = np.zeros((n, stage.row_count))
        self._buffer, self._evaluate_rows = ca.Function(
            "g", [self._problem.x, self._problem.p], [self._problem.g]
        ).buffer()
        self._buffer.set_arg(0, arrays.x0.data)
        self._buffer.set_arg(1, arrays.p.data)
        self._buffer.set_res(0, self._rows.reshape(-1).data)

    def solver(self, kind: type[NlpSolver], effort: Effort) -> NlpSolver:
        return kind(self._problem, self._arrays, effort)

    def solve(self, data: NlpData, attempts: Iterable[tuple[NlpSolver, Iterate]]) -> Iterate:
        """The first solution that one of the attempts finds; if none keeps the hard limits, the nearest."""
        self._pose(data)
        failures = []
        for solver, guess in attempts:
            nearest = None
            for elasticity in ELASTICITIES[: 1 if data.known_infeasible else None]:
                self._shared[self._stage.shared["elasticity"]] = elasticity
                self._start_from(nearest or guess, solver.effort.push)
                if np.abs(self._rows[:, : self._stage.dynamics]).max() > solver.largest_gap:
                    failures.append("the model runs away from the first guess")
                    break
                if not (solver.solve() and self._arrays.f[0] < HUGE / 10):
                    if solver.found_infeasible and nearest is None:
                        raise PlanningFailure(
                            "infeasible", f"{solver.name} found no way within the states' ranges"
                        )
                    failures.append(solver.describe())
                    break
                solution = self._solution(data, elasticity)
                if data.with_gains and len(self._stage.copies) and nearest is None:
                    solution = self._with_gains(solution)
                if solution.feasible:
                    return solution
                nearest = nearest or solution
            if nearest is not None:
                return nearest
        raise PlanningFailure("solver_failed", "; ".join(failures))

    def _with_gains(self, solution: Iterate) -> Iterate:
        """The solution that the arrays hold, with its feedback gains."""
        copies = self._stage.copies
        gains = self._sensitivity(len(solution.alpha))
        gains *= self._stage.input_scale[copies.inputs, None] / self._scales.states
        return solution._replace(gains=gains[:, copies.index] * copies.used[..., None])

    def _by_stage(self, vector: Floats) -> Floats:
        return vector[: -self._stage.carried].reshape(self._n, -1)

    def _by_node(self, vector: Floats) -> Floats:
        """A view of the carried variables at all N + 1 nodes."""
        strides = (self._stage.variables.size * vector.itemsize, vector.itemsize)
        return np.ndarray((self._n + 1, self._stage.carried), float, vector, strides=strides)

    def _set_bounds(self) -> None:
        stage, plant = self._stage, self._stage.interval.plant
        part = stage.variables
        for bounds, states, inputs, weight in (
            (self._arrays.lbx, plant.state_min, plant.input_min, 0),
            (self._arrays.ubx, plant.state_max, plant.input_max, 1),
        ):
            self._by_node(bounds)[:, part["x"]] = states / self._scales.states
            self._by_stage(bounds)[:, part["u"]] = (inputs / stage.input_scale)[stage.copies.inputs]
            # With more modes one row bounds the weights' sum.
            if weight == 0 or len(plant.modes) == 2:
                self._by_stage(bounds)[:, part["alpha"]] = weight
        self._by_stage(self._arrays.lbx)[:, part["hard"]] = 0

    def _pose(self, data: NlpData) -> None:
        stage, local, n = self._stage, self._local, len(data.intervals)
        part, interval = stage.variables, stage.interval.layout
        local[:n, stage.local["interval"]] = data.intervals
        local[:n, stage.local["available"]] = data.available
        local[:n, stage.local["stand_in"]] = data.available / data.available.sum(axis=1, keepdims=True)
        local[:, stage.local["counted"]] = 1
        local[0, stage.local["counted"]] = data.earlier_mode >= 0
        if n < self._n:  # a horizon that ends early is padded with intervals of no length
            local[n:] = local[n - 1]
            for key in ("dt", "first", "last", "follows"):
                local[n:, interval[key]] = 0
            local[n:, stage.local["counted"]] = 0
        self._shared[stage.shared["parameters"]] = data.parameters
        self._shared[stage.shared["cost_scale"]] = 1 / data.cost_unit

        first = self._arrays.lbx[: stage.carried]
        first[:] = 0
        first[part["x"]] = data.state / self._scales.states
        if stage.penalised:
            first[part["earlier_inputs"]] = (data.earlier_inputs / stage.input_scale)[stage.penalised]
        if stage.limits_variation:
            first[part["earlier_alpha"]][data.earlier_mode] = 1
            allowance = np.full(n, self._n + 1) if data.allowance is None else data.allowance
            # The margin leaves an interior where the allowance is 0, or is used up by what the rules force.
            self._by_node(self._arrays.ubx)[1:, part["variation"].start] = (
                self._pad(allowance.astype(float)) + 1e-4
            )
        self._arrays.ubx[: stage.carried] = first

    def _pad(self, rows: Floats, more: int = 0) -> Floats:
        size = self._n + more
        return rows if len(rows) == size else rows[np.minimum(np.arange(size), len(rows) - 1)]

    def _start_from(self, guess: Iterate, push: float) -> None:
        stage, arrays = self._stage, self._arrays
        part, stages, nodes = stage.variables, self._by_stage(arrays.x0), self._by_node(arrays.x0)
        modes = guess.alpha.shape[1]
        alpha = self._pad(guess.alpha) * (1 - modes * push) + push
        states = self._pad(guess.states, 1) / self._scales.states
        arrays.x0[:] = 0
        nodes[:, part["x"]] = states
        stages[:, part["alpha"]] = alpha[:, 1:]
        if len(stage.copies):
            low, high = self._by_stage(arrays.lbx)[0, part["u"]], self._by_stage(arrays.ubx)[0, part["u"]]
            margin, inputs = push * np.minimum(high - low, 1), self._pad(guess.inputs) / stage.input_scale
            stages[:, part["u"]] = np.clip(stage.copies.gather(inputs), low + margin, high - margin)
            nodes[1:, part["earlier_inputs"]] = np.einsum("km,kmj->kj", alpha, inputs[..., stage.penalised])
        nodes[0] = arrays.lbx[: stage.carried]
        if stage.interval.integrator.points:
            fractions = stage.interval.integrator.nodes[1:, None]
            inner = states[:-1, None] + fractions * np.diff(states, axis=0)[:, None]
            stages[:, part["inner"]] = inner.reshape(self._n, -1)
        if stage.limits_variation:
            nodes[1:, part["earlier_alpha"]] = alpha
            stages[:, part["change"]] = np.abs(np.diff(nodes[:, part["earlier_alpha"]], axis=0)) + push
            nodes[1:, part["variation"].start] = np.cumsum(stages[:, part["change"]].sum(axis=1)) / 2
        self._evaluate_rows()
        stages[:, part["hard"]] = push
        if stage.soft:  # each slack starts at the guess's violation
            starts = stage.equalities + stage.soft_rows
            excess = np.maximum.reduceat(self._rows[:, : starts[-1]], starts[:-1], axis=1)
            stages[:, part["soft"]] = np.clip(excess, 0, 1e6)

    def _solution(self, data: NlpData, elasticity: float) -> Iterate:
        stage, copies, n = self._stage, self._stage.copies, len(data.intervals)
        part, stages = stage.variables, self._by_stage(self._arrays.x)
        free = stages[:n, part["alpha"]]
        kept = np.maximum(np.hstack([1 - free.sum(axis=1, keepdims=True), free]), 0) * data.available
        alpha = kept + self._local[:n, stage.local["stand_in"]] * (1 - kept.sum(axis=1, keepdims=True))
        alpha = np.maximum(alpha, 0)
        inputs = copies.spread(stages[:n, part["u"]] * stage.input_scale[copies.inputs])
        slacks = stages[:, part["hard"]]
        gaps = self._arrays.lam_g.reshape(self._n, -1)[:n, part["x"]]
        return Iterate(
            alpha=alpha,
            inputs=inputs,
            states=self._by_node(self._arrays.x)[: n + 1, part["x"]] * self._scales.states,
            cost=float(self._arrays.f[0] - slacks.sum()) * data.cost_unit,
            costates=gaps * (-data.cost_unit / self._scales.states),
            mean_inputs=copies.mean(alpha, inputs) if len(copies) else None,
            feasible=not slacks.size or slacks.max() * elasticity <= VIOLATION_TOLERANCE,
        )
