"""How long a step takes when the solver hangs or crashes, and what the controller itself costs."""

import argparse
import time
from contextlib import nullcontext

import numpy as np

import mpc_tv
from benchmarks.solver_faults import before_planning, crash, hang, planning_by, timed_plan

LIMITS = (0.02, 0.05, 0.2, 1.0)
PERIOD = 4  # every fourth step goes wrong


def closed_loop(controller, steps, failure=None):
    """Yields each step's decision and wall-clock time, with the model as the plant."""
    scenario = controller.scenario
    state = scenario.plant.initial_state
    for k in range(steps):
        with before_planning(failure) if failure and k % PERIOD == 1 else nullcontext():
            started = time.perf_counter()
            decision = controller.step(state, k * scenario.controller.step)
            seconds = time.perf_counter() - started
        yield decision, seconds
        if decision.plan is not None:
            state = decision.plan.states[1]


def with_failures(name, limit, failure, count):
    with mpc_tv.Controller(mpc_tv.load(name, overrides={"controller.time_limit": limit})) as controller:
        steps = list(closed_loop(controller, PERIOD * count, failure))
    slowest = max(seconds for _, seconds in steps)
    statuses = ", ".join(sorted({decision.status for decision, _ in steps[1::PERIOD]}))
    solved = sum(decision.status == "ok" for decision, _ in steps[2::PERIOD])
    print(
        f"| {failure.__name__} | {1e3 * limit:g} | {1e3 * slowest:.1f} | ≤ {1e3 * (1.2 * limit + 0.02):.0f} "
        f"| {statuses} | {solved} of {count} |"
    )


def overhead(name, limit, steps=280):
    """The median time of a step outside the planner, in ms."""
    scenario = mpc_tv.load(name, overrides={"controller.time_limit": limit})
    with mpc_tv.Controller(scenario) as controller, planning_by(timed_plan):
        return 1e3 * np.median(
            [total - d.plan.seconds for d, total in closed_loop(controller, steps) if d.plan]
        )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenario", default="room-heating")
    parser.add_argument("--failures", type=int, default=10, help="of each kind, at each limit")
    args = parser.parse_args(argv)
    print("| solver | limit, ms | slowest step, ms | target, ms | status | next step ok |")
    print("|---|---|---|---|---|---|")
    for failure in (hang, crash):
        for limit in LIMITS:
            with_failures(args.scenario, limit, failure, args.failures)
    print("\n| time of a step outside the planner | median, ms | target, ms |\n|---|---|---|")
    print(f"| no time limit | {overhead(args.scenario, None):.3f} | ≤ 0.15 |")
    print(f"| with a time limit, through the worker | {overhead(args.scenario, 1.0):.3f} | |")


if __name__ == "__main__":
    main()
