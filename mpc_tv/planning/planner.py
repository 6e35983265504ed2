"""The one planning path, shared by the controller and by open-loop solves."""

import time
from dataclasses import replace

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.signals import Signals
from mpc_tv.planning.compiler import compile_functions
from mpc_tv.planning.descent import Descent
from mpc_tv.planning.inputs import Controls, InputProblem
from mpc_tv.planning.integrators import choose_integrator
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.prediction import interval_function
from mpc_tv.planning.predictor import Predictor
from mpc_tv.planning.relaxation import Point, Relaxation, Task
from mpc_tv.planning.rollout import flip_cost, simulate
from mpc_tv.planning.scaling import Scales, find_scales
from mpc_tv.planning.search import Search
from mpc_tv.planning.solvers import Effort
from mpc_tv.planning.stage import Stage
from mpc_tv.planning.window import Window, Windows
from mpc_tv.rules import allowance, available, follow
from mpc_tv.scenario import Scenario

# Rounding moves a plan far more than the solver's last digits do. Inputs reach the plant as they are,
# and an open-loop solve reports the relaxed optimum.
MODES_ONLY = Effort(tolerance=1e-3, iterations=300, barrier=0.1, push=0.01)
WITH_INPUTS = Effort(tolerance=1e-4, iterations=500, barrier=0.1, push=0.01)
OPEN_LOOP = Effort(tolerance=1e-8, iterations=1000, barrier=0.1, push=0.01)
WARM_BARRIER = 1e-3
RESCUE_ROLLOUTS = 300
RETIME_EVERY, RETIME_FROM_SCRATCH = 4, 8  # steps between two rounds; rounds for a first plan


class Planner:
    """With `duration`, for one open-loop problem of that length; else for the scenario's horizon."""

    def __init__(self, scenario: Scenario, *, duration: float | None = None) -> None:
        self._plant, self._settings = plant, settings = scenario.plant, scenario.controller
        integrator = choose_integrator(plant.discrete, settings.integrator, settings.substeps)
        self._interval = Interval(plant, integrator)
        self._windows = Windows(scenario, self._interval, duration)

        stage = Stage(self._interval, settings.relaxed_tv)
        derivatives = stage.functions()
        predictions = [interval_function(self._interval, mode) for mode in range(len(plant.modes))]
        library = compile_functions([*derivatives, *predictions]) if settings.compile else None
        self.compiled = library is not None
        functions = {f.name(): ca.external(f.name(), str(library)) if library else f for f in derivatives}
        self._predictor = Predictor(self._interval, predictions, library)

        scales = self._find_scales(stage, scenario.signals)
        self._predictor.scales = np.append(1 / scales.states.max(), scales.hard)
        self._relaxation = relaxation = Relaxation(stage, functions, self._windows.size, scales)
        effort = OPEN_LOOP if duration is not None else WITH_INPUTS if plant.inputs else MODES_ONLY
        effort = effort._replace(
            tolerance=settings.tolerance or effort.tolerance,
            iterations=settings.max_iterations or effort.iterations,
        )
        # The limit on total variation is degenerate wherever α is constant, which stalls Fatrop.
        first = "ipopt" if settings.relaxed_tv else settings.solver
        self._warm = relaxation.solver(first, effort._replace(barrier=WARM_BARRIER))
        self._cold = relaxation.solver(first, effort)
        self._second = relaxation.solver("ipopt", effort)

    def grid(self, t: float) -> Floats:
        """The horizon's times from t on."""
        return self._windows.grid(t)[: self._windows.size + 1]

    def plan(self, request: Request) -> Plan:
        window = self._windows.open(request)
        task = self._task(window)
        relaxed = self._relax(window, task)
        search = Search(
            window, relaxed.alpha, self._settings.rounding, round(request.t / self._settings.step)
        )
        if self._plant.inputs:
            _, modes, inputs, _ = self._choose_with_inputs(window, task, relaxed, search)
        elif self._settings.refine:
            inputs = window.kept_inputs
            modes = search.best(self._predictor.across(window, inputs, task.flip)).modes
        else:
            modes, inputs = search.rounded, window.kept_inputs
        return self._predictor.record(window, modes, inputs, relaxed)

    def relax(self, request: Request) -> Plan:
        """The relaxed solution alone, free of the rules. The plan's modes are the heaviest ones."""
        window = self._windows.open(request)
        task = self._task(window)
        relaxed = self._relax(window, task._replace(available=np.ones_like(task.available), allowance=None))
        modes = np.append(relaxed.alpha.argmax(axis=1), window.kept_modes[window.horizon :])
        plan = self._predictor.record(window, modes, window.kept_inputs, relaxed)
        return replace(plan, inputs=relaxed.inputs, states=relaxed.states)

    def rescue(self, request: Request) -> Plan | None:
        """A legal plan from rollouts alone, or None where the model predicts nothing finite."""
        window = self._windows.open(request)
        inputs, n, count = window.kept_inputs, window.horizon, len(self._plant.modes)
        course = self._predictor.across(window, inputs, self._flip(window))
        descent = Descent(course, window.automaton, request.deadline)
        held = (follow(window.automaton, np.full(len(inputs), mode))[0] for mode in range(count))
        found = [
            descent.improve(start, 4, RESCUE_ROLLOUTS, reshape=True) for start in (window.kept_modes, *held)
        ]
        merit, modes = min(found, key=lambda pair: pair[0])
        if not np.isfinite(merit):
            return None
        point = Point(np.eye(count)[modes[:n]], inputs[:n], simulate(course, modes).states[: n + 1])
        return self._predictor.record(window, modes, inputs, point)

    def clip(self, mode: int, inputs: Floats, parameters: Floats | None = None) -> Floats:
        """The inputs, moved into what this mode's hard limits allow."""
        low, high = self._predictor.ranges(self._plant.parameter_values if parameters is None else parameters)
        return np.clip(inputs, low[mode], high[mode])

    def _find_scales(self, stage: Stage, signals: Signals) -> Scales:
        plant, idle = self._plant, self._windows.idle_inputs
        grid = self.grid(0)[: 2 + self._windows.size // 4]
        data = self._interval.tabulate(grid, signals, plant.parameter_values, follows=False)
        course = self._predictor.course(data, plant.initial_state, plant.parameter_values, idle, idle)
        samples = [simulate(course, np.full(len(data), mode)).states for mode in range(len(plant.modes))]
        first_signals = data[0, self._interval.layout["signals"]][: len(plant.signals)]
        return find_scales(stage, np.vstack(samples), idle, first_signals)

    def _flip(self, window: Window) -> float:
        flip = flip_cost(self._predictor.across(window, window.kept_inputs), window.kept_modes)
        last = window.request.previous
        if not (self._plant.inputs and last and last.relaxed_cost):
            return flip
        # With the inputs held, penalties can make a flip dearer than the whole relaxed plan. As the unit
        # of cost, that would let the solver stop far too early.
        return min(flip, max(abs(last.relaxed_cost) / 10, flip * 1e-4))

    def _task(self, window: Window) -> Task:
        request, n, automaton = window.request, window.horizon, window.automaton
        return Task(
            data=window.data[:n],
            state=request.state,
            parameters=request.parameters,
            earlier_inputs=window.earlier_inputs,
            earlier_mode=automaton.previous,
            available=available(automaton)[:n],
            allowance=allowance(automaton)[:n] if self._settings.relaxed_tv else None,
            flip=self._flip(window),
        )

    def _relax(self, window: Window, task: Task) -> Point:
        n, modes = task.available.shape
        idle = np.broadcast_to(self._windows.idle_inputs, (n, len(self._plant.inputs)))
        cold = Point(
            np.full((n, modes), 1 / modes), idle, np.broadcast_to(task.state, (n + 1, len(task.state)))
        )
        first = (self._cold, cold) if window.guess is None else (self._warm, window.guess)
        try:
            return self._relaxation.solve(task, [first, (self._second, cold)])
        except PlanningFailure:
            course = self._predictor.across(window, window.kept_inputs)
            if all(simulate(course, np.array([mode])).merits[1] == np.inf for mode in range(modes)):
                raise PlanningFailure(
                    "out_of_domain", "the model gives no finite value from this state"
                ) from None
            raise

    def _solve_again(self, task: Task, guess: Point) -> Point:
        return self._relaxation.solve(task, [(self._warm, guess), (self._second, guess)])

    def _choose_with_inputs(self, window: Window, task: Task, relaxed: Point, search: Search) -> Controls:
        problem = InputProblem(window, task, self._predictor, self._solve_again)
        if not self._settings.refine:
            return problem.optimise(search.rounded, relaxed.inputs)
        # Each start keeps its own inputs through the descent.
        fresh = self._predictor.across(window, relaxed.inputs, task.flip)
        if window.guess is None:
            found, inputs, rounds = search.best(fresh), relaxed.inputs, RETIME_FROM_SCRATCH
        else:
            kept = search.polish(self._predictor.across(window, window.kept_inputs, task.flip))
            found, inputs, rounds = search.challenge(fresh), relaxed.inputs, search.turn % RETIME_EVERY == 0
            if kept.merit <= found.merit:
                found, inputs = kept, window.kept_inputs
        controls, deadline = problem.optimise(found.modes, inputs), window.request.deadline
        for _ in range(rounds):
            # Retiming takes about as long again as the step so far.
            if deadline is not None and 2 * time.monotonic() - window.opened > deadline:
                break
            before, controls = controls, problem.retime(controls)
            if controls is before:
                break
        return controls
