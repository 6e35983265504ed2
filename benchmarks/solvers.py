"""The three solvers of the relaxed problem, on the same requests.

The default planner steers its own model. Each of its requests also goes to a planner with Fatrop and to one
with Ipopt. Times are CPU time in `Relaxation.solve`, with scaling, gains and any second attempt. Two relaxed
costs agree if they differ by at most the solver's tolerance for each interval, in the problem's unit of cost;
a problem that is not convex may also have several local optima.
"""

import argparse
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.cases import FOLDER, load_case
from benchmarks.targets import Target, print_head, print_row, print_targets, shown
from mpc_tv.planning import Plan, Planner, Request
from mpc_tv.rules import History

TIMED = (
    *("fishing", "double-tank", "room-heating", "adsorption-cooling"),
    *("heat-pump", "pumps", "water-heater", "supermarket", "microgrid"),
)
BUNDLED = ("fishing-multimode", "egerstedt-receding", "unstable", "adsorption-cooling-full")
CASES = tuple(dict.fromkeys([*TIMED, *BUNDLED, *sorted(path.stem for path in FOLDER.glob("*.yaml"))]))


class Watched:
    """A planner, with the time that its relaxed solves took and the steps in which it needed Ipopt."""

    def __init__(self, case: str, solver: str) -> None:
        self.scenario = load_case(case, overrides={"controller.solver": solver})
        self._planner: Any = Planner(self.scenario)
        self.seconds, self.second_attempts, self.margin = 0.0, set[float](), 0.0
        relaxation, second = self._planner._relaxation, self._planner._second
        solve, solve_again = relaxation.solve, second.solve

        def timed(data: Any, attempts: Any) -> Any:
            self.margin = second.effort.tolerance * len(data.intervals) * data.cost_unit
            started = time.thread_time()
            try:
                return solve(data, attempts)
            finally:
                self.seconds += time.thread_time() - started

        def counted(deadline: float) -> bool:
            self.second_attempts.add(self._t)
            return bool(solve_again(deadline))

        relaxation.solve, second.solve = timed, counted

    def plan(self, request: Request) -> Plan:
        self._t = request.t
        return self._planner.plan(request)  # type: ignore[no-any-return]


def measure(case: str, most_steps: int, every: int) -> tuple[int, int, float | None]:
    """Prints the case's row. Returns its steps, those that needed Ipopt, and the time over Fatrop's."""
    ours, ipopt = Watched(case, "riccati"), Watched(case, "ipopt")
    fatrop = Watched(case, "fatrop") if case in TIMED else None
    scenario, plant = ours.scenario, ours.scenario.plant
    history, steps = History(plant.initial_mode), min(most_steps, scenario.simulation.steps)
    request = Request(0.0, plant.initial_state, history, plant.parameter_values)
    ours.plan(request)  # loads the kernels
    seconds, excess = 0.0, []
    for k in range(steps):
        ours.seconds = 0.0
        plan = ours.plan(request)
        if k % every == 0:
            seconds += ours.seconds
            if fatrop:
                fatrop.plan(request)
            theirs = ipopt.plan(request).relaxed_cost
            if theirs is not None and plan.relaxed_cost is not None:
                excess.append((plan.relaxed_cost - theirs) / ours.margin)
        history.record(request.t, int(plan.mode_indices[0]))
        t, state = (k + 1) * scenario.controller.step, plan.states[1].copy()
        request = Request(t, state, history, plant.parameter_values, previous=plan, inputs=plan.inputs[0])
    times = [seconds, fatrop.seconds if fatrop else None, ipopt.seconds]
    each = [None if total is None else 1e3 * total / len(range(0, steps, every)) for total in times]
    dearer, cheaper = (np.count_nonzero(sign * np.array(excess) > 1) for sign in (1, -1))
    print_row(
        [case, *(shown(ms, 3) for ms in each), f"{len(ours.second_attempts)} of {steps}", dearer, cheaper]
    )
    return steps, len(ours.second_attempts), seconds / fatrop.seconds if fatrop else None


def targets(cases: list[str], most_steps: int, every: int) -> Iterator[tuple[str, Target]]:
    head = [
        "riccati, ms a step",
        "fatrop",
        "ipopt",
        "steps that needed Ipopt",
        "dearer than Ipopt",
        "cheaper",
    ]
    print_head(["plant", *head], "lrrrrrr")
    results = {case: measure(case, most_steps, every) for case in cases}
    for case, (_, _, share) in results.items():
        if share is not None:
            yield case, Target("time / Fatrop's", share, "≤", 1 / 3)
    steps, second = (sum(result[i] or 0 for result in results.values()) for i in range(2))
    yield "all", Target("share of steps that needed Ipopt", second / steps, "≤", 0.01)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--steps", type=int, default=100, help="the most of each run")
    parser.add_argument("--every", type=int, default=1, help="ask the other solvers in every n-th step only")
    args = parser.parse_args(argv)
    print_targets(targets(args.cases, args.steps, args.every))


if __name__ == "__main__":
    main()
