"""Many actuators under one power limit: `python -m benchmarks.fleet [--reference]`.

The bundled heater-fleet runs in closed loop, against the best schedule that HiGHS finds in a minute for the
whole day. Then the same fleet is cut to 3 heaters and doubled to 24, to show how a step's time grows.
"""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

import mpc_tv
from benchmarks.peers.loop import replay
from benchmarks.reference.program import Program, minus, plus
from benchmarks.targets import Target, print_head, print_row, print_targets, shown
from mpc_tv.arrays import Floats, Ints

FILE = Path(__file__).with_name("fleet.json")
SECONDS = 60  # for HiGHS
_CLEARANCE = 1e-4  # K: keeps HiGHS's tolerance inside the limits


def fleet(count: int) -> mpc_tv.Scenario:
    """The bundled heaters, over and over, on a feeder that grows with them."""
    source = mpc_tv.load("heater-fleet").to_dict()
    plant, size = source["plant"], len(source["plant"]["actuators"])
    models = {k: (k - 1) % size + 1 for k in range(1, count + 1)}

    def copies(value: Any, k: int) -> Any:
        return json.loads(re.sub(rf"\b(T|P|heater){models[k]}\b", rf"\g<1>{k}", json.dumps(value)))

    for key, stem in (
        ("states", "T"),
        ("dynamics", "T"),
        ("actuators", "heater"),
        ("initial_mode", "heater"),
    ):
        plant[key] = {f"{stem}{k}": copies(plant[key][f"{stem}{model}"], k) for k, model in models.items()}
    plant["define"]["power"] = " + ".join(f"P{k}" for k in models)
    plant["parameters"]["feeder"] = max(
        plant["parameters"]["feeder"] * count / size, 5
    )  # two can run at once
    shared, *own = source["constraints"]
    source["constraints"] = [shared, *(copies(own[model - 1], k) for k, model in models.items())]
    for rule in source["rules"]:
        rule["each"] = [f"heater{k}.on" for k, model in models.items() if f"heater{model}.on" in rule["each"]]
    source["rules"] = [rule for rule in source["rules"] if rule["each"]]
    return mpc_tv.load(source)


class FleetProgram:
    """The whole run as a mixed-integer linear programme.

    Each tank obeys T' = a T + g on + d(t), with d constant in each step, so its steps are exact.
    """

    def __init__(self, scenario: mpc_tv.Scenario) -> None:
        self._scenario, self._plant = scenario, scenario.plant
        self._step, self._n = scenario.controller.step, scenario.simulation.steps
        self._heaters = list(scenario.plant.actuators)
        self._drift, _, excess = self._evaluate(None, 0)
        self._slopes = (self._evaluate(None, 1)[0] - self._drift)[:, 0]
        self._feeder = -excess[0]
        self._powers = np.array([self._evaluate(name, 0)[2][0, 0] - excess[0, 0] for name in self._heaters])

    def best(self, seconds: float) -> tuple[Ints, bool]:
        """The modes, and whether HiGHS proved them optimal.

        On its own it finds no schedule in a minute. So it is given one, in which each heater in turn has
        taken the best of what those before it left.
        """
        on = np.zeros((len(self._heaters), self._n))
        for k in range(len(on)):
            on[k], _ = self._solve(
                [k], self._feeder - self._powers @ on, None, mip_rel_gap=0.01, time_limit=2.0
            )
        on, optimal = self._solve(list(range(len(on))), self._feeder, on, time_limit=float(seconds))
        taken = (dict(zip(self._heaters, row, strict=True)) for row in np.where(on.T, "on", "off"))
        return np.array(list(map(self._plant.space.find, taken))), optimal

    def _solve(
        self, heaters: list[int], room: Floats, start: Floats | None, **options: float
    ) -> tuple[Floats, bool]:
        program = Program()
        on = np.array([self._add_heater(program, k) for k in heaters])
        for j in range(self._n):
            program.row(plus(on[:, j], self._powers[heaters]), upper=room[j])
        solution = program.solve(() if start is None else plus(on, start), threads=1, **options)
        if solution.values is None:
            raise RuntimeError(f"HiGHS found no schedule for {', '.join(self._heaters[k] for k in heaters)}")
        return solution.values[on].round(), solution.optimal

    def _add_heater(self, program: Program, k: int) -> Ints:
        """Returns its columns: 1 in each step in which it is on."""
        plant, step, name, drift = self._plant, self._step, self._heaters[k], self._drift[k]
        given = dict(zip(plant.parameters, plant.parameter_values, strict=True))
        on = program.columns(self._n, whole=True)
        after = program.columns(self._n, given["T_min"] + _CLEARANCE, given["T_max"] - _CLEARANCE)
        rates, cost, _ = self._evaluate(name, 0)
        program.charge(plus(on, step * cost))
        decay, reach = np.exp(self._slopes[k] * step), np.expm1(self._slopes[k] * step) / self._slopes[k]
        for j in range(self._n):
            known = reach * drift[j] + (0 if j else decay * plant.initial_state[k])
            terms = [
                (after[j], 1.0),
                (after[j - 1], -decay * (j > 0)),
                (on[j], -reach * (rates[k, j] - drift[j])),
            ]
            program.row(terms, known, known)
        rules = {rule.key: rule.limit for rule in self._scenario.rules if rule.of == (f"{name}.on",)}
        _keep_rules(
            program, on, rules["max_starts"], round(rules["min_on"] / step), round(rules["min_off"] / step)
        )
        return on

    def _evaluate(self, running: str | None, temperature: float) -> list[Floats]:
        """The rates, the cost and the excess over the feeder in each step, with at most one heater on."""
        plant, p = self._plant, self._plant.parameter_values
        mode = plant.space.find({name: "on" if name == running else "off" for name in self._heaters})
        parts = (plant.dynamics, plant.running, plant.constraints[0].excess)
        function = plant.function("model", [part[mode] for part in parts])
        signals = self._scenario.signals.sample(self._step * (np.arange(self._n) + 0.5), p)
        return [
            each.full() for each in function(np.full(len(self._heaters), temperature), [], signals.T, p, 0)
        ]


def _keep_rules(program: Program, on: Ints, most_starts: float, up: int, down: int) -> None:
    """For a heater that is off at first, within one day. The minimum times are Rajan and Takriti's (2005)."""
    starts, stops = program.columns(len(on)), program.columns(len(on))
    program.row(plus(starts), upper=most_starts)
    for j in range(len(on)):
        program.row([(on[j], 1), (on[j - 1], -(j > 0)), (starts[j], -1), (stops[j], 1)], 0, 0)
        program.row([*plus(starts[max(j + 1 - up, 0) : j + 1]), *minus(on[j])])
        program.row([*plus(stops[max(j + 1 - down, 0) : j + 1]), *plus(on[j])], upper=1)


def store_reference() -> None:
    scenario = mpc_tv.load("heater-fleet")
    modes, optimal = FleetProgram(scenario).best(SECONDS)
    outcome = replay(scenario, modes.tolist(), [[]] * len(modes))
    if outcome.broken:
        raise RuntimeError(f"on the simulated plant, the schedule breaks {outcome.broken}")
    entry = {"total": outcome.cost, "seconds": SECONDS, "optimal": optimal, "modes": modes.tolist()}
    FILE.write_text(json.dumps(entry) + "\n", encoding="utf-8")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", action="store_true", help="only find HiGHS's schedule, and store it")
    if parser.parse_args(arguments).reference:
        store_reference()
        return 0
    print_head(
        ["heaters", "cost", "switches", "steps not ok", "limits and rules broken", "mean step (ms)"], "rrrrrr"
    )
    runs, faults = {}, {}
    for count in (3, 12, 24):
        runs[count] = run = mpc_tv.simulate(fleet(count))
        faults[count] = len(run.broken) + len(run.breaches) + bool(run.stopped)
        not_ok, milliseconds = sum(status != "ok" for status in run.statuses), 1e3 * run.step_seconds.mean()
        print_row([count, shown(run.cost, 5), run.switches, not_ok, faults[count], shown(milliseconds, 3)])
    best = json.loads(FILE.read_text(encoding="utf-8"))["total"]
    growth = runs[12].step_seconds.mean() / runs[3].step_seconds.mean()
    targets = [
        ("12 heaters", Target(f"cost over HiGHS's {best:.5g}", runs[12].cost / best, "≤", 1.05)),
        ("12 heaters", Target("mean step over that of 3", growth, "≤", 10)),
        *((f"{count} heaters", Target("limits and rules broken", faults[count], "≤", 0)) for count in runs),
    ]
    print_targets(targets)
    return int(not all(target.met for _, target in targets))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
