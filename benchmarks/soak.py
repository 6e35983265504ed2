"""Long closed loops with faults and restores, judged on the rules and on the plant.

Faults come in episodes with calm steps between them. The judge keeps its own true time and its own record.

- No rule is broken by what ran, but for an operator's own switches.
- No decision breaks a limit on mode and inputs where a legal action keeps it.
- Whenever a calm step finds the plant outside its limits, a fresh controller is given the same state and
  history, on a copy of the plant. The one under test may take twice as many steps to bring it back.

Legal means legal by what the controller was told: an override reported without its time may have come at the
last moment. For the same reason only the rules are judged while the clock is wrong, and for as long after
that as the rules look back.
"""

import argparse
import math
import random
import tempfile
import time
from collections import Counter, deque
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import psutil

import mpc_tv
from benchmarks.soak_plants import RIGS
from mpc_tv.planning import Planner, PlanningFailure
from mpc_tv.rules import audit

READINGS = ("no readings", "missing key", "NaN", "infinity", "text", "absurd value", "frozen", "just past")
SOLVER = ("exception", "infeasible", "wild plan", "no rescue either")
FORECASTS = ("short forecast", "NaN forecast")
CALLS = ("repeated call", "stale time")
DELAYS = ("late call", "skipped calls")  # no controller can end a stay on time while it is not called
CLOCK = ("clock set back",)  # and set right at the episode's end; it moves the calendar, and fixed periods
RELAY = ("refused command", "override")
TIME = ("stale time", *DELAYS, *CLOCK)
FAULTS = (*READINGS, *SOLVER, *FORECASTS, *CALLS, *DELAYS, *CLOCK, *RELAY, "disturbance")
LASTING = READINGS + SOLVER + RELAY

PATIENCE = 200  # steps for a fresh controller; a plant that it cannot bring back counts as a miss


class Soak:
    """One plant's closed loop. A lasting fault takes up to `longest` steps, by default 2.5 horizons."""

    def __init__(self, rig, steps, folder, *, seed=0, faults=FAULTS, longest=None, calm=12, restores=0.01):
        self.rig, self.scenario, self.random = rig, (scenario := rig.scenario), random.Random(seed)
        self.step, self.names = scenario.controller.step, scenario.plant.modes
        self.faults, self.calm, self.restores = faults, calm, restores
        self.longest = longest or round(2.5 * scenario.controller.horizon / self.step)
        self.controller, self.spare = mpc_tv.Controller(scenario), mpc_tv.Controller(scenario)
        self.checkpoint, self.blank = Path(folder, "checkpoint.json"), Path(folder, "blank.json")
        self.spare.save(self.blank)
        # Filled now, so that the record does not count as growth.
        self.t, self.modes, self.seconds = np.full(steps + 1, 0.0), np.full(steps, 0), np.full(steps, 0.0)
        self.x, self.steps, self.offset = scenario.plant.initial_state.tolist(), 0, 0.0
        self.told = deque(
            [(-1e3, scenario.plant.initial_mode)], 200
        )  # (time, mode), as the controller knows them
        self.applied, self.frozen, self.forecast_given, self.judged_from = None, None, False, 0.0
        self.overrides, self.broken_limits, self.slow_recoveries = set(), [], []
        self.statuses, self.injected, self.counts, self.worst_ratio = Counter(), Counter(), Counter(), 0.0
        self._script = self._episodes()

    def run(self, steps):
        for _ in range(steps):
            faults = next(self._script)
            self.injected.update(faults)
            if self.random.random() < self.restores:
                self._restore()
            if "disturbance" in faults:
                self._disturb()
            decision = self._decide(faults)
            self._judge(decision)
            self._apply(decision, faults)

    def breaches(self):
        """Those of the controller's making: an operator's own switch may break a rule."""
        t, modes = self.t[: self.steps + 1], self.modes[: self.steps]
        found = audit(self.scenario.rules, t, modes, self.scenario.plant.initial_mode)
        return [breach for breach in found if breach.t not in self.overrides]

    @property
    def now(self):
        return float(self.t[self.steps])

    def _episodes(self):
        """Yields each step's faults. All kinds come in turn, so that even a short run meets every one."""
        yield ()
        while True:
            for fault in self.random.sample(self.faults, len(self.faults)):
                yield from self._episode(fault)
                # A delay and a step back that cancel are hidden from any controller, so they keep apart.
                for _ in range(max(self.random.randint(1, self.calm), 4 * (fault in TIME))):
                    if self.now >= self.judged_from and not self.rig.inside(self.x):
                        yield from self._recovery(fault)
                    yield ()

    def _episode(self, fault):
        length = self.random.choice([1, 2, self.random.randint(1, self.longest)]) if fault in LASTING else 1
        others = [other for other in self.faults if other not in TIME]
        self.sensor, self.frozen = self.random.choice(list(self.rig.read(self.x))), None
        if fault in CLOCK:
            length = 4 * self.random.randint(1, 2)
        for k in range(length):
            main = () if fault in CLOCK and k % 4 else (fault,)
            yield main + ((self.random.choice(others),) if self.random.random() < 0.2 else ())
        self.offset = 0.0

    def _recovery(self, fault):
        began, needed, taken = (self.now, self.x), self._steps_of_a_fresh_controller(), 0
        while not self.rig.inside(self.x) and taken <= 2 * needed:
            taken += 1
            yield ()
        self.counts["recoveries"] += 1
        self.worst_ratio = max(self.worst_ratio, taken / needed)
        if taken > 2 * needed or needed == PATIENCE:
            self.slow_recoveries.append((*began, fault, needed))

    def _steps_of_a_fresh_controller(self):
        self.spare.restore(self.blank)
        x, t, applied = self.x, self.now, {t: self.names[mode] for t, mode in self.told}
        for count in range(1, PATIENCE + 1):
            decision = self.spare.step(self.rig.read(x), t, applied=applied if count == 1 else None)
            dt = self._until_next_tick(t)
            x, t = self.rig.advance(x, decision.mode, [*decision.inputs.values()], t, dt), t + dt
            if self.rig.inside(x):
                break
        return count

    def _restore(self):
        self.injected["restore"] += 1
        self.controller.save(self.checkpoint)
        self.controller, self.spare = self.spare, self.controller
        self.controller.restore(self.checkpoint)

    def _disturb(self):
        index = self.random.choice([index for index, kick in enumerate(self.rig.kicks) if kick])
        (low, high), past = self.rig.limits[index], self.random.uniform(0, self.rig.kicks[index])
        value, plant = self.random.choice([low - past, high + past]), self.scenario.plant
        self.x = [*self.x]
        self.x[index] = float(np.clip(value, plant.state_min[index], plant.state_max[index]))

    def _decide(self, faults):
        jump = self.step * self.random.choice([1.4, 2, 3, 7.5, 100])
        self.offset -= jump * ("clock set back" in faults)
        t = self.now + self.offset - jump * ("stale time" in faults)
        if t != self.now:
            self.judged_from = self.now + 2 * self.step + self.scenario.rules.reach
        readings = self._spoil(self.rig.read(self.x), faults)
        extras = {"applied": self.applied, "forecast": self._forecast(faults)}
        with ExitStack() as stack:
            for fault in {*faults} & {*SOLVER}:
                stack.enter_context(mock.patch.object(Planner, "plan", self._broken_planner(fault)))
            if "no rescue either" in faults:
                stack.enter_context(mock.patch.object(Planner, "rescue", self._broken_planner("exception")))
            for _ in range(1 + ("repeated call" in faults)):
                started = time.thread_time()  # not the wall clock, which follows the machine's load
                decision = self.controller.step(readings, t, **extras)
                self.seconds[self.steps] = time.thread_time() - started
                self.statuses[decision.status] += 1
        return decision

    def _judge(self, decision):
        rig, t = self.rig, self.now
        self.counts["outside"] += not rig.inside(self.x)
        if t < self.judged_from:
            return
        self.counts["judged"] += 1
        if not rig.keeps(decision.mode, [*decision.inputs.values()], t):
            if any(rig.can_keep(name, t) and self._is_legal(mode) for mode, name in enumerate(self.names)):
                self.broken_limits.append((t, decision.mode, decision.message))
            else:
                self.counts["beyond help"] += 1

    def _is_legal(self, mode):
        times, modes = zip(*self.told, (self.now, mode), strict=True)
        found = audit(
            self.scenario.rules, np.array([*times, self.now + self.step]), np.array(modes), modes[0]
        )
        return all(breach.t < self.now for breach in found)

    def _apply(self, decision, faults):
        k, t, before = self.steps, self.now, self.told[-1][1]
        mode = decided = self.names.index(decision.mode)
        if "refused command" in faults:
            mode = before
        elif "override" in faults:
            mode = self.random.randrange(len(self.names))
            self.overrides.add(t)
        dt = self._until_next_tick(t)
        if "late call" in faults:
            dt += self.step * self.random.uniform(0.2, 0.8)
        elif "skipped calls" in faults:
            dt += self.step * self.random.randint(1, 8)
        timed = mode != decided and t >= self.judged_from and self.random.random() < 0.5
        self.applied = {t: self.names[mode]} if timed else self.names[mode]
        changes = (
            [(t, mode)]
            if timed or mode in (before, decided)
            else [(t, decided), (t + dt - 1e-3 * self.step, mode)]
        )
        self.told.extend(change for change in changes if change[1] != self.told[-1][1])
        self.x = self.rig.advance(self.x, self.names[mode], [*decision.inputs.values()], t, dt)
        self.t[k + 1], self.modes[k] = t + dt, mode
        self.steps += 1

    def _until_next_tick(self, t):
        return (math.floor(t / self.step + 1e-6) + 1) * self.step - t

    def _spoil(self, readings, faults):
        for fault in faults:
            if fault in READINGS and readings is not None and self.sensor in readings:
                self.frozen = readings[self.sensor] if self.frozen is None else self.frozen
                values = {"NaN": math.nan, "infinity": math.inf, "text": "n/a", "absurd value": -1e200}
                values |= {"frozen": self.frozen, "just past": self.scenario.plant.state_min[0] - 0.01}
                others = {name: value for name, value in readings.items() if name != self.sensor}
                spoiled = others | {self.sensor: values.get(fault)}
                readings = {"no readings": None, "missing key": others}.get(fault, spoiled)
        return readings

    def _forecast(self, faults):
        """True as far as it goes, so that the limits of this step are known."""
        name = self.scenario.plant.signals[0]
        given, self.forecast_given = self.forecast_given, bool({*faults} & {*FORECASTS})
        if self.forecast_given:
            values = [self.rig.signal(self.now + (k + 0.5) * self.step) for k in range(3)]
            return {name: [values[0], math.nan if "NaN forecast" in faults else values[1], values[2]]}
        return {name: None} if given else None

    def _broken_planner(self, fault):
        sound = Planner.plan

        def plan(planner, request):
            if fault == "infeasible":
                raise PlanningFailure("infeasible", "injected")
            if fault != "wild plan":
                raise RuntimeError("injected")
            good = sound(planner, request)
            modes = [self.random.randrange(len(good.mode_names)) for _ in good.mode_indices]
            return replace(good, mode_indices=np.array(modes))

        return plan


def report(name, steps, seed):
    """Runs one plant and prints its row. Returns the soak."""
    part, memory, started = max(steps // 10, 1), [], time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        soak = Soak(RIGS[name](), 10 * part, folder, seed=seed)
        for _ in range(10):
            soak.run(part)
            memory.append(psutil.Process().memory_info().rss)
    early, late = np.median(soak.seconds[part : 2 * part]), np.median(soak.seconds[-part:])
    counts, faults = soak.counts, sum(soak.injected[fault] for fault in FAULTS)
    cells = [
        name,
        f"{soak.steps:,} ({counts['judged'] / soak.steps:.0%})",
        f"{faults:,}",
        f"{soak.injected['restore']:,}",
        len(soak.breaches()),
        f"{len(soak.broken_limits)} ({counts['beyond help']:,})",
        f"{len(soak.slow_recoveries)} of {counts['recoveries']:,} ({soak.worst_ratio:.2f})",
        f"{memory[-1] / memory[1]:.3f}",
        f"{late / early:.2f} ({1e3 * late:.1f} ms)",
        f"{time.process_time() - started:.0f}",
    ]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    return soak


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=100_000, help="in all, shared among the plants")
    parser.add_argument("--plant", nargs="+", choices=list(RIGS), default=list(RIGS))
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    print(
        "| plant | steps (plant judged) | faults | restores | broken rules "
        "| broken limits (no legal action kept) "
        "| slow recoveries (worst ratio) | memory, last tenth to second | step time, likewise | CPU s |"
    )
    print("|---" * 10 + "|\n| target | | | | 0 | 0 | 0 (≤ 2) | ≤ 1.02 | ≤ 1.2 | |")
    soaks = {name: report(name, args.steps // len(args.plant), args.seed) for name in args.plant}
    print("\n| status | steps |\n|---|---|")
    for status, count in sum((soak.statuses for soak in soaks.values()), Counter()).most_common():
        print(f"| {status} | {count:,} |")
    for name, soak in soaks.items():
        for t, mode, message in soak.broken_limits[:5]:
            print(f"\n{name}, t = {t}: {mode} breaks a limit ({message})")
        for t, x, fault, needed in soak.slow_recoveries[:5]:
            print(f"\n{name}, t = {t}, at {x} after {fault}: a fresh controller is back in {needed} steps")


if __name__ == "__main__":
    main()
