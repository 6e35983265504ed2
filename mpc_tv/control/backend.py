"""All that calls a solver: in this process or, under a time limit, in a worker."""

import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.forecasts import Sources, lay_over
from mpc_tv.control.transition import Conditions, Transition
from mpc_tv.control.worker import Workers
from mpc_tv.errors import Error
from mpc_tv.interrupts import SignalGuard
from mpc_tv.model.delays import UnderWay
from mpc_tv.planning import Plan, PlanningFailure, Request
from mpc_tv.planning.warm_up import ready_planner
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)

# As parts of the time limit. The search stops early enough to send its best plan. A rescue comes after a
# time-out, and so lives on the margin by which a step may overrun.
SEARCH_UNTIL, PLAN_BY = 0.8, 1.0
RESCUE_UNTIL, RESCUE_BY, RESCUE_SECONDS = 1.1, 1.15, 0.008


class Measurement(NamedTuple):
    """One call's readings, with all that the estimator needs to take them in."""

    t: float
    values: Floats
    mode: int | None  # with the inputs: what ran since the last measurement
    inputs: Floats | None
    parameters: Floats
    forecasts: Sources
    earlier: Sources  # the forecasts that held since the last measurement
    memory: dict[str, Any]  # the estimator's
    under_way: UnderWay | None = None


class Replay(NamedTuple):
    """A state, and what has acted on the plant since."""

    state: Floats
    times: Floats  # N + 1
    modes: list[int]  # N
    inputs: Floats
    parameters: Floats
    forecasts: Sources
    under_way: UnderWay | None = None


# The state if the model gives one, the estimator's memory, and what the sensors should read.
Estimated = tuple[Floats | None, dict[str, Any], Floats]


class Backend:
    """The planner, the estimator and the model. Whatever goes wrong in them comes out as a PlanningFailure.

    An answer depends on its question alone, so the back end of one process can take over from another's.
    `started` is when the step began, on time.monotonic().
    """

    def __init__(self, scenario: Scenario, *, in_worker: bool = False) -> None:
        began = time.monotonic()
        self.scenario, self.planner = scenario, ready_planner(scenario)
        self.time_limit = scenario.controller.time_limit
        self.estimator: Any = None
        if scenario.estimator is None:
            self._model = Transition(scenario, ())
        else:
            from mpc_tv.control.estimation import StateEstimator

            self.estimator = StateEstimator(scenario)
        self.first_memory: dict[str, Any] | None = self.estimator and self.estimator.to_dict()
        self._memory = self.first_memory  # what the estimator holds now; None where that is unknown
        self._workers: Workers | None = None
        with SignalGuard():
            self._warm_up()
        if self.time_limit is not None and not in_worker:
            build = partial(_worker_answer, scenario)
            self._workers = Workers(build, self.time_limit, time.monotonic() - began)
            self.open()

    def open(self) -> bool:
        """Start the workers, if they are needed and were closed. Returns whether it had to wait for that."""
        if self._workers is None or self._workers.is_open:
            return False
        with SignalGuard(patient=False) as guard:
            try:
                self._workers.open()
            except OSError as error:
                guard.check()
                logger.warning("No worker process starts (%s), so a solver that hangs is not stopped.", error)
                self._workers = None
        return True

    def plan(self, request: Request, grid: Floats, started: float) -> Plan:
        if self.time_limit is not None:
            request = replace(request, deadline=self._at(started, SEARCH_UNTIL))
        return self._checked(self._ask(_plan, request, self._at(started, PLAN_BY), keep_late=True), grid)

    def rescue(self, request: Request, grid: Floats, started: float) -> Plan | None:
        """A plan made without the NLP solver, or None: a status says why it was needed, not how it went."""
        request, by = replace(request, deadline=self._at(started, RESCUE_UNTIL)), self._at(started, RESCUE_BY)
        try:
            return self._checked(self._ask(_rescue, request, by and by + RESCUE_SECONDS), grid)
        except PlanningFailure:
            return None

    def late_plan(self) -> Plan | None:
        """One that has come in since its step gave up on it."""
        plan = None if self._workers is None else self._workers.late_answer()
        return plan if self._is_usable(plan) else None

    def estimate(self, measurement: Measurement, started: float) -> Estimated:
        return self._ask(Backend._estimate, measurement, self._at(started, PLAN_BY))

    def predict(self, replay: Replay, started: float) -> Floats:
        """The state at the replay's end, within its bounds. Only for a scenario without an estimator."""
        return self._ask(Backend._predict, replay, self._at(started, PLAN_BY))

    def adopt(self, memory: dict[str, Any] | None) -> dict[str, Any] | None:
        """A checkpoint's estimator memory, or a fresh one where the estimator has been changed since."""
        if memory is None or self.estimator is None:
            return self.first_memory
        try:
            self._recall(memory)
        except (Error, KeyError, TypeError, ValueError) as error:
            logger.warning("the estimator starts afresh, as the checkpoint's does not fit: %s", error)
            return self.first_memory
        return memory

    def close(self) -> None:
        if self._workers is not None:
            self._workers.close()

    def answer(self, work: Callable[["Backend", Any], Any], argument: Any) -> Any:
        """`work(self, argument)`, in this process."""
        try:
            return work(self, argument)
        except PlanningFailure:
            raise
        except Exception as error:
            logger.debug("%s failed", work, exc_info=True)
            raise PlanningFailure(
                "solver_failed", f"{type(error).__name__}: {' '.join(str(error).split())}"
            ) from None

    def _ask(self, work: Callable[..., Any], argument: Any, by: float | None, keep_late: bool = False) -> Any:
        if self._workers is None or by is None:
            return self.answer(work, argument)
        return self._workers.answer(work, argument, by, keep_late)

    def _at(self, started: float, part: float) -> float | None:
        return None if self.time_limit is None else started + part * self.time_limit

    def _checked(self, plan: Any, grid: Floats) -> Plan:
        if self._is_usable(plan) and len(plan.t) == len(grid):
            return plan
        raise PlanningFailure("solver_failed", "the planner's answer is not a usable plan")

    def _is_usable(self, plan: Any) -> bool:
        """The rules' kernels do not check their indices, and a plant must never get a NaN."""
        if not isinstance(plan, Plan):
            return False
        plant, modes = self.scenario.plant, plan.mode_indices.tolist()
        known = len(modes) == len(plan.t) - 1 and min(modes) >= 0 and max(modes) < len(plant.modes)
        return known and (not plant.inputs or bool(np.isfinite(plan.inputs).all()))

    def _estimate(self, measurement: Measurement) -> Estimated:
        t, values, mode, inputs, parameters, forecasts, earlier, memory, under_way = measurement
        if memory is not self._memory:
            self._recall(memory)
        self._memory = None  # unknown until the update has gone through
        signals, before = (lay_over(self.scenario.signals, each) for each in (forecasts, earlier))
        state = self.estimator.update(t, values, mode, inputs, parameters, signals, before, under_way)
        self._memory = memory = self.estimator.to_dict()
        return state, memory, np.full_like(values, np.nan) if state is None else self.estimator.expected()

    def _predict(self, replay: Replay) -> Floats:
        plant, state = self.scenario.plant, replay.state
        signals = lay_over(self.scenario.signals, replay.forecasts)
        for start, dt, mode in zip(replay.times, np.diff(replay.times), replay.modes, strict=False):
            conditions = Conditions(mode, replay.inputs, replay.parameters, signals, replay.under_way)
            state = self._model.advance(state, self._model.describe(start, dt, conditions, signals))
            if not np.isfinite(state).all():
                raise PlanningFailure("out_of_domain", "the model predicts no finite state")
            state = np.clip(state, plant.state_min, plant.state_max)
        return state

    def _recall(self, memory: dict[str, Any]) -> None:
        self._memory = None
        self.estimator.restore(memory)
        self._memory = memory

    def _warm_up(self) -> None:
        """Run the estimator once, so that no step waits for its code to be loaded."""
        plant, settings = self.scenario.plant, self.scenario.controller
        if self.first_memory is not None:
            values = np.full(len(plant.measurements), np.nan)
            first = Measurement(0.0, values, None, None, plant.parameter_values, {}, {}, self.first_memory)
            with contextlib.suppress(PlanningFailure):
                _, memory, _ = self.answer(Backend._estimate, first)
                second = first._replace(t=settings.step, mode=0, inputs=settings.safe_inputs, memory=memory)
                self.answer(Backend._estimate, second)


# Work travels to a worker by name, so each kind is a function that can be imported.


def _plan(backend: Backend, request: Request) -> Plan:
    return backend.planner.plan(request)


def _rescue(backend: Backend, request: Request) -> Plan | None:
    return backend.planner.rescue(request)


def _worker_answer(scenario: Scenario) -> Callable[..., Any]:
    return Backend(scenario, in_worker=True).answer
