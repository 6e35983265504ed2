"""One step: check the clock, find the state, plan or fall back, and pass the result through the rules."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from mpc_tv.arrays import Floats
from mpc_tv.control.actions import Action, ActionFilter, Proposal, Situation
from mpc_tv.control.backend import Backend
from mpc_tv.control.clock_faults import HistoryDraft
from mpc_tv.control.decision import Decision, Fault, Status, summarize
from mpc_tv.control.fallback import choose_proposal, hold
from mpc_tv.control.forecasts import Forecasts, shortfalls, sources
from mpc_tv.control.observer import Observation, Observer, Passage
from mpc_tv.control.readings import Sensors
from mpc_tv.control.state import ControllerState
from mpc_tv.model.delays import UnderWay
from mpc_tv.model.plant import Plant
from mpc_tv.planning import Plan, PlanningFailure, Request

WARM_TRIES = 2  # after so many failures in a row, the warm start is a suspect


class Parts(NamedTuple):
    """What a controller builds once, and every step uses."""

    backend: Backend
    sensors: Sensors
    actions: ActionFilter


class ControlStep:
    """One call's work, from the controller's state to the next. It changes nothing that it is given."""

    def __init__(
        self, parts: Parts, before: ControllerState, t: float, started: float, faults: Sequence[Fault] = ()
    ) -> None:
        self._backend, self._sensors, self._actions = parts
        self._before, self._t, self._started = before, t, started
        self._scenario = scenario = parts.backend.scenario
        self._draft = draft = HistoryDraft(before.past, t, scenario.controller.step)
        self._grid = parts.backend.planner.grid(draft.now)
        self._faults = [*faults, *draft.faults]
        self._parameters = _lay_over(scenario.plant.parameter_values, before.parameters, scenario.plant)
        self._forecasts = sources(before.forecasts)
        self._plan, self._failures, self._knowledge = before.plan, before.failures, before.knowledge
        self._sent = before.sent.shifted(draft.shift)
        self._under_way: UnderWay | None = None
        if (late := parts.backend.late_plan()) is not None:
            self._adopt(late)
        if draft.shift:
            self._knowledge = self._knowledge.shifted(draft.shift)
            self._plan = self._plan and replace(self._plan, t=self._plan.t + draft.shift)

    def take(
        self, readings: Floats, applied: int | dict[float, int] | None, earlier: Forecasts
    ) -> ControllerState:
        """`readings` are from `Sensors.read`, and `earlier` are the forecasts that held until this call."""
        draft, before, scenario = self._draft, self._before, self._scenario
        if applied is not None:
            if isinstance(applied, int) and applied != draft.history.mode:
                self._sent = self._sent.corrected(applied)
            draft.correct(applied, scenario.plant.space)
        if delays := scenario.plant.delays:
            self._under_way = self._sent.under_way(scenario.plant, draft.history, self._parameters)
        if draft.holding:
            state, proposal = None, self._hold()
        else:
            seen = self._observe(readings, applied if isinstance(applied, int) else None, earlier)
            state = seen.state
            proposal = choose_proposal(
                scenario, self._grid, seen, self._hold, self._solve, self._plan, self._rescue
            )
        situation = Situation(draft.history, self._grid, self._parameters, self._forecasts, draft.surely)
        action = self._actions.apply(proposal, situation)
        self._judge(proposal, action, situation)
        # A prediction starts from the last known state, which may be as old as a horizon.
        span = delays.longest + scenario.controller.horizon if delays else 0.0
        return ControllerState(
            past=draft.decide(action.mode, scenario.rules, span),
            parameters=before.parameters,
            forecasts=before.forecasts,
            knowledge=self._knowledge,
            plan=self._plan,
            failures=self._failures,
            inputs=action.inputs,
            decision=self._decision(proposal, action, state),
            sent=self._sent.then(draft.now, action.inputs, span) if delays else self._sent,
        )

    def _adopt(self, late: Plan) -> None:
        """A plan that missed its step still serves as warm start and fallback."""
        newest = -math.inf if self._plan is None else self._plan.t[0]
        last = self._before.decision
        if last is not None and newest < late.t[0] <= last.t:
            self._plan = late

    def _observe(self, readings: Floats, applied: int | None, earlier: Forecasts) -> Observation:
        ran = (self._draft.history, applied, self._before.inputs)
        passage = Passage(self._t, *ran, self._parameters, self._forecasts, sources(earlier), self._under_way)
        observer = Observer(self._backend, self._sensors, passage, self._started, self._faults)
        seen = observer.observe(self._knowledge, readings)
        self._knowledge = seen.knowledge
        if (memory := seen.knowledge.estimate.memory) is not None and seen.state is not None:
            self._parameters = _lay_over(self._parameters, memory["parameters"], self._scenario.plant)
        return seen

    def _solve(self, state: Floats) -> Plan | None:
        grid = self._grid
        self._faults += shortfalls(self._scenario.signals, self._before.forecasts, grid[0], grid[-1])
        try:
            self._plan = self._backend.plan(self._request(state), self._grid, self._started)
        except PlanningFailure as failure:
            self._faults.append(Fault(Status(failure.reason), failure.message))
            self._failures += failure.reason != "timeout"  # a cold start would be slower still
            return None
        plan = self._plan
        # A local solver's failure proves nothing, so the plan is called infeasible only by what it breaks.
        failed = bool(plan.solver_message) and not (plan.infeasible or plan.cut_short)
        if plan.cut_short:
            self._faults.append(Fault(Status.TIMEOUT, f"{plan.solver_message}; planned from what it had"))
        elif failed:
            self._faults.append(Fault(Status.SOLVER_FAILED, f"{plan.solver_message}; planned without it"))
        self._failures = self._failures + 1 if failed else 0
        return self._plan

    def _hold(self) -> Proposal:
        return hold(self._scenario, self._grid, self._draft.history.mode, self._before.inputs)

    def _rescue(self, state: Floats) -> Plan | None:
        return self._backend.rescue(self._request(state), self._grid, self._started)

    def _request(self, state: Floats) -> Request:
        previous = self._plan if self._failures < WARM_TRIES else None
        history, inputs = self._draft.history, self._before.inputs
        return Request(
            self._t,
            state,
            history,
            self._parameters,
            self._forecasts,
            previous,
            inputs,
            under_way=self._under_way,
        )

    def _judge(self, proposal: Proposal, action: Action, situation: Situation) -> None:
        """Add the faults that show only once the action is chosen."""
        plan, add = proposal.plan, self._faults.append
        if action.gave_way:
            add(Fault(Status.RULE_CONFLICT, f"gave way: {', '.join(self._texts(action.gave_way))}"))
        if plan is not None and action.by_rules:
            add(Fault(Status.SOLVER_FAILED, "the plan's first move breaks a rule: corrected"))
        if plan is not None and action.by_limits:
            limits = ", ".join(action.by_limits)
            add(Fault(Status.CONSTRAINT_BROKEN, f"the plan's first move breaks {limits}: corrected"))
        status = Status.CONSTRAINT_BROKEN
        if plan is not None and plan.infeasible:
            status, message = (
                Status.INFEASIBLE,
                f"no plan keeps {', '.join(plan.broken)}; this one breaks it least",
            )
        elif plan is not None and plan.broken:
            message = f"the plan breaks {', '.join(plan.broken)}"
        elif action.broken:
            message = f"no legal action keeps {', '.join(action.broken)}"
        else:
            return
        if blocking := self._actions.blocking(action, situation):
            message += f" (another mode is ruled out by {', '.join(self._texts(blocking))})"
        add(Fault(status, message))

    def _texts(self, rules: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(rule.text for index, rule in enumerate(self._scenario.rules) if index in rules)

    def _decision(self, proposal: Proposal, action: Action, state: Floats | None) -> Decision:
        plant = self._scenario.plant
        status, message = summarize(self._faults)
        if proposal.words:
            bounds = ["the rules"] * action.by_rules + ["the hard limits"] * bool(action.by_limits)
            message += f"; {proposal.words}" + f", as far as {' and '.join(bounds)} allow" * bool(bounds)
        return Decision(
            mode=plant.modes[action.mode],
            inputs=dict(zip(plant.inputs, action.inputs.tolist(), strict=True)),
            status=status,
            t=self._t,
            message=message,
            gave_way=self._texts(action.gave_way) if action.gave_way else (),
            state=None if state is None else dict(zip(plant.states, state.tolist(), strict=True)),
            plan=proposal.plan,
            seconds=time.monotonic() - self._started,
            actuators=plant.space.positions(action.mode),
        )


def _lay_over(parameters: Floats, values: Mapping[str, float], plant: Plant) -> Floats:
    if values:
        parameters = parameters.copy()
        parameters[[plant.parameters.index(name) for name in values]] = list(values.values())
    return parameters
