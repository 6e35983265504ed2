"""Runs of the simulated plant: under the controller, under one open-loop plan, or under relaxed weights."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control import Controller, Status
from mpc_tv.interrupts import SignalGuard, ctrl_c_guard
from mpc_tv.planning import Plan, Planner, PlanningFailure, Request
from mpc_tv.record.run import Kind, Run
from mpc_tv.rules import History
from mpc_tv.scenario import Scenario, load
from mpc_tv.simulation.motion import PlantFailure
from mpc_tv.simulation.plant import SimulatedPlant

log = logging.getLogger(__name__)

Source = Scenario | Mapping[str, Any] | PathLike[str] | str
Progress = Callable[[int, int], None]  # steps done, steps in all


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `run` holds the steps made so far."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


class Move(NamedTuple):
    """What a source of control chose for one interval, with its status and the time that it took."""

    mode: int
    inputs: Floats
    alpha: Floats
    status: str
    seconds: float


class Row(NamedTuple):
    """One interval of a run: the move, and what the plant made of it."""

    move: Move
    end: float
    state: Floats  # at the end
    cost: float
    penalty: float


def simulate(scenario: Source, *, progress: Progress | None = None) -> Run:
    """Controls the simulated plant for `simulation.duration`.

    `progress(done, total)` is called before the first step and after each one. If the plant blows up, the
    run ends there, and its `stopped` says why. Ctrl-C raises a KeyboardInterrupt whose `run` holds the steps
    made so far.
    """
    with ctrl_c_guard() as interrupts:
        loop = _Loop(load(scenario), "run")
        rules = loop.scenario.rules.ending_at(loop.scenario.simulation.duration)
        with Controller(replace(loop.scenario, rules=rules)) as controller:
            return loop.follow(_controlled(controller, loop.plant), interrupts, progress)


def simulate_relaxed(scenario: Source, *, progress: Progress | None = None) -> Run:
    """The floor: a controller that sees the true state, knows no rule, and may run a blend of modes."""
    with ctrl_c_guard() as interrupts:
        loop = _Loop(load(scenario, overrides={"rules": []}), "relaxed")
        return loop.follow(
            _relaxed(loop.scenario, Planner(loop.scenario, blends=True), loop.plant), interrupts, progress
        )


def solve(scenario: Source) -> Run:
    """Plans all of `simulation.duration` at once, and applies that plan to the simulated plant."""
    with ctrl_c_guard() as interrupts:
        loop = _Loop(load(scenario), "solve")
        planner = Planner(loop.scenario, duration=loop.scenario.simulation.duration)
        request = _request(loop.scenario, loop.plant)
        started = time.perf_counter()
        try:
            plan = planner.plan(request)
        except PlanningFailure as failure:
            return loop.stop(f"no plan was found: {failure}")
        if plan.infeasible:
            return loop.stop(f"no plan was found: no plan keeps {', '.join(plan.broken)}")
        interrupts.check()
        run = loop.follow(_planned(plan, time.perf_counter() - started), interrupts)
        return replace(run, relaxed_cost=plan.relaxed_cost, deviation=plan.deviation)


class _Loop:
    """Applies moves to the simulated plant one by one, and keeps the rows for the run's record."""

    def __init__(self, scenario: Scenario, kind: Kind) -> None:
        self.scenario, self._kind = scenario, kind
        self.plant = SimulatedPlant(scenario)
        self._rows: list[Row] = []

    def follow(self, moves: Iterator[Move], interrupts: SignalGuard, progress: Progress | None = None) -> Run:
        settings, step = self.scenario.simulation, self.scenario.controller.step
        report = progress or (lambda done, total: None)
        interrupts.patient = True
        try:
            report(0, settings.steps)
            for k in range(1, settings.steps + 1):
                interrupts.check()
                move = next(moves)
                interrupts.check()  # a solver that was interrupted looks like one that failed
                self._apply(move, settings.duration if k == settings.steps else k * step)
                report(k, settings.steps)
            interrupts.check()
        except BaseException as error:
            when = self._time()
            if interrupts.pending or isinstance(error, KeyboardInterrupt):
                raise Interrupted(self._record(stopped=f"interrupted at {when}")) from None
            if isinstance(error, PlantFailure):
                return self.stop(f"the simulated plant failed in the step from {when}: {error}")
            raise
        return self._record(self.plant.terminal())

    def stop(self, reason: str) -> Run:
        log.info("The run ended early: %s", reason)
        return self._record(stopped=reason)

    def _apply(self, move: Move, end: float) -> None:
        mode = move.alpha if self._kind == "relaxed" else move.mode
        cost, penalty = self.plant.advance(mode, move.inputs, end - self.plant.t)
        self._rows.append(Row(move, end, self.plant.state, cost, penalty))

    def _time(self) -> str:
        return f"t = {self._rows[-1].end if self._rows else 0:g} {self.scenario.clock.unit or ''}".rstrip()

    def _record(self, terminal: tuple[float, float] = (0, 0), stopped: str | None = None) -> Run:
        rows, plant = self._rows, self.scenario.plant
        moves = [row.move for row in rows]
        return Run(
            scenario=self.scenario,
            kind=self._kind,
            t=np.array([0.0, *(row.end for row in rows)]),
            states=np.array([self.scenario.simulation.initial_state, *(row.state for row in rows)]),
            mode_indices=np.array([move.mode for move in moves], dtype=np.int64),
            inputs=np.array([move.inputs for move in moves]).reshape(len(rows), len(plant.inputs)),
            alpha=np.array([move.alpha for move in moves]).reshape(len(rows), len(plant.space.weight_names)),
            statuses=tuple(move.status for move in moves),
            step_seconds=np.array([move.seconds for move in moves]),
            cost=sum(row.cost for row in rows) + terminal[0],
            penalty=sum(row.penalty for row in rows) + terminal[1],
            stopped=stopped,
        )


def _controlled(controller: Controller, plant: SimulatedPlant) -> Iterator[Move]:
    model = controller.scenario.plant
    while True:
        decision = controller.step(plant.read(), plant.t)
        inputs = np.array([decision.inputs[name] for name in model.inputs])
        alpha = np.full(len(model.space.weight_names), math.nan)
        if decision.plan is not None and decision.plan.relaxed_cost is not None:
            alpha = decision.plan.alpha[_interval_at(decision.plan, plant.t)].copy()
        yield Move(model.modes.index(decision.mode), inputs, alpha, decision.status.value, decision.seconds)


def _planned(plan: Plan, seconds: float) -> Iterator[Move]:
    status = (
        Status.SOLVER_FAILED
        if plan.solver_message
        else Status.CONSTRAINT_BROKEN
        if plan.broken
        else Status.OK
    )
    for mode, inputs, alpha in zip(plan.mode_indices, plan.inputs, plan.alpha, strict=True):
        yield Move(mode, inputs, alpha, status.value, seconds)
        seconds = 0.0  # all the work was done before the first step


def _relaxed(scenario: Scenario, planner: Planner, plant: SimulatedPlant) -> Iterator[Move]:
    plan, inputs = None, None
    while True:
        started, status = time.perf_counter(), Status.OK.value
        try:
            plan = planner.relax(replace(_request(scenario, plant), previous=plan, inputs=inputs))
            status = Status.INFEASIBLE.value if plan.infeasible else status
        except PlanningFailure as failure:
            if plan is None:
                raise PlantFailure(f"no relaxed control was found: {failure}") from None
            status = failure.reason
        k = _interval_at(plan, plant.t)
        alpha, inputs = plan.alpha[k].copy(), plan.inputs[k].copy()
        yield Move(
            int(scenario.plant.space.heaviest(alpha)), inputs, alpha, status, time.perf_counter() - started
        )


def _request(scenario: Scenario, plant: SimulatedPlant) -> Request:
    model = scenario.plant
    request = Request(plant.t, plant.state, History(model.initial_mode), model.parameter_values)
    return replace(request, under_way=plant.under_way, blend=plant.ran)


def _interval_at(plan: Plan, t: float) -> int:
    """After a failed solve the plan is an earlier one, so t lies further into it."""
    return int(np.searchsorted(plan.t[1:-1], t + 1e-6 * (plan.t[1] - plan.t[0])))
