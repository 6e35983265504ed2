"""How long a step takes when the solver hangs or crashes, and what the controller itself costs."""

import argparse
import ctypes
import os
import signal
import time
from unittest import mock

import numpy as np

import mpc_tv
from mpc_tv.planning import Planner

LIMITS = (0.02, 0.05, 0.2, 1.0)
PERIOD = 4  # every fourth step goes wrong


def hang():
    """Wait for ever in C while holding the interpreter lock, as no thread or handler can then step in."""
    while True:
        ctypes.PyDLL(None).pause()


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


def closed_loop(controller, steps):
    """Yields each step's decision and wall-clock time, with the model as the plant."""
    scenario = controller.scenario
    state = scenario.plant.initial_state
    for k in range(steps):
        started = time.perf_counter()
        decision = controller.step(state, k * scenario.controller.step)
        yield decision, time.perf_counter() - started
        if decision.plan is not None:
            state = decision.plan.states[1]


def with_failures(name, limit, failure, count):
    scenario, sound = mpc_tv.load(name, overrides={"controller.time_limit": limit}), Planner.plan

    def plan(planner, request):
        if round(request.t / scenario.controller.step) % PERIOD == 1:
            failure()
        return sound(planner, request)

    with mock.patch.object(Planner, "plan", plan), mpc_tv.Controller(scenario) as controller:
        steps = list(closed_loop(controller, PERIOD * count))
    slowest = max(seconds for _, seconds in steps)
    statuses = ", ".join(sorted({decision.status for decision, _ in steps[1::PERIOD]}))
    solved = sum(decision.status == "ok" for decision, _ in steps[2::PERIOD])
    print(
        f"| {failure.__name__} | {1e3 * limit:g} | {1e3 * slowest:.1f} | ≤ {1e3 * (1.2 * limit + 0.02):.0f} "
        f"| {statuses} | {solved} of {count} |"
    )


def overhead(name, limit, steps=280):
    """The median time of a step outside the planner, in ms."""
    sound = Planner.plan

    def plan(planner, request):
        started = time.perf_counter()
        made = sound(planner, request)
        object.__setattr__(made, "seconds", time.perf_counter() - started)  # travels back with the plan
        return made

    scenario = mpc_tv.load(name, overrides={"controller.time_limit": limit})
    with mock.patch.object(Planner, "plan", plan), mpc_tv.Controller(scenario) as controller:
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
