"""The one planning path, shared by the controller and by open-loop solves."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.model.signals import Signals
from mpc_tv.planning.batch import batch_source
from mpc_tv.planning.codegen import compile_sources, source_of
from mpc_tv.planning.horizon import Horizon, HorizonBuilder
from mpc_tv.planning.input_ranges import InputRanges
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.mapped import Mapped
from mpc_tv.planning.nlp.derivatives import StageFunctions, differentiate
from mpc_tv.planning.nlp.relaxation import Iterate, NlpData, Relaxation
from mpc_tv.planning.nlp.scaling import Scales, find_scales
from mpc_tv.planning.nlp.solvers import NlpSolver, solver_class
from mpc_tv.planning.nlp.stage import Stage
from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.prediction import interval_function, usable_modes_function
from mpc_tv.planning.predictor import Predictor
from mpc_tv.planning.rollout import CompiledModel, Rollout, find_cost_unit, simulate
from mpc_tv.planning.search.banks import BankSearch
from mpc_tv.planning.search.inputs import InputProblem
from mpc_tv.planning.search.moves import MoveMaker
from mpc_tv.planning.search.passes import StepSearch, choose_effort
from mpc_tv.planning.tuning import MODES_ONLY, OPEN_LOOP, REACH, WARM_BARRIER, WITH_INPUTS
from mpc_tv.rounding import round_plan
from mpc_tv.rules import TimeTotals, allowance, available
from mpc_tv.scenario import Scenario


class Planner:
    """Makes plans over the scenario's horizon or, given a `duration`, for one open-loop problem."""

    def __init__(self, scenario: Scenario, *, duration: float | None = None, blends: bool = False) -> None:
        """With `blends`, the weights of `relax` are applied as they are, with one value of each input."""
        self._interval = Interval(scenario)
        self._plant, self._settings = plant, settings = self._interval.plant, scenario.controller
        self._horizons = HorizonBuilder(scenario, self._interval, duration)
        self._ranges = InputRanges(plant)

        # Without the search, the relaxed problem is the paper's.
        rules = scenario.rules if settings.refine else replace(scenario.rules, rules=())
        self._totals = TimeTotals(rules, settings.step)
        self._stage = stage = Stage(self._interval, self._totals, settings.relaxed_tv, share_inputs=blends)
        self._space, self._cases = plant.space, self._interval.cases
        exact = self._interval if self._cases.listed else Interval(scenario, smooth=False)
        first, robust = solver_class(settings.solver), solver_class("ipopt")
        if settings.relaxed_tv and not first.handles_degeneracy:
            first = robust  # the limit on total variation is degenerate wherever α is constant
        derivatives = differentiate(stage, separately=first.asks_separately)
        predictions = [interval_function(exact, case) for case in self._cases.all]
        libraries = (
            compile_sources([source_of(derivatives), batch_source(predictions)]) if settings.compile else None
        )
        self.compiled = libraries is not None
        functions = StageFunctions(derivatives, libraries[0] if libraries else None)
        self._predictor = Predictor(exact, predictions, libraries[1] if libraries else None)
        self._moves = MoveMaker(self._interval, stage.copies, self._horizons.size)
        self._copies = stage.copies
        self._effort = choose_effort(
            settings.search_width,
            open_loop=duration is not None,
            inputs=bool(plant.inputs),
            implicit=self._interval.integrator.points * len(plant.states),
            compiled=self.compiled,
        )
        usable = usable_modes_function(self._interval)
        self._usable = None if usable is None else Mapped(usable, self._horizons.size)

        scales, self._reach = self._probe(stage, scenario.signals)
        self._predictor.rescale(scales.states, scales.hard)
        self._relaxation = relaxation = Relaxation(stage, functions, self._horizons.size, scales)
        effort = OPEN_LOOP if duration is not None else WITH_INPUTS if plant.inputs else MODES_ONLY
        effort = effort._replace(
            tolerance=settings.tolerance or effort.tolerance,
            iterations=settings.max_iterations or effort.iterations,
        )
        self._warm = relaxation.solver(first, effort._replace(barrier=WARM_BARRIER))
        self._cold = relaxation.solver(first, effort)
        self._second = relaxation.solver(robust, effort)

    def grid(self, t: float) -> Floats:
        """The horizon's times from t on."""
        return self._horizons.grid(t)[: self._horizons.size + 1]

    def plan(self, request: Request) -> Plan:
        """Relax, round, search. Where the solver fails, the search goes on without it."""
        horizon = self._horizons.open(request)
        model, kept = self._start(horizon)
        data = self._data(horizon, model)
        try:
            relaxed = self._relax(horizon, data)
        except PlanningFailure as failure:
            return self._without_solver(horizon, model, kept, failure)

        modes, k = self._round(horizon, relaxed.alpha), np.minimum(np.arange(len(horizon.dt)), horizon.n - 1)
        best = simulate(model, modes, relaxed.inputs[k, self._cases.of(modes)])
        inputs = (
            InputProblem(model, data, relaxed, self._stage, self._solve_again) if len(self._copies) else None
        )
        if self._settings.refine:
            best = self._search(horizon, model, relaxed, inputs, kept if kept.merit <= best.merit else best)
        elif inputs is not None:
            best, _ = inputs.optimise(best)
        if not np.isfinite(best.merit):
            raise PlanningFailure("out_of_domain", "the model gives no finite value for any plan")
        return self._predictor.record(horizon, model, best, relaxed)

    def relax(self, request: Request) -> Plan:
        """The relaxed solution alone, free of the rules. The plan's modes are the heaviest ones."""
        horizon = self._horizons.open(request)
        model, kept = self._start(horizon)
        data = self._data(horizon, model)
        free = data._replace(available=np.ones_like(data.available), allowance=None, totals=None)
        relaxed = self._relax(horizon, free._replace(with_gains=False))
        modes = np.append(self._space.heaviest(relaxed.alpha), kept.modes[horizon.n :])
        plan = self._predictor.record(horizon, model, simulate(model, modes, kept.inputs), relaxed)
        return replace(
            plan, inputs=plan.relaxed_inputs, states=plan.relaxed_states, infeasible=not relaxed.feasible
        )

    def rescue(self, request: Request) -> Plan | None:
        """A legal plan from the search alone, or None where the model predicts nothing finite."""
        horizon = self._horizons.open(request)
        try:
            return self._without_solver(horizon, *self._start(horizon), None)
        except PlanningFailure:
            return None

    def clip(self, mode: int, inputs: Floats, parameters: Floats | None = None) -> Floats:
        """The inputs, moved into what this mode's hard limits allow."""
        low, high = self._ranges(self._plant.parameter_values if parameters is None else parameters)
        case = mode if self._cases.listed else 0
        return np.clip(inputs, low[case], high[case])

    def _round(self, horizon: Horizon, alpha: Floats) -> Ints:
        """Bank by bank, each in the room that the others' plans leave. The tail gets the mean weights."""
        weights, plan = np.empty((len(horizon.dt), alpha.shape[1])), horizon.kept_modes
        weights[: horizon.n], weights[horizon.n :] = alpha, alpha.sum(axis=0) / horizon.n
        for bank, part in enumerate(self._space.columns):
            automaton = horizon.rules.automaton([bank], plan)
            own = round_plan(weights[:, part], horizon.dt, automaton, self._settings.rounding)
            plan = own if self._space.listed else horizon.rules.block([bank]).merged(plan, own)
        return plan

    def _probe(self, stage: Stage, signals: Signals) -> tuple[Scales, Bools]:
        """From each bank's modes, held for a while: the scales, and on which states each bank acts."""
        plant, idle = self._plant, self._horizons.idle_inputs
        grid = self.grid(0)[: 2 + self._horizons.size // 4]
        n = len(grid) - 1
        data = self._interval.tabulate(grid, n, signals, plant.parameter_values, follows=False, final=False)
        model = self._predictor.model(data, n, plant.initial_state, plant.parameter_values, idle)
        inputs = np.tile(idle, (n, 1))
        samples = []
        for bank, only in zip(self._space.banks, np.eye(len(self._space.banks), dtype=np.int64), strict=True):
            modes = self._space.encode(np.arange(len(bank))[:, None] * only)
            samples.append(np.array([simulate(model, np.full(n, mode), inputs).states for mode in modes]))
        effects = np.array([np.ptp(np.nan_to_num(each) / 2, axis=0).max(axis=0) for each in samples])
        reach = effects >= REACH * effects.max(axis=0)
        reach |= ~reach.any(axis=1, keepdims=True)
        delayed = plant.delays.at_start(plant.initial_mode, plant.parameter_values).values
        known = np.append(data[0, self._interval.layout["start"]], delayed)
        return find_scales(stage, np.vstack(samples).reshape(-1, model.nx), idle, known), reach

    def _start(self, horizon: Horizon) -> tuple[CompiledModel, Rollout]:
        """The model with its unit of cost, and the last plan as it now stands."""
        model, inputs = self._predictor.across(horizon), horizon.kept_inputs
        if self._plant.inputs:
            inputs = np.where(
                self._copies.used[self._cases.of(horizon.kept_modes)], inputs, self._copies.rest
            )
        unit, last = find_cost_unit(model, horizon.kept_modes, inputs), horizon.request.previous
        if self._plant.inputs and last and last.relaxed_cost:
            # With the inputs held, penalties can make another mode dearer than the whole relaxed plan. As the
            # unit of cost, that would let the solver stop far too early.
            unit = min(unit, max(abs(last.relaxed_cost) / 10, unit * 1e-4))
        model = model._replace(cost_unit=unit)
        return model, simulate(model, horizon.kept_modes, inputs)

    def _data(self, horizon: Horizon, model: CompiledModel) -> NlpData:
        request, n = horizon.request, horizon.n
        automata = [horizon.rules.automaton([bank]) for bank in range(len(self._space.banks))]
        modes = np.concatenate([available(automaton)[:n] for automaton in automata], axis=1)
        if self._usable is not None:
            both = modes & (self._usable(horizon.data[:n], model.constants)[0][..., 0] > 0)
            modes = np.where(both.any(axis=1, keepdims=True), both, modes)
        return NlpData(
            intervals=horizon.data[:n],
            state=horizon.state,
            parameters=request.parameters,
            earlier_inputs=horizon.earlier_inputs,
            earlier_mode=-1 if request.history.mode is None else request.history.mode,
            available=modes,
            allowance=np.sum([allowance(each)[:n] for each in automata], axis=0)
            if self._settings.relaxed_tv
            else None,
            totals=self._totals.tabulate(horizon.rules, horizon.kept_modes[:n])
            if len(self._totals)
            else None,
            cost_unit=model.cost_unit,
            known_infeasible=request.previous is not None and request.previous.infeasible,
            with_gains=self._settings.refine,
            deadline=np.inf if request.deadline is None else request.deadline,
        )

    def _relax(self, horizon: Horizon, data: NlpData) -> Iterate:
        def cold() -> Iterate:
            n, even = horizon.n, self._stage.simplex.even
            idle = np.tile(self._horizons.idle_inputs, (n, len(self._cases), 1))
            return Iterate(np.tile(even, (n, 1)), idle, np.tile(data.state, (n + 1, 1)))

        def attempts() -> Iterator[tuple[NlpSolver, Iterate]]:
            if horizon.guess is not None:
                yield self._warm, horizon.guess
            yield self._cold, cold()  # the last solution misleads where a new limit has come into view
            yield self._second, cold()

        return self._relaxation.solve(data, attempts())

    def _solve_again(self, data: NlpData, guess: Iterate) -> Iterate:
        return self._relaxation.solve(
            data._replace(known_infeasible=True), [(self._warm, guess), (self._second, guess)]
        )

    def _search(
        self,
        horizon: Horizon,
        model: CompiledModel,
        relaxed: Iterate,
        inputs: InputProblem | None,
        start: Rollout,
    ) -> Rollout:
        kind = StepSearch if self._space.listed else BankSearch
        search = kind(horizon, model, relaxed, self._moves, inputs, self._effort, self._reach, self._totals)
        return search.improve(start, turn=round(horizon.request.t / self._settings.step))

    def _without_solver(
        self, horizon: Horizon, model: CompiledModel, kept: Rollout, failure: PlanningFailure | None
    ) -> Plan:
        """The search from the last plan, which also stands in for the relaxed solution."""
        n, count = horizon.n, len(self._cases)
        feasible = failure is None or failure.reason != "infeasible"

        def stand_in(plan: Rollout) -> Iterate:
            inputs = np.where(np.isfinite(plan.inputs[:n]), plan.inputs[:n], self._copies.rest)
            by_mode, states = np.repeat(inputs[:, None], count, axis=1), plan.states[: n + 1].copy()
            return Iterate(self._space.one_hot(plan.modes[:n]), by_mode, states, feasible=feasible)

        best = self._search(horizon, model, stand_in(kept), None, kept)
        if not np.isfinite(best.merit):
            raise PlanningFailure("out_of_domain", "the model gives no finite value from this state")
        return self._predictor.record(horizon, model, best, stand_in(best), str(failure or ""))
