"""One step: check the clock, find the state, plan or fall back, and pass the result through the rules."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.actions import Action, ActionFilter, Proposal
from mpc_tv.control.backend import Backend, Measurement
from mpc_tv.control.clock_faults import HistoryDraft
from mpc_tv.control.decision import Decision, Fault, Status, summarize
from mpc_tv.control.fallback import choose_fallback, hold
from mpc_tv.control.forecasts import Forecasts, shortfalls, sources
from mpc_tv.control.readings import outside_domain
from mpc_tv.control.state import ControllerState
from mpc_tv.model.plant import Plant
from mpc_tv.planning import Plan, PlanningFailure, Request

WARM_TRIES = 2  # after so many failures in a row, the warm start is a suspect


class ControlStep:
    """One call's work, from the controller's state to the next. It changes nothing that it is given."""

    def __init__(
        self,
        backend: Backend,
        actions: ActionFilter,
        before: ControllerState,
        t: float,
        started: float,
        faults: Sequence[Fault] = (),
    ) -> None:
        self._backend, self._actions, self._before = backend, actions, before
        self._t, self._started = t, started
        self._scenario = scenario = backend.scenario
        self._draft = draft = HistoryDraft(before.past, t, scenario.controller.step)
        self._grid = backend.planner.grid(draft.now)
        self._faults = [*faults, *draft.faults]
        self._parameters = _lay_over(scenario.plant.parameter_values, before.parameters, scenario.plant)
        self._plan, self._failures, self._estimator = before.plan, before.failures, before.estimator
        if (late := backend.late_plan()) is not None:
            self._adopt(late)
        if draft.shift and self._plan is not None:
            self._plan = replace(self._plan, t=self._plan.t + draft.shift)

    def take(
        self,
        readings: Floats,
        unread: list[Fault],
        applied: int | dict[float, int] | None,
        earlier: Forecasts,
    ) -> ControllerState:
        """`earlier` are the forecasts that held until this call."""
        draft, before = self._draft, self._before
        if applied is not None:
            draft.correct(applied)
        self._faults += unread
        if draft.holding:
            state, proposal = None, self._hold()
        else:
            direct = before.estimator is None
            state, seen = self._read(readings, unread) if direct else self._estimate(readings, earlier)
            proposal = self._propose(state, seen)
        action = self._actions.apply(proposal, draft.history, self._grid, self._parameters)
        self._judge(proposal, action)
        return ControllerState(
            past=draft.decide(action.mode, self._scenario.rules),
            parameters=before.parameters,
            forecasts=before.forecasts,
            estimator=self._estimator,
            plan=self._plan,
            failures=self._failures,
            inputs=action.inputs,
            decision=self._decision(proposal, action, state),
        )

    def _adopt(self, late: Plan) -> None:
        """A plan that missed its step still serves as warm start and fallback."""
        newest = -math.inf if self._plan is None else self._plan.t[0]
        last = self._before.decision
        if last is not None and newest < late.t[0] <= last.t:
            self._plan = late

    def _read(self, readings: Floats, unread: list[Fault]) -> tuple[Floats | None, bool]:
        outside = outside_domain(readings, self._scenario.plant)
        self._faults += outside
        return (None, False) if unread or outside else (readings, True)

    def _estimate(self, readings: Floats, earlier: Forecasts) -> tuple[Floats | None, bool]:
        """The state, if there is one, and whether any sensor stands behind it."""
        before, plant = self._before, self._scenario.plant
        assert before.estimator is not None
        mode = None if before.inputs is None else self._draft.history.mode
        since = (mode, before.inputs, self._parameters, sources(before.forecasts), sources(earlier))
        measurement = Measurement(self._t, readings, *since, before.estimator)
        try:
            state, self._estimator = self._backend.estimate(measurement, self._started)
            if state is None:
                raise PlanningFailure("solver_failed", "the estimator has no state")
        except PlanningFailure as failure:
            self._faults.append(Fault(Status(failure.reason), failure.message))
            return None, False
        self._parameters = _lay_over(self._parameters, self._estimator["parameters"], plant)
        values = dict(zip(plant.measurements, readings.tolist(), strict=True))
        for name in self._estimator["rejected"]:
            self._faults.append(
                Fault(Status.BAD_READING, f"{name} reads {values.pop(name):g}, which is implausible")
            )
        return np.clip(state, plant.state_min, plant.state_max), any(map(math.isfinite, values.values()))

    def _propose(self, state: Floats | None, seen: bool) -> Proposal:
        if state is not None and seen and (plan := self._solve(state)) is not None:
            return Proposal.of(plan)

        def rescue() -> Plan | None:
            return None if state is None else self._backend.rescue(self._request(state), self._started)

        return choose_fallback(self._scenario, self._grid, self._plan, rescue, self._hold())

    def _solve(self, state: Floats) -> Plan | None:
        grid = self._grid
        self._faults += shortfalls(self._scenario.signals, self._before.forecasts, grid[0], grid[-1])
        try:
            self._plan = self._backend.plan(self._request(state), self._started)
        except PlanningFailure as failure:
            self._faults.append(Fault(Status(failure.reason), failure.message))
            self._failures += failure.reason != "timeout"  # a cold start would be slower still
            return None
        self._failures = 0
        return self._plan

    def _request(self, state: Floats) -> Request:
        previous = self._plan if self._failures < WARM_TRIES else None
        forecasts, inputs = sources(self._before.forecasts), self._before.inputs
        return Request(self._t, state, self._draft.history, self._parameters, forecasts, previous, inputs)

    def _hold(self) -> Proposal:
        return hold(self._scenario, self._grid, self._draft.history.mode, self._before.inputs)

    def _judge(self, proposal: Proposal, action: Action) -> None:
        """Add the faults that show only once the action is chosen."""
        if action.gave_way:
            self._faults.append(Fault(Status.RULE_CONFLICT, f"gave way: {', '.join(self._texts(action))}"))
        if (plan := proposal.plan) is None:
            return
        if plan.broken:
            self._faults.append(Fault(Status.CONSTRAINT_BROKEN, f"the plan breaks {', '.join(plan.broken)}"))
        if action.mode != proposal.modes[0]:
            self._faults.append(Fault(Status.SOLVER_FAILED, "the plan's first move breaks a rule: corrected"))

    def _texts(self, action: Action) -> tuple[str, ...]:
        return tuple(rule.text for index, rule in enumerate(self._scenario.rules) if index in action.gave_way)

    def _decision(self, proposal: Proposal, action: Action, state: Floats | None) -> Decision:
        plant = self._scenario.plant
        status, message = summarize(self._faults)
        if proposal.words:
            bound = "" if action.mode == proposal.modes[0] else ", as far as the rules allow"
            message += f"; {proposal.words}{bound}"
        return Decision(
            mode=plant.modes[action.mode],
            inputs=dict(zip(plant.inputs, action.inputs.tolist(), strict=True)),
            status=status,
            t=self._t,
            message=message,
            gave_way=self._texts(action) if action.gave_way else (),
            state=None if state is None else dict(zip(plant.states, state.tolist(), strict=True)),
            plan=proposal.plan,
            seconds=time.monotonic() - self._started,
        )


def _lay_over(parameters: Floats, values: Mapping[str, float], plant: Plant) -> Floats:
    if values:
        parameters = parameters.copy()
        parameters[[plant.parameters.index(name) for name in values]] = list(values.values())
    return parameters
