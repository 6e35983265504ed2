"""What energy users run today: at every step, a MILP on HiGHS over the same horizon, under the same rules.

reference/milp.py has the formulation. The peer gets every benefit of the doubt: its matrices are tabulated
before the run, the time limit counts HiGHS's time alone, and with no plan to fall back on it may overrun.
That limit is by the wall clock, so a busy machine makes the peer's plans worse.
"""

from benchmarks.peers.loop import Move, Outcome, drive, horizon_steps
from benchmarks.reference.milp import LinearScheduler
from mpc_tv import Scenario
from mpc_tv.arrays import Floats

PATIENCE = 60.0  # seconds for a first feasible plan, where the time limit gave none and no old one is left

# The share of the horizon that a warm start leaves open when the horizon has moved. A plan ends on its
# limits, so its last moves rarely leave a way through one more interval.
OPEN_END = 1 / 8


def scheduled(scenario: Scenario, time_limit: float, head_start: float = 0.0) -> Outcome:
    """`head_start` is more seconds for the first plan, from which all later ones descend."""
    return drive(scenario, RecedingMilp(scenario, time_limit, head_start))


class RecedingMilp:
    """Starts from the rest of its last plan, and follows that if HiGHS finds nothing in time."""

    def __init__(self, scenario: Scenario, time_limit: float, head_start: float) -> None:
        settings, self._horizon = scenario.controller, horizon_steps(scenario)
        self._limit, self._head_start = time_limit, head_start
        self._end = scenario.simulation.steps + self._horizon - 1
        if settings.until is not None:
            self._end = min(self._end, round(settings.until / settings.step))
        self._scheduler = LinearScheduler(scenario, self._end)
        self._past: list[int] = []
        self._ahead: list[Move] = []
        self._last = Move(scenario.plant.initial_mode or 0, settings.safe_inputs)

    def __call__(self, state: Floats, t: float) -> Move:
        steps = min(self._horizon, self._end - len(self._past))
        problem, guess = (state, self._past, steps), [move.mode for move in self._ahead]
        if len(guess) < steps:
            guess = guess[: round(steps * (1 - OPEN_END))]
        limit = self._limit + (0 if self._past else self._head_start)
        plan, solution = self._scheduler.plan(*problem, guess, time_limit=limit)
        if plan is None and solution.timed_out and not self._ahead:
            plan, _ = self._scheduler.plan(*problem, time_limit=PATIENCE, mip_max_improving_sols=1)
        if plan is not None:
            self._ahead = list(map(Move, plan.modes.tolist(), plan.inputs))
        if self._ahead:
            self._last = self._ahead.pop(0)
        self._past.append(self._last.mode)
        return self._last._replace(failed=plan is None, limit_hit=solution.timed_out)
