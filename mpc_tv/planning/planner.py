"""The one planning path, shared by the controller and by open-loop solves."""

import time
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.signals import Signals
from mpc_tv.planning.codegen import compile_functions
from mpc_tv.planning.horizon import Horizon, HorizonBuilder
from mpc_tv.planning.integrators import choose_integrator
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.nlp.relaxation import Iterate, NlpData, Relaxation
from mpc_tv.planning.nlp.scaling import Scales, find_scales
from mpc_tv.planning.nlp.solvers import solver_class
from mpc_tv.planning.nlp.stage import Stage
from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.prediction import interval_function
from mpc_tv.planning.predictor import Predictor
from mpc_tv.planning.rollout import find_cost_unit, simulate
from mpc_tv.planning.search.descent import Descent
from mpc_tv.planning.search.inputs import Controls, InputProblem
from mpc_tv.planning.search.starts import MultiStart
from mpc_tv.planning.tuning import (
    MODES_ONLY,
    OPEN_LOOP,
    RESCUE_ROLLOUTS,
    RETIME_EVERY,
    RETIME_FROM_SCRATCH,
    WARM_BARRIER,
    WITH_INPUTS,
)
from mpc_tv.rules import allowance, available, follow
from mpc_tv.scenario import Scenario


class Planner:
    """Makes plans over the scenario's horizon or, given a `duration`, for one open-loop problem."""

    def __init__(self, scenario: Scenario, *, duration: float | None = None) -> None:
        self._plant, self._settings = plant, settings = scenario.plant, scenario.controller
        integrator = choose_integrator(plant.discrete, settings.integrator, settings.substeps)
        self._interval = Interval(plant, integrator)
        self._horizons = HorizonBuilder(scenario, self._interval, duration)

        stage = Stage(self._interval, settings.relaxed_tv)
        derivatives = stage.functions()
        predictions = [interval_function(self._interval, mode) for mode in range(len(plant.modes))]
        library = compile_functions([*derivatives, *predictions]) if settings.compile else None
        self.compiled = library is not None
        functions = {f.name(): ca.external(f.name(), str(library)) if library else f for f in derivatives}
        self._predictor = Predictor(self._interval, predictions, library)

        scales = self._find_scales(stage, scenario.signals)
        self._predictor.scales = np.append(1 / scales.states.max(), scales.hard)
        self._relaxation = relaxation = Relaxation(stage, functions, self._horizons.size, scales)
        effort = OPEN_LOOP if duration is not None else WITH_INPUTS if plant.inputs else MODES_ONLY
        effort = effort._replace(
            tolerance=settings.tolerance or effort.tolerance,
            iterations=settings.max_iterations or effort.iterations,
        )
        first, robust = solver_class(settings.solver), solver_class("ipopt")
        if settings.relaxed_tv and not first.handles_degeneracy:
            first = robust  # the limit on total variation is degenerate wherever α is constant
        self._warm = relaxation.solver(first, effort._replace(barrier=WARM_BARRIER))
        self._cold = relaxation.solver(first, effort)
        self._second = relaxation.solver(robust, effort)

    def grid(self, t: float) -> Floats:
        """The horizon's times from t on."""
        return self._horizons.grid(t)[: self._horizons.size + 1]

    def plan(self, request: Request) -> Plan:
        horizon = self._horizons.open(request)
        data = self._task(horizon)
        relaxed = self._relax(horizon, data)
        search = MultiStart(
            horizon, relaxed.alpha, self._settings.rounding, round(request.t / self._settings.step)
        )
        if self._plant.inputs:
            _, modes, inputs, _ = self._choose_with_inputs(horizon, data, relaxed, search)
        elif self._settings.refine:
            inputs = horizon.kept_inputs
            modes = search.best(self._predictor.across(horizon, inputs, data.cost_unit)).modes
        else:
            modes, inputs = search.rounded, horizon.kept_inputs
        return self._predictor.record(horizon, modes, inputs, relaxed)

    def relax(self, request: Request) -> Plan:
        """The relaxed solution alone, free of the rules. The plan's modes are the heaviest ones."""
        horizon = self._horizons.open(request)
        data = self._task(horizon)
        relaxed = self._relax(horizon, data._replace(available=np.ones_like(data.available), allowance=None))
        modes = np.append(relaxed.alpha.argmax(axis=1), horizon.kept_modes[horizon.n :])
        plan = self._predictor.record(horizon, modes, horizon.kept_inputs, relaxed)
        return replace(plan, inputs=relaxed.inputs, states=relaxed.states)

    def rescue(self, request: Request) -> Plan | None:
        """A legal plan from rollouts alone, or None where the model predicts nothing finite."""
        horizon = self._horizons.open(request)
        inputs, n, count = horizon.kept_inputs, horizon.n, len(self._plant.modes)
        course = self._predictor.across(horizon, inputs, self._cost_unit(horizon))
        descent = Descent(course, horizon.automaton, request.deadline)
        held = (follow(horizon.automaton, np.full(len(inputs), mode))[0] for mode in range(count))
        found = [
            descent.improve(start, 4, RESCUE_ROLLOUTS, reshape=True) for start in (horizon.kept_modes, *held)
        ]
        merit, modes = min(found, key=lambda pair: pair[0])
        if not np.isfinite(merit):
            return None
        point = Iterate(np.eye(count)[modes[:n]], inputs[:n], simulate(course, modes).states[: n + 1])
        return self._predictor.record(horizon, modes, inputs, point)

    def clip(self, mode: int, inputs: Floats, parameters: Floats | None = None) -> Floats:
        """The inputs, moved into what this mode's hard limits allow."""
        low, high = self._predictor.ranges(self._plant.parameter_values if parameters is None else parameters)
        return np.clip(inputs, low[mode], high[mode])

    def _find_scales(self, stage: Stage, signals: Signals) -> Scales:
        plant, idle = self._plant, self._horizons.idle_inputs
        grid = self.grid(0)[: 2 + self._horizons.size // 4]
        data = self._interval.tabulate(grid, signals, plant.parameter_values, follows=False)
        course = self._predictor.course(data, plant.initial_state, plant.parameter_values, idle, idle)
        samples = [simulate(course, np.full(len(data), mode)).states for mode in range(len(plant.modes))]
        first_signals = data[0, self._interval.layout["signals"]][: len(plant.signals)]
        return find_scales(stage, np.vstack(samples), idle, first_signals)

    def _cost_unit(self, horizon: Horizon) -> float:
        cost_unit = find_cost_unit(self._predictor.across(horizon, horizon.kept_inputs), horizon.kept_modes)
        last = horizon.request.previous
        if not (self._plant.inputs and last and last.relaxed_cost):
            return cost_unit
        # With the inputs held, penalties can make a flip dearer than the whole relaxed plan. As the unit
        # of cost, that would let the solver stop far too early.
        return min(cost_unit, max(abs(last.relaxed_cost) / 10, cost_unit * 1e-4))

    def _task(self, horizon: Horizon) -> NlpData:
        request, n, automaton = horizon.request, horizon.n, horizon.automaton
        return NlpData(
            intervals=horizon.data[:n],
            state=request.state,
            parameters=request.parameters,
            earlier_inputs=horizon.earlier_inputs,
            earlier_mode=automaton.previous,
            available=available(automaton)[:n],
            allowance=allowance(automaton)[:n] if self._settings.relaxed_tv else None,
            cost_unit=self._cost_unit(horizon),
        )

    def _relax(self, horizon: Horizon, data: NlpData) -> Iterate:
        n, modes = data.available.shape
        idle = np.broadcast_to(self._horizons.idle_inputs, (n, len(self._plant.inputs)))
        cold = Iterate(
            np.full((n, modes), 1 / modes), idle, np.broadcast_to(data.state, (n + 1, len(data.state)))
        )
        first = (self._cold, cold) if horizon.guess is None else (self._warm, horizon.guess)
        try:
            return self._relaxation.solve(data, [first, (self._second, cold)])
        except PlanningFailure:
            course = self._predictor.across(horizon, horizon.kept_inputs)
            if all(simulate(course, np.array([mode])).merits[1] == np.inf for mode in range(modes)):
                raise PlanningFailure(
                    "out_of_domain", "the model gives no finite value from this state"
                ) from None
            raise

    def _solve_again(self, data: NlpData, guess: Iterate) -> Iterate:
        return self._relaxation.solve(data, [(self._warm, guess), (self._second, guess)])

    def _choose_with_inputs(
        self, horizon: Horizon, data: NlpData, relaxed: Iterate, search: MultiStart
    ) -> Controls:
        problem = InputProblem(horizon, data, self._predictor, self._solve_again)
        if not self._settings.refine:
            return problem.optimise(search.rounded, relaxed.inputs)
        # Each start keeps its own inputs through the descent.
        fresh = self._predictor.across(horizon, relaxed.inputs, data.cost_unit)
        if horizon.guess is None:
            found, inputs, rounds = search.best(fresh), relaxed.inputs, RETIME_FROM_SCRATCH
        else:
            kept = search.polish(self._predictor.across(horizon, horizon.kept_inputs, data.cost_unit))
            found, inputs, rounds = search.challenge(fresh), relaxed.inputs, search.turn % RETIME_EVERY == 0
            if kept.merit <= found.merit:
                found, inputs = kept, horizon.kept_inputs
        controls, deadline = problem.optimise(found.modes, inputs), horizon.request.deadline
        for _ in range(rounds):
            # Retiming takes about as long again as the step so far.
            if deadline is not None and 2 * time.monotonic() - horizon.opened > deadline:
                break
            before, controls = controls, problem.retime(controls)
            if controls is before:
                break
        return controls
