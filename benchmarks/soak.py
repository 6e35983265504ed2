"""A long closed loop with faults and restores: no broken rule, no exception, flat memory and step time."""

import argparse
import math
import random
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import mpc_tv
from mpc_tv.planning import Planner, PlanningFailure
from mpc_tv.rules import audit
from mpc_tv.simulation.plant import SimulatedPlant

READINGS = ("no readings", "missing key", "NaN", "infinity", "text", "absurd value")
SOLVER = ("exception", "infeasible", "wild plan")
FORECASTS = ("short forecast", "NaN forecast")
CALLS = ("repeated call", "stale time")
DELAYS = ("late call", "skipped calls")  # no controller can end a stay on time while it is not called
CLOCK = ("clock set back", "clock set right")  # these move the calendar, and with it fixed periods
RELAY = ("refused command", "override")
TIME = ("stale time", *DELAYS, *CLOCK)
FAULTS = READINGS + SOLVER + FORECASTS + CALLS + DELAYS + CLOCK + RELAY

RULES = [
    {"max_switches": 6, "per": "horizon"},
    {"max_starts": 2, "per": "3 h", "of": "on"},
    {"min_on": "45 min", "of": "on"},
    {"min_off": "30 min", "of": "on"},
]


class Soak:
    """Keeps its own true time and its own record of what ran, apart from the controller's."""

    def __init__(self, scenario, steps, checkpoint, *, seed=0, faults=FAULTS, rate=0.05, restores=0.005):
        self.scenario, self.checkpoint, self.random = scenario, checkpoint, random.Random(seed)
        self.faults, self.rate, self.restores = faults, rate, restores
        self.controller, self.spare = mpc_tv.Controller(scenario), mpc_tv.Controller(scenario)
        self.plant = SimulatedPlant(scenario)
        # Filled now, so that the record does not count as growth.
        self.t, self.modes, self.seconds = np.full(steps + 1, 0.0), np.full(steps, 0), np.full(steps, 0.0)
        self.steps, self.offset, self.forecast_given = 0, 0.0, False
        self.overrides, self.calm_from = [], 1
        self.statuses, self.injected = Counter(), Counter()

    def run(self, steps):
        for _ in range(steps):
            fault = self._draw()
            self.injected[fault] += 1
            if self.random.random() < self.restores:
                self._restore()
            self._apply(self._decide(fault), fault)

    def breaches(self):
        """Those of the controller's making: an operator's own switch may break a rule."""
        t, modes = self.t[: self.steps + 1], self.modes[: self.steps]
        found = audit(self.scenario.rules, t, modes, self.scenario.plant.initial_mode)
        return [breach for breach in found if breach.t not in self.overrides]

    def _draw(self):
        """Faults of time come singly: a delay and a step back that cancel are hidden from any controller."""
        if self.random.random() >= self.rate:
            return None
        barred = TIME if self.steps < self.calm_from else DELAYS if self.offset else ()
        allowed = [fault for fault in self.faults if fault not in barred]
        fewest = min(self.injected[fault] for fault in allowed)  # so that even a short run meets every kind
        fault = self.random.choice([fault for fault in allowed if self.injected[fault] <= fewest + 1])
        if fault in TIME:
            self.calm_from = self.steps + 4
        return fault

    def _restore(self):
        self.injected["restore"] += 1
        self.controller.save(self.checkpoint)
        self.controller, self.spare = self.spare, self.controller
        self.controller.restore(self.checkpoint)

    def _decide(self, fault):
        plant, step, k = self.scenario.plant, self.scenario.controller.step, self.steps
        jump = step * self.random.choice([1.4, 2, 3, 7.5, 100])
        if fault == "clock set back":
            self.offset -= jump
        elif fault == "clock set right":
            self.offset = 0.0
        t = self.t[k] + self.offset - (jump if fault == "stale time" else 0)
        readings = self._spoil(self.plant.read(), fault)
        extras = {"applied": plant.modes[self.modes[k - 1]] if k else None, "forecast": self._forecast(fault)}
        if fault in SOLVER:
            with mock.patch.object(Planner, "plan", self._broken_planner(fault)):
                decision = self.controller.step(readings, t, **extras)
        else:
            decision = self.controller.step(readings, t, **extras)
        if fault == "repeated call":
            self.statuses[decision.status] += 1
            decision = self.controller.step(readings, t, **extras)
        self.statuses[decision.status] += 1
        return decision

    def _apply(self, decision, fault):
        names, k = self.scenario.plant.modes, self.steps
        mode = names.index(decision.mode)
        if fault == "refused command" and k:
            mode = self.modes[k - 1]
        elif fault == "override" and k:
            mode = self.random.randrange(len(names))
            self.overrides.append(self.t[k])
        lengths = {"late call": self.random.uniform(1.2, 1.8), "skipped calls": self.random.randint(2, 9)}
        dt = self.scenario.controller.step * lengths.get(fault, 1)
        self.plant.advance(int(mode), np.array(list(decision.inputs.values())), dt)
        self.t[k + 1], self.modes[k], self.seconds[k] = self.t[k] + dt, mode, decision.seconds
        self.steps += 1

    def _spoil(self, readings, fault):
        if fault not in READINGS:
            return readings
        name = self.random.choice(list(readings))
        values = {"NaN": math.nan, "infinity": math.inf, "text": "n/a", "absurd value": -1e200}
        others = {key: value for key, value in readings.items() if key != name}
        return {"no readings": None, "missing key": others}.get(fault, others | {name: values.get(fault)})

    def _forecast(self, fault):
        name = self.scenario.plant.signals[0]
        given, self.forecast_given = self.forecast_given, fault in FORECASTS
        if fault in FORECASTS:
            return {name: [1.0, math.nan if fault == "NaN forecast" else 2.0, 3.0]}
        return {name: None} if given else None

    def _broken_planner(self, fault):
        sound = Planner.plan

        def plan(planner, request):
            if fault == "exception":
                raise RuntimeError("injected")
            if fault == "infeasible":
                raise PlanningFailure("infeasible", "injected")
            good = sound(planner, request)
            modes = [self.random.randrange(len(good.mode_names)) for _ in good.mode_indices]
            return replace(good, mode_indices=np.array(modes))

        return plan


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=100_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    scenario, part = mpc_tv.load("room-heating", overrides={"rules": RULES}), args.steps // 10
    started, memory = time.monotonic(), []
    with tempfile.TemporaryDirectory() as folder:
        soak = Soak(scenario, 10 * part, Path(folder, "checkpoint.json"), seed=args.seed)
        for _ in range(10):
            soak.run(part)
            memory.append(psutil.Process().memory_info().rss / 2**20)
    early, late = np.median(soak.seconds[part : 2 * part]), np.median(soak.seconds[-part:])
    faults = sum(soak.injected[fault] for fault in FAULTS)

    print(f"room-heating under four rules: {soak.steps:,} steps in {time.monotonic() - started:.0f} s, with")
    print(f"{faults:,} faults of {len(FAULTS)} kinds and {soak.injected['restore']:,} restores.\n")
    print("| figure | measured | target |\n|---|---|---|")
    print(f"| broken rules, in true time | {len(soak.breaches())} | 0 |")
    print(f"| switches | {np.count_nonzero(np.diff(soak.modes)):,} | |")
    print(f"| memory, last tenth to second | {memory[-1] / memory[1]:.3f} ({memory[-1]:.0f} MiB) | ≤ 1.02 |")
    print(f"| median step, last tenth to second | {late / early:.2f} ({1e3 * late:.2f} ms) | ≤ 1.2 |")
    print("\n| status | steps |\n|---|---|")
    for status, count in soak.statuses.most_common():
        print(f"| {status} | {count:,} |")


if __name__ == "__main__":
    main()
