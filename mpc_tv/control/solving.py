"""One step's questions to the engine, within the time limit. A failure becomes a fault."""

from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.decision import Fault, Status
from mpc_tv.control.engine import Engine, Measurement, Question
from mpc_tv.control.worker import Worker
from mpc_tv.planning import Plan, PlanningFailure

# As parts of the time limit. The search stops early enough to send its best plan. A rescue comes after a
# time-out, and so lives on the margin by which a step may overrun.
SEARCH_UNTIL, PLAN_BY = 0.8, 1.0
RESCUE_UNTIL, RESCUE_BY, RESCUE_SECONDS = 1.1, 1.15, 0.008


class Solving:
    def __init__(self, engine: Engine, worker: Worker | None, started: float) -> None:
        self.faults: list[Fault] = []
        self._engine, self._worker, self._started = engine, worker, started

    def estimate(self, measurement: Measurement) -> tuple[Floats | None, dict[str, Any]]:
        answer = self._ask("estimate", measurement, self._at(PLAN_BY))
        if answer is None:
            return None, measurement.memory
        state, memory = answer
        if state is None:
            self.faults.append(Fault(Status.SOLVER_FAILED, "the estimator has no state"))
            return None, memory
        plant = self._engine.scenario.plant
        return np.clip(state, plant.state_min, plant.state_max), memory

    def plan(self, question: Question, grid: Floats) -> Plan | None:
        if self._worker is not None:
            question = question._replace(deadline=self._at(SEARCH_UNTIL))
        plan = self._ask("plan", question, self._at(PLAN_BY))
        if self.faults[-1:] and plan is None:
            return None
        return self._checked(plan, grid)

    def rescue(self, question: Question, grid: Floats) -> Plan | None:
        question = question._replace(deadline=self._at(RESCUE_UNTIL))
        by, known = self._at(RESCUE_BY), len(self.faults)
        plan = self._ask("rescue", question, by and by + RESCUE_SECONDS)
        plan = plan and self._checked(plan, grid)
        del self.faults[known:]  # the status tells why a rescue was needed, not how it went
        return plan

    def _at(self, part: float) -> float | None:
        limit = self._engine.scenario.controller.time_limit
        return None if limit is None else self._started + part * limit

    def _ask(self, method: str, argument: Any, by: float | None) -> Any:
        try:
            if self._worker is None or by is None:
                return self._engine.answer(method, argument)
            return self._worker.answer(method, argument, by)
        except PlanningFailure as failure:
            self.faults.append(Fault(Status(failure.reason), failure.message))
            return None

    def _checked(self, plan: Any, grid: Floats) -> Plan | None:
        """The rules' kernels do not check their indices, and a plant must never get a NaN."""
        if isinstance(plan, Plan) and len(modes := plan.mode_indices.tolist()) == len(grid) - 1:
            known = min(modes) >= 0 and max(modes) < len(self._engine.scenario.plant.modes)
            if known and (not plan.inputs.size or np.isfinite(plan.inputs).all()):
                return plan
        self.faults.append(Fault(Status.SOLVER_FAILED, "the planner's answer is not a usable plan"))
        return None
