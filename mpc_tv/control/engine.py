"""All that calls a solver, behind methods whose arguments can be sent to another process."""

import contextlib
import logging
from typing import Any, NamedTuple

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.forecasts import Forecasts, lay_over
from mpc_tv.control.stop_signals import Postponed
from mpc_tv.errors import Error
from mpc_tv.model.signals import Signals
from mpc_tv.planning import Plan, Planner, PlanningFailure, Request
from mpc_tv.rules import History
from mpc_tv.scenario import Scenario

logger = logging.getLogger(__name__)


class Question(NamedTuple):
    """A planner's request with only the forecasts in it: the scenario's own tables need not travel."""

    t: float
    state: Floats
    history: History
    parameters: Floats
    forecasts: Forecasts
    previous: Plan | None = None
    inputs: Floats | None = None
    deadline: float | None = None


class Measurement(NamedTuple):
    t: float
    values: Floats
    mode: int | None  # with the inputs: what ran since the last measurement
    inputs: Floats | None
    parameters: Floats
    forecasts: Forecasts
    earlier: Forecasts  # those that held since the last measurement
    memory: dict[str, Any]  # the estimator's


class Engine:
    """Its answers depend on their arguments alone, so one engine can take over from another."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.planner = Planner(scenario)
        self.stays_can_end = scenario.rules.automaton(History(), self.planner.grid(0.0)).can_force
        self._signals: tuple[Forecasts, Signals] = ({}, scenario.signals)
        self._estimator: Any = None
        if scenario.estimator is not None:
            from mpc_tv.control.estimation import make_estimator

            self._estimator = make_estimator(scenario)
        self.first_memory: dict[str, Any] | None = self._estimator and self._estimator.to_dict()
        self._memory = self.first_memory

    def answer(self, method: str, argument: Any) -> Any:
        """Call a method; whatever goes wrong in it is a PlanningFailure."""
        try:
            with Postponed():
                return getattr(self, method)(argument)
        except PlanningFailure:
            raise
        except Exception as error:
            logger.debug("%s failed", method, exc_info=True)
            raise PlanningFailure(
                "solver_failed", f"{type(error).__name__}: {' '.join(str(error).split())}"
            ) from None

    def plan(self, question: Question) -> Plan:
        return self.planner.plan(self._request(question))

    def rescue(self, question: Question) -> Plan | None:
        return self.planner.rescue(self._request(question))

    def estimate(self, measurement: Measurement) -> tuple[Floats | None, dict[str, Any]]:
        """The state, and the estimator's memory for the next measurement."""
        t, values, mode, inputs, parameters, forecasts, earlier, memory = measurement
        if memory is not self._memory:
            self._recall(memory)
        self._memory = None  # unknown until the update has gone through
        before, signals = self.signals(earlier), self.signals(forecasts)
        state = self._estimator.update(t, values, mode, inputs, parameters, signals, before)
        self._memory = memory = self._estimator.to_dict()
        return state, memory

    def adopt(self, memory: dict[str, Any] | None) -> dict[str, Any] | None:
        """A checkpoint's estimator memory, or a fresh one where the estimator has been changed since."""
        if memory is None or self._estimator is None:
            return self.first_memory
        try:
            self._recall(memory)
        except (Error, KeyError, TypeError, ValueError) as error:
            logger.warning("the estimator starts afresh, as the checkpoint's does not fit: %s", error)
            return self.first_memory
        return memory

    def warm_up(self, _: None = None) -> None:
        """Run each path once, so that no step waits for code to be compiled or loaded."""
        plant, step = self.scenario.plant, self.scenario.controller.step
        question = Question(0.0, plant.initial_state, History(plant.initial_mode), plant.parameter_values, {})
        with contextlib.suppress(PlanningFailure):
            self.answer("rescue", question)
        with contextlib.suppress(PlanningFailure):
            plan = self.answer("plan", question)
            self.answer("plan", question._replace(previous=plan, inputs=plan.inputs[0]))
        if self.first_memory is not None:
            values, inputs = np.full(len(plant.measurements), np.nan), self.scenario.controller.safe_inputs
            first = Measurement(0.0, values, None, None, plant.parameter_values, {}, {}, self.first_memory)
            with contextlib.suppress(PlanningFailure):
                _, memory = self.answer("estimate", first)
                self.answer("estimate", first._replace(t=step, mode=0, inputs=inputs, memory=memory))

    def signals(self, forecasts: Forecasts) -> Signals:
        if forecasts is not self._signals[0]:
            self._signals = (forecasts, lay_over(self.scenario.signals, forecasts))
        return self._signals[1]

    def _recall(self, memory: dict[str, Any]) -> None:
        self._memory = None
        self._estimator.restore(memory)
        self._memory = memory

    def _request(self, question: Question) -> Request:
        t, state, history, parameters, forecasts, previous, inputs, deadline = question
        sources = {name: forecast.source for name, forecast in forecasts.items()}
        return Request(t, state, history, parameters, sources, previous, inputs, deadline)
