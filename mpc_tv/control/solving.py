"""One step's questions to the engine, within the time limit. A failure becomes a fault."""

from typing import Any

import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.decision import Fault, Status
from mpc_tv.control.engine import Engine, Measurement, Question
from mpc_tv.control.worker import Workers
from mpc_tv.model.plant import Plant
from mpc_tv.planning import Plan, PlanningFailure

# As parts of the time limit. The search stops early enough to send its best plan. A rescue comes after a
# time-out, and so lives on the margin by which a step may overrun.
SEARCH_UNTIL, PLAN_BY = 0.8, 1.0
RESCUE_UNTIL, RESCUE_BY, RESCUE_SECONDS = 1.1, 1.15, 0.008


class Solving:
    def __init__(self, engine: Engine, workers: Workers | None, started: float) -> None:
        self.faults: list[Fault] = []
        self._engine, self._workers, self._started = engine, workers, started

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
        if self._workers is not None:
            question = question._replace(deadline=self._at(SEARCH_UNTIL))
        known = len(self.faults)
        plan = self._ask("plan", question, self._at(PLAN_BY))
        return None if len(self.faults) > known else self._checked(plan, grid)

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
            if self._workers is None or by is None:
                return self._engine.answer(method, argument)
            return self._workers.answer(method, argument, by)
        except PlanningFailure as failure:
            self.faults.append(Fault(Status(failure.reason), failure.message))
            return None

    def _checked(self, plan: Any, grid: Floats) -> Plan | None:
        if (
            isinstance(plan, Plan)
            and len(plan.t) == len(grid)
            and is_usable(plan, self._engine.scenario.plant)
        ):
            return plan
        self.faults.append(Fault(Status.SOLVER_FAILED, "the planner's answer is not a usable plan"))
        return None


def is_usable(plan: Plan, plant: Plant) -> bool:
    """The rules' kernels do not check their indices, and a plant must never get a NaN."""
    modes = plan.mode_indices.tolist()
    known = len(modes) == len(plan.t) - 1 and min(modes) >= 0 and max(modes) < len(plant.modes)
    return known and (not plant.inputs or bool(np.isfinite(plan.inputs).all()))
