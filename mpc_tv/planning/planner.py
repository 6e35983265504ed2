"""The one planning path, shared by the controller and by open-loop solves."""

import os
import time
from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.model.signals import Signals
from mpc_tv.planning.compiler import compile_functions
from mpc_tv.planning.descent import descend
from mpc_tv.planning.input_ranges import InputRanges
from mpc_tv.planning.integrators import choose_integrator
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.plan import Plan, PlanningFailure, Request
from mpc_tv.planning.prediction import COST, FIRST_CHECK, PENALTY, interval_function
from mpc_tv.planning.relaxation import Point, Relaxation, Task
from mpc_tv.planning.rollout import Course, Rollouts, simulate
from mpc_tv.planning.scaling import VIOLATION_TOLERANCE, find_scales
from mpc_tv.planning.solvers import Effort, Solver
from mpc_tv.planning.stage import Stage
from mpc_tv.rounding import deviation, round_plan, shift_earlier
from mpc_tv.rules import Limits, allowance, available, follow, relax
from mpc_tv.scenario import Scenario

K = dict(tol=1e-4, mu=1e-2, push=1e-2, flags=1, fewer=2, roll=20000, scale=1.0)
LOG = []


class Window(NamedTuple):
    """One request, laid on its grid."""

    request: Request
    grid: Floats
    data: Floats
    limits: Limits
    gave_way: tuple[int, ...]
    earlier_mode: int
    earlier_inputs: Floats


class Planner:
    def __init__(self, scenario: Scenario, *, duration: float | None = None) -> None:
        plant, settings = scenario.plant, scenario.controller
        self._plant, self._settings, self._rules = plant, settings, scenario.rules
        self._until = settings.until if duration is None else duration
        lengths = settings.intervals
        if duration is not None:
            lengths = np.full(max(1, int(np.ceil(duration / settings.step - 1e-9))), settings.step)
        self._offsets = np.round(np.append(0, np.cumsum(lengths)) / settings.step) * settings.step
        self._ranges = InputRanges(plant)
        self._interval = Interval(plant, choose_integrator(plant.discrete, settings.integrator, settings.substeps))
        self._stage = stage = Stage(self._interval, settings.relaxed_tv)

        derivatives = stage.functions()
        predictions = [interval_function(self._interval, mode) for mode in range(len(plant.modes))]
        library = compile_functions([*derivatives, *predictions]) if settings.compile else None
        self.compiled = library is not None
        functions = {f.name(): ca.external(f.name(), str(library)) if library else f for f in derivatives}
        self._rollouts = Rollouts(predictions, library)

        low, high = plant.input_min, plant.input_max
        span = np.where(np.isfinite(high - low), high - low, 0)
        self._rest = np.clip(0, low + span / 10, high - span / 10)
        self._hard_scale = np.ones(1 + len(stage.hard))
        data = self._interval.tabulate(self.grid(0), scenario.signals, plant.parameter_values, False)
        early = data[: max(1, len(data) // 4)]
        course = self._course(early, plant.initial_state, plant.parameter_values, self._rest, self._rest, 1.0)
        samples = np.vstack([simulate(course, np.full(len(early), m)).states for m in range(len(plant.modes))])
        signals = data[0, self._interval.layout["signals"]][: len(plant.signals)]
        scales = find_scales(stage, samples, self._rest, signals)
        self._hard_scale = np.append(1 / scales.states.max(), scales.hard)

        self._relaxation = relaxation = Relaxation(stage, functions, len(lengths), scales)
        tolerance = K["tol"] if duration is None else 1e-8
        iterations = settings.max_iterations or (300 if duration is None else 1000)
        cold = Effort(tolerance, iterations, 0.1, 0.01)
        self._warm = relaxation.solver(settings.solver, cold._replace(barrier=K["mu"], push=K["push"]))
        self._cold = relaxation.solver(settings.solver, cold)
        self._second = relaxation.solver("ipopt", cold)

    def grid(self, t: float) -> Floats:
        """The horizon's times from t on, cut at `until`; from there on, one interval."""
        grid = t + self._offsets
        slack = 1e-6 * self._settings.step
        if self._until is None or grid[-1] < self._until - slack:
            return grid
        if t >= self._until - slack:
            return grid[:2]
        return np.append(grid[grid < self._until - slack], self._until)

    def plan(self, request: Request) -> Plan:
        t0 = time.thread_time()
        window = self._window(request)
        guess, kept, kept_inputs = self._carry_over(window)
        task = self._task(window, kept, kept_inputs)
        t1 = time.thread_time()
        relaxed = self._relaxation.solve(task, self._attempts(window, guess))
        it = self._warm.stats.get("iter_count", 0)
        t2 = time.thread_time()
        dt, method = np.diff(window.grid), self._settings.rounding
        modes, inputs = round_plan(relaxed.alpha, dt, window.limits, method), relaxed.inputs
        used = 0
        if self._settings.refine:
            made = _count_switches(modes, window.earlier_mode)
            plans = [modes]
            plans += [round_plan(relaxed.alpha, dt, window.limits, method, made - fewer) for fewer in range(1, 1 + K["fewer"]) if made >= fewer]
            groups = [(plans, relaxed.inputs), ([kept], kept_inputs)] if self._plant.inputs else [([kept, *plans], inputs)]
            best = np.inf
            for plans, their_inputs in groups:
                plans = np.array(list({plan.tobytes(): plan for plan in plans}.values()))
                course = self._course_of(window, their_inputs, task.cost_scale)
                merits, n = descend(course, window.limits, window.earlier_mode, plans, np.zeros(len(dt)), K["roll"], request.deadline, K["flags"])
                used += n
                if merits.min() < best:
                    best, modes, inputs = merits.min(), plans[merits.argmin()], their_inputs
        t3 = time.thread_time()
        it2 = 0
        if self._plant.inputs:
            inputs = self._optimise_inputs(window, task, modes, inputs, relaxed)
            it2 = self._warm.stats.get("iter_count", 0)
        t4 = time.thread_time()
        plan = self._record(window, modes, inputs, relaxed)
        LOG.append((t1 - t0, t2 - t1, t3 - t2, t4 - t3, time.thread_time() - t4, it, it2, used))
        return plan

    def relax(self, request: Request) -> Plan:
        """The relaxed solution alone; the plan's modes are the heaviest ones, whatever the rules say."""
        window = self._window(request)
        guess, kept, kept_inputs = self._carry_over(window)
        task = self._task(window, kept, kept_inputs)
        task = task._replace(available=np.ones_like(task.available), allowance=None)
        relaxed = self._relaxation.solve(task, self._attempts(window, guess))
        plan = self._record(window, relaxed.alpha.argmax(axis=1), relaxed.inputs, relaxed)
        import dataclasses
        return dataclasses.replace(plan, inputs=relaxed.inputs, states=relaxed.states)

    def rescue(self, request: Request) -> Plan | None:
        """A legal plan from rollouts alone."""
        window = self._window(request)
        _, kept, inputs = self._carry_over(window)
        n = len(kept)
        plans = np.array([kept, *(follow(window.limits, np.full(n, m))[0] for m in range(len(self._plant.modes)))])
        course = self._course_of(window, inputs, self._cost_scale(window, kept, inputs))
        merits, _ = descend(course, window.limits, window.earlier_mode, plans, np.zeros(n), K["roll"], request.deadline, 1)
        if not np.isfinite(merits.min()):
            return None
        modes = plans[merits.argmin()]
        point = Point(np.eye(len(self._plant.modes))[modes], inputs, simulate(course, modes).states)
        return self._record(window, modes, inputs, point)

    def predict(
        self, state: Floats, mode: int, inputs: Floats, t: float, dt: float, parameters: Floats, signals: Signals
    ) -> Floats:
        """The model's state dt later."""
        n = max(1, int(np.ceil(dt / self._settings.step - 1e-6)))
        data = self._interval.tabulate(np.linspace(t, t + dt, n + 1), signals, parameters, False)
        return simulate(self._course(data, state, parameters, inputs, inputs, 1.0), np.full(n, mode)).states[-1]

    def clip(self, mode: int, inputs: Floats, parameters: Floats | None = None) -> Floats:
        """The inputs, moved into what this mode's hard limits allow."""
        low, high = self._ranges(self._plant.parameter_values if parameters is None else parameters)
        return np.clip(inputs, low[mode], high[mode])

    def _window(self, request: Request) -> Window:
        grid = self.grid(request.t)
        data = self._interval.tabulate(grid, request.signals, request.parameters, request.inputs is not None)
        if not np.isfinite(data).all():
            raise PlanningFailure("out_of_domain", "a signal is not finite within the horizon")
        limits, gave_way = relax(self._rules, request.history, grid, final=grid[-1] == self._until)
        mode = request.history.mode
        inputs = self._rest if request.inputs is None else request.inputs
        return Window(request, grid, data, limits, gave_way, -1 if mode is None else mode, inputs)

    def _carry_over(self, window: Window) -> tuple[Point | None, Ints, Floats]:
        previous, grid = window.request.previous, window.grid
        n = len(grid) - 1
        if previous is None or not previous.t[0] <= grid[0] + 1e-9 < previous.t[-1]:
            held = np.full(n, max(window.earlier_mode, 0))
            return None, follow(window.limits, held)[0], np.tile(self._rest, (n, 1))
        index = np.minimum(np.searchsorted(previous.t, (grid[:-1] + grid[1:]) / 2), len(previous.t) - 1) - 1
        states = np.column_stack([np.interp(grid, previous.t, column) for column in previous.relaxed_states.T])
        guess = Point(previous.alpha[index], previous.relaxed_inputs[index], states)
        return guess, follow(window.limits, previous.mode_indices[index])[0], previous.inputs[index]

    def _task(self, window: Window, modes: Ints, inputs: Floats) -> Task:
        request = window.request
        limit = allowance(window.limits) if self._settings.relaxed_tv else None
        scale = self._cost_scale(window, modes, inputs)
        return Task(
            window.data, request.state, request.parameters, window.earlier_inputs, window.earlier_mode,
            available(window.limits), limit, scale * K["scale"],
        )

    def _cost_scale(self, window: Window, modes: Ints, inputs: Floats) -> float:
        course = self._course_of(window, inputs, np.inf)
        base, changes = simulate(course, modes).merit, []
        for k in range(0, len(modes), max(1, len(modes) // 3)):
            flipped = modes.copy()
            flipped[k] = (modes[k] + 1) % len(self._plant.modes)
            changes.append(abs(simulate(course, flipped).merit - base))
        change = float(np.mean(changes))
        return 1 / change if 1e-30 < change < np.inf else 1.0

    def _attempts(self, window: Window, guess: Point | None) -> Iterator[tuple[Solver, Point]]:
        if guess is not None:
            yield self._warm, guess
        n, modes = len(window.data), len(self._plant.modes)
        cold = Point(np.full((n, modes), 1 / modes), np.tile(self._rest, (n, 1)), np.tile(window.request.state, (n + 1, 1)))
        if guess is None:
            yield self._cold, cold
        yield self._second, cold

    def _optimise_inputs(self, window: Window, task: Task, modes: Ints, inputs: Floats, relaxed: Point) -> Floats:
        chosen = np.eye(len(self._plant.modes), dtype=bool)[modes]
        course = self._course_of(window, inputs, task.cost_scale)
        before = simulate(course, modes)
        states = before.states if np.isfinite(before.merit) else relaxed.states
        guess = Point(np.full(chosen.shape, 1 / chosen.shape[1]), inputs, states)
        try:
            better = self._relaxation.solve(task._replace(available=chosen, allowance=None), iter([(self._warm, guess), (self._second, guess)])).inputs
        except PlanningFailure:
            return inputs
        return better if simulate(self._course_of(window, better, task.cost_scale), modes).merit <= before.merit else inputs

    def _course_of(self, window: Window, inputs: Floats, cost_scale: float) -> Course:
        request = window.request
        return self._course(window.data, request.state, request.parameters, window.earlier_inputs, inputs, cost_scale)

    def _course(self, data: Floats, state: Floats, parameters: Floats, earlier: Floats, inputs: Floats, cost_scale: float) -> Course:
        table = np.empty((len(self._plant.modes), len(data) + 1, len(self._plant.inputs)))
        if table.size:
            low, high = self._ranges(parameters)
            table[:, 0] = earlier
            table[:, 1:] = np.clip(inputs, low[:, None], high[:, None])
        tolerances, prices = VIOLATION_TOLERANCE / self._hard_scale, self._hard_scale * (1e8 / cost_scale)
        rollouts = self._rollouts
        return Course(rollouts.entries, rollouts.pointers, np.array(state, dtype=float), data, np.array(parameters, dtype=float), table, tolerances, prices)

    def _record(self, window: Window, modes: Ints, inputs: Floats, relaxed: Point) -> Plan:
        plant, course = self._plant, self._course_of(window, inputs, 1.0)
        states, outcomes, _ = simulate(course, modes)
        totals, worst = outcomes.sum(axis=0), outcomes.max(axis=0)
        checks = zip(self._stage.hard, worst[FIRST_CHECK:], course.tolerances[1:], strict=True)
        broken = dict.fromkeys(check.constraint.text for check, excess, limit in checks if excess > limit)
        return Plan(
            t=window.grid,
            mode_indices=modes,
            inputs=course.inputs[modes, np.arange(1, len(modes) + 1)],
            states=states,
            cost=float(totals[COST]),
            penalty=float(totals[PENALTY]),
            switches=_count_switches(modes, window.earlier_mode),
            broken=tuple(broken),
            gave_way=window.gave_way,
            alpha=relaxed.alpha,
            relaxed_inputs=relaxed.inputs,
            relaxed_states=relaxed.states,
            relaxed_cost=None if np.isnan(relaxed.cost) else relaxed.cost,
            deviation=float(deviation(relaxed.alpha, np.diff(window.grid), modes)),
            mode_names=plant.modes,
            state_names=plant.states,
            input_names=plant.inputs,
        )


def _count_switches(modes: Ints, earlier: int) -> int:
    return int(np.count_nonzero(modes[1:] != modes[:-1])) + (0 <= earlier != modes[0])
