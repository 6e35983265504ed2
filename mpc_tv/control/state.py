"""All that a controller carries from one step to the next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from mpc_tv.arrays import Floats
from mpc_tv.control.clock_faults import TimedHistory
from mpc_tv.control.decision import Decision
from mpc_tv.control.forecasts import Forecasts
from mpc_tv.control.knowledge import Knowledge
from mpc_tv.control.sent import SentLog
from mpc_tv.planning import Plan


class ControllerState(NamedTuple):
    """What a checkpoint holds. It is replaced whole, so that a step happens entirely or not at all."""

    past: TimedHistory
    parameters: Mapping[str, float]  # only those set at run time
    forecasts: Forecasts
    knowledge: Knowledge
    plan: Plan | None = None  # the last one that the solver made
    failures: int = 0  # of the solver, since then
    inputs: Floats | None = None  # applied last
    decision: Decision | None = None  # the last one, for a repeated call
    sent: SentLog = SentLog()

    def shifted(self, delta: float, doubt: float) -> "ControllerState":
        """On a clock that is known to have been set by `delta`; see `History.shift`."""
        past, plan, decision = self.past, self.plan, self.decision
        history = past.history.copy()
        history.shift(delta, doubt)
        return self._replace(
            past=past._replace(history=history, t=None if past.t is None else past.t + delta, last_gap=None),
            knowledge=self.knowledge.shifted(delta),
            plan=plan and replace(plan, t=plan.t + delta),
            decision=decision and replace(decision, t=decision.t + delta),
            sent=self.sent.shifted(delta),
        )
