"""One step: from the controller's memory and a call's arguments to the next memory."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace

from mpc_tv.arrays import Floats
from mpc_tv.control.actions import Action, Wish, fall_back, hold, make_legal, planned
from mpc_tv.control.decision import Decision, Fault, Status, summarize
from mpc_tv.control.engine import Engine, Measurement, Question
from mpc_tv.control.forecasts import Forecasts, shortfalls
from mpc_tv.control.memory import Memory
from mpc_tv.control.readings import outside_domain
from mpc_tv.control.solving import Solving, is_usable
from mpc_tv.control.timeline import Call
from mpc_tv.control.worker import Workers
from mpc_tv.model.plant import Plant
from mpc_tv.planning import Plan

WARM_TRIES = 2  # after so many failures in a row, the warm start is a suspect


class Step:
    def __init__(
        self,
        engine: Engine,
        workers: Workers | None,
        memory: Memory,
        t: float,
        started: float,
        faults: Sequence[Fault] = (),
    ) -> None:
        self._engine, self._memory, self._t, self._started = engine, memory, t, started
        self._scenario = scenario = engine.scenario
        self._call = call = Call(memory.timeline, t, scenario.controller.step)
        self._grid = engine.planner.grid(call.now)
        self._solving = Solving(engine, workers, started)
        self._faults = [*faults, *call.faults]
        self._parameters = _lay_over(scenario.plant.parameter_values, memory.parameters, scenario.plant)
        self._plan, self._failures, self._estimator = memory.plan, memory.failures, memory.estimator
        if workers is not None and (late := workers.late_plan()) is not None:
            self._adopt(late)
        if call.shift and self._plan is not None:
            self._plan = replace(self._plan, t=self._plan.t + call.shift)

    def take(
        self,
        readings: Floats,
        unread: list[Fault],
        applied: int | dict[float, int] | None,
        earlier: Forecasts,
    ) -> Memory:
        """`earlier` are the forecasts that held until this call."""
        call, memory, scenario = self._call, self._memory, self._scenario
        if applied is not None:
            call.correct(applied)
        self._faults += unread
        if call.holding:
            state, wish = None, self._hold()
        else:
            direct = memory.estimator is None
            state, seen = self._read(readings, unread) if direct else self._estimate(readings, earlier)
            wish = self._wish(state, seen)
        action = make_legal(wish, self._engine, call.history, self._grid, self._parameters)
        self._judge(wish, action)
        timeline = call.decide(action.mode, scenario.rules)
        decision = self._decision(wish, action, state)
        kept = (self._estimator, self._plan, self._failures, action.inputs, decision)
        return Memory(timeline, memory.parameters, memory.forecasts, *kept)

    def _adopt(self, late: Plan) -> None:
        """A plan that missed its step still serves as warm start and fallback."""
        newest = -math.inf if self._plan is None else self._plan.t[0]
        last = self._memory.decision
        if last is not None and newest < late.t[0] <= last.t and is_usable(late, self._scenario.plant):
            self._plan = late

    def _read(self, readings: Floats, unread: list[Fault]) -> tuple[Floats | None, bool]:
        outside = outside_domain(readings, self._scenario.plant)
        self._faults += outside
        return (None, False) if unread or outside else (readings, True)

    def _estimate(self, readings: Floats, earlier: Forecasts) -> tuple[Floats | None, bool]:
        """The state, if there is one, and whether any sensor stands behind it."""
        memory, plant = self._memory, self._scenario.plant
        assert memory.estimator is not None
        mode = None if memory.inputs is None else self._call.history.mode
        since = (mode, memory.inputs, self._parameters, memory.forecasts, earlier)
        state, self._estimator = self._solving.estimate(
            Measurement(self._t, readings, *since, memory.estimator)
        )
        if state is None:
            return None, False
        self._parameters = _lay_over(self._parameters, self._estimator["parameters"], plant)
        values = dict(zip(plant.measurements, readings.tolist(), strict=True))
        for name in self._estimator["rejected"]:
            self._faults.append(
                Fault(Status.BAD_READING, f"{name} reads {values.pop(name):g}, which is implausible")
            )
        return state, any(map(math.isfinite, values.values()))

    def _wish(self, state: Floats | None, seen: bool) -> Wish:
        if state is not None and seen and (plan := self._solve(state)) is not None:
            return planned(plan)

        def rescue() -> Plan | None:
            return None if state is None else self._solving.rescue(self._question(state), self._grid)

        return fall_back(self._scenario, self._grid, self._plan, rescue, self._hold())

    def _solve(self, state: Floats) -> Plan | None:
        forecasts, grid = self._memory.forecasts, self._grid
        self._faults += shortfalls(self._engine.signals(forecasts), forecasts, grid[0], grid[-1])
        plan = self._solving.plan(self._question(state), grid)
        if plan is not None:
            self._plan, self._failures = plan, 0
        elif self._solving.faults[-1].status is not Status.TIMEOUT:  # a cold start would be slower still
            self._failures += 1
        return plan

    def _question(self, state: Floats) -> Question:
        previous = self._plan if self._failures < WARM_TRIES else None
        memory, history = self._memory, self._call.history
        return Question(self._t, state, history, self._parameters, memory.forecasts, previous, memory.inputs)

    def _hold(self) -> Wish:
        return hold(self._scenario, self._grid, self._call.history.mode, self._memory.inputs)

    def _judge(self, wish: Wish, action: Action) -> None:
        """Add the faults that show only once the move is chosen."""
        self._faults += self._solving.faults
        if action.gave_way:
            self._faults.append(Fault(Status.RULE_CONFLICT, f"gave way: {', '.join(self._texts(action))}"))
        if wish.plan is None:
            return
        if wish.plan.broken:
            self._faults.append(
                Fault(Status.CONSTRAINT_BROKEN, f"the plan breaks {', '.join(wish.plan.broken)}")
            )
        if action.mode != wish.modes[0]:
            self._faults.append(Fault(Status.SOLVER_FAILED, "the plan's first move breaks a rule: corrected"))

    def _texts(self, action: Action) -> tuple[str, ...]:
        return tuple(rule.text for index, rule in enumerate(self._scenario.rules) if index in action.gave_way)

    def _decision(self, wish: Wish, action: Action, state: Floats | None) -> Decision:
        plant = self._scenario.plant
        status, message = summarize(self._faults)
        if wish.words:
            bound = "" if action.mode == wish.modes[0] else ", as far as the rules allow"
            message += f"; {wish.words}{bound}"
        return Decision(
            mode=plant.modes[action.mode],
            inputs=dict(zip(plant.inputs, action.inputs.tolist(), strict=True)),
            status=status,
            t=self._t,
            message=message,
            gave_way=self._texts(action) if action.gave_way else (),
            state=None if state is None else dict(zip(plant.states, state.tolist(), strict=True)),
            plan=wish.plan,
            seconds=time.monotonic() - self._started,
        )


def _lay_over(parameters: Floats, values: Mapping[str, float], plant: Plant) -> Floats:
    if values:
        parameters = parameters.copy()
        parameters[[plant.parameters.index(name) for name in values]] = list(values.values())
    return parameters
