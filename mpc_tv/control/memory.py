"""All that a controller carries from one step to the next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from mpc_tv.arrays import Floats
from mpc_tv.control.decision import Decision
from mpc_tv.control.forecasts import Forecasts
from mpc_tv.control.timeline import Timeline
from mpc_tv.planning import Plan


class Memory(NamedTuple):
    """Replaced whole at the end of a step, so that a step happens entirely or not at all."""

    timeline: Timeline
    parameters: Mapping[str, float]  # only those set at run time
    forecasts: Forecasts
    estimator: dict[str, Any] | None
    plan: Plan | None = None  # the last one that the solver made
    failures: int = 0  # of the solver, since then
    inputs: Floats | None = None  # applied last
    decision: Decision | None = None  # the last one, for a repeated call

    def shifted(self, delta: float, doubt: float) -> "Memory":
        """On a clock that is known to have been set by `delta`; see `History.shift`."""
        line, plan, decision = self.timeline, self.plan, self.decision
        history = line.history.copy()
        history.shift(delta, doubt)
        return self._replace(
            timeline=line._replace(history=history, t=None if line.t is None else line.t + delta, leap=None),
            plan=plan and replace(plan, t=plan.t + delta),
            decision=decision and replace(decision, t=decision.t + delta),
        )
