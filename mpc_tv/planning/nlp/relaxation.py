"""The relaxed problem over the horizon: built once, then filled with numbers and solved at every step."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.planning.nlp.derivatives import StageFunctions, evaluate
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
    time_prices: Floats | None = None  # (N, totals): the same for each time total, per unit of time
    mean_inputs: Floats | None = None  # (N, inputs): by weight, over the modes in which each has an effect
    feasible: bool = True
    gains: Floats | None = None  # (N, modes, inputs, states): see `sensitivity.py`
    # (N, rows + variables): the multipliers, times the unit of cost; but for a hard slack, the violation
    warm_start: Floats | None = None
    unfinished: str = ""  # why this is only as far as the solver got


class NlpData(NamedTuple):
    """The numbers that make the relaxed problem one step's own."""

    intervals: Floats  # (N, interval data); N may be less than the horizon's
    state: Floats
    parameters: Floats
    earlier_inputs: Floats
    earlier_mode: int  # -1: none
    available: Bools  # (N, modes)
    allowance: Ints | None  # N, for the limit on α's total variation
    totals: Floats | None  # from `TimeTotals.tabulate`; None leaves them free
    cost_unit: float  # see `find_cost_unit`
    known_infeasible: bool  # so it was a step ago, and need not be confirmed at a higher price
    with_gains: bool
    deadline: float  # on time.monotonic()


class Relaxation:
    """The NLP with its arrays: scales a step's numbers into them, and the solution out of them."""

    def __init__(self, stage: Stage, functions: StageFunctions, n: int, scales: Scales) -> None:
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
        self._sensitivity = Sensitivity(self._problem, arrays)
        self._costs, self._rows = np.zeros((n, 1)), np.zeros((n, stage.row_count))
        given = self._problem.split(arrays.x0, arrays.p)
        self._values = functions.bind("values", n, given, [self._costs, self._rows])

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
                self._start_from(nearest or guess, 0.0 if solver.pushes_itself else solver.effort.push)
                self._resume((nearest or guess).warm_start, data.cost_unit, elasticity)
                if solver.largest_gap < np.inf and not self._largest_gap() <= solver.largest_gap:
                    failures.append("the model runs away from the first guess")
                    break
                if not (solver.solve(data.deadline) and self._arrays.f[0] < HUGE / 10):
                    if solver.out_of_time:  # the next step goes on from here
                        so_far = self._solution(data, elasticity)._replace(cost=None, costates=None)
                        return nearest or so_far._replace(feasible=True, unfinished=solver.describe())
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
        raise PlanningFailure("solver_failed", "; ".join(dict.fromkeys(failures)))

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
            (self._arrays.lbx, plant.state_min, plant.input_min, 0.0),
            (self._arrays.ubx, plant.state_max, plant.input_max, stage.simplex.upper),
        ):
            self._by_node(bounds)[:, part["x"]] = states / self._scales.states
            self._by_stage(bounds)[:, part["u"]] = (inputs / stage.input_scale)[stage.copies.inputs]
            self._by_stage(bounds)[:, part["alpha"]] = weight
        self._by_stage(self._arrays.lbx)[:, part["hard"]] = 0

    def _pose(self, data: NlpData) -> None:
        stage, local, n = self._stage, self._local, len(data.intervals)
        part, interval = stage.variables, stage.interval.layout
        local[:n, stage.local["interval"]] = data.intervals
        local[:n, stage.local["available"]] = data.available
        local[:n, stage.local["stand_in"]] = stage.simplex.stand_in(data.available)
        local[:, stage.local["counted"]] = 1
        local[0, stage.local["counted"]] = data.earlier_mode >= 0
        if n < self._n:  # a horizon that ends early is padded with intervals of no length
            local[n:] = local[n - 1]
            for key in ("dt", "first", "last", "follows"):
                local[n:, interval[key]] = 0
            local[n:, stage.local["counted"]] = 0
        if len(stage.totals):
            local[:, stage.local["totals"]] = 0
            if data.totals is not None:
                local[:n, stage.local["totals"]] = data.totals.reshape(n, -1)
        self._shared[stage.shared["parameters"]] = data.parameters
        self._shared[stage.shared["cost_scale"]] = 1 / data.cost_unit

        first = self._arrays.lbx[: stage.carried]
        first[:] = 0
        first[part["x"]] = data.state / self._scales.states
        if stage.penalised:
            first[part["earlier_inputs"]] = (data.earlier_inputs / stage.input_scale)[stage.penalised]
        if stage.limits_variation:
            first[part["earlier_alpha"]] = stage.interval.plant.space.one_hot(max(data.earlier_mode, 0))
            allowance = np.full(n, self._n * stage.simplex.size) if data.allowance is None else data.allowance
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
        alpha = self._pad(guess.alpha)
        if push:
            least = np.minimum(push, stage.simplex.even / 2)
            alpha = alpha * (1 - least / stage.simplex.even) + least
        states = self._pad(guess.states, 1) / self._scales.states
        arrays.x0[:] = 0
        nodes[:, part["x"]] = states
        stages[:, part["alpha"]] = alpha[:, stage.simplex.free]
        if len(stage.copies):
            low, high = self._by_stage(arrays.lbx)[0, part["u"]], self._by_stage(arrays.ubx)[0, part["u"]]
            margin, inputs = push * np.minimum(high - low, 1), self._pad(guess.inputs) / stage.input_scale
            stages[:, part["u"]] = np.clip(stage.copies.gather(inputs), low + margin, high - margin)
            nodes[1:, part["earlier_inputs"]] = stage.copies.mean(alpha, inputs)[:, stage.penalised]
        nodes[0] = arrays.lbx[: stage.carried]
        if stage.interval.integrator.points:
            fractions = stage.interval.integrator.nodes[1:, None]
            inner = states[:-1, None] + fractions * np.diff(states, axis=0)[:, None]
            stages[:, part["inner"]] = inner.reshape(self._n, -1)
        if stage.limits_variation:
            nodes[1:, part["earlier_alpha"]] = alpha
            stages[:, part["change"]] = np.abs(np.diff(nodes[:, part["earlier_alpha"]], axis=0)) + push
            nodes[1:, part["variation"].start] = np.cumsum(stages[:, part["change"]].sum(axis=1)) / 2
        if len(stage.totals):
            table = self._local[:, stage.local["totals"]].reshape(self._n, -1, len(stage.totals))
            nodes[1:, part["totals"]] = stage.totals.so_far(table, alpha)
        stages[:, part["hard"]] = push
        if stage.soft:  # each slack starts at the guess's violation
            evaluate(self._values)
            starts = stage.equalities + stage.soft_rows
            excess = np.maximum.reduceat(self._rows[:, : starts[-1]], starts[:-1], axis=1)
            stages[:, part["soft"]] = np.fmin(np.fmax(excess, 0), 1e6)

    def _resume(self, known: Floats | None, cost_unit: float, elasticity: float) -> None:
        """Adds a solution's `warm_start` to the guess."""
        arrays, rows, hard = self._arrays, self._stage.row_count, self._stage.variables["hard"]
        of_rows, of_bounds = arrays.lam_g.reshape(self._n, rows), self._by_stage(arrays.lam_x)
        arrays.lam_x[:] = arrays.lam_g[:] = 0
        # A stored plan may come from a scenario with other constraints.
        if known is not None and known.shape[1] == rows + of_bounds.shape[1]:
            n = len(known)
            of_rows[:n], of_bounds[:n] = known[:, :rows] / cost_unit, known[:, rows:] / cost_unit
            self._by_stage(arrays.x0)[:n, hard] += known[:, rows:][:, hard] / elasticity
        of_bounds[:, hard] = -1  # an idle slack's whole price

    def _largest_gap(self) -> float:
        evaluate(self._values)
        rows = self._rows[:, : self._stage.dynamics].copy()
        rows[:, : self._stage.carried] += self._by_node(self._arrays.x0)[1:]
        return float(np.abs(rows).max())

    def _solution(self, data: NlpData, elasticity: float) -> Iterate:
        stage, copies, n = self._stage, self._stage.copies, len(data.intervals)
        part, stages = stage.variables, self._by_stage(self._arrays.x)
        stand_in = self._local[:n, stage.local["stand_in"]]
        alpha = np.maximum(stage.simplex.weights(stages[:n, part["alpha"]], data.available, stand_in), 0)
        inputs = copies.spread(stages[:n, part["u"]] * stage.input_scale[copies.inputs])
        slacks = stages[:, part["hard"]]
        of_rows = self._arrays.lam_g.reshape(self._n, -1)[:n]
        warm_start = (
            np.concatenate([of_rows, self._by_stage(self._arrays.lam_x)[:n]], axis=1) * data.cost_unit
        )
        warm_start[:, stage.row_count :][:, part["hard"]] = slacks[:n] * elasticity
        return Iterate(
            alpha=alpha,
            inputs=inputs,
            states=self._by_node(self._arrays.x)[: n + 1, part["x"]] * self._scales.states,
            cost=float(self._arrays.f[0] - slacks.sum()) * data.cost_unit,
            costates=warm_start[:, part["x"]] / -self._scales.states,
            time_prices=warm_start[:, part["totals"]] / -stage.totals.step if len(stage.totals) else None,
            warm_start=warm_start,
            mean_inputs=copies.mean(alpha, inputs) if len(copies) else None,
            feasible=not slacks.size or slacks.max() * elasticity <= VIOLATION_TOLERANCE,
        )
