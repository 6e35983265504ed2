"""The plants at full size: the supermarket at its 600 s horizon, and the 28-state adsorption plant.

The release takes seconds for a step of either, so it runs only a few steps, from states that are spread
evenly over today's run. Their median stands against that of today's whole run.

The adsorption plant's plans look into the day after its run, and pay for that within the run. So two more
comparisons, the *spans*, count just as far as the plans look: to the end of the first day, and of the second.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import mpc_tv
from benchmarks.cases import load_case
from benchmarks.peers import own
from benchmarks.peers.loop import what_broke
from benchmarks.peers.release import COMMIT, ReleaseError, run_release
from benchmarks.quality.catalogue import HYSTERESIS
from benchmarks.targets import Target, print_head, print_row, print_targets, ratio, shown

SUPERMARKET, FULL = "supermarket", "adsorption-cooling-full"
STEP_RATIOS = {SUPERMARKET: 0.1, FULL: 0.25}
SHIFTS = (0.01, -0.01)  # K, of all start temperatures: a fragile controller then takes another course
SPANS = (24, 48)  # h
CONTENDERS = ("release", "floor", "shifted", "spans")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--plants", nargs="+", choices=list(STEP_RATIOS), default=list(STEP_RATIOS))
    add("--contenders", nargs="*", choices=CONTENDERS, default=CONTENDERS, help="beside mpc_tv; may be none")
    add("--samples", type=int, default=6, help="the states from which the release starts; 0: its whole run")
    add("--stretch", type=int, default=2, help="the steps that are timed from each")
    add("--steps", type=int, help="cut every run short, for a quick look. Totals then have no target")
    args = parser.parse_args(argv)
    if args.samples < 0 or args.stretch < 1 or (args.steps is not None and args.steps < 1):
        parser.error("--samples counts from 0, and --stretch and --steps from 1")
    names = [
        "plant",
        "contender",
        "cost + penalty",
        "steps",
        "not ok",
        "median, ms",
        "mean, ms",
        "longest, ms",
    ]
    print_head(names, "llrrrrrr")
    try:
        print_targets((plant, target) for plant in args.plants for target in _measure(plant, args))
    except ReleaseError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def outside_range(run: mpc_tv.Run) -> float:
    """In K: the worst violation of the limits that hold only while the machine runs."""
    plant = run.scenario.plant
    pairs = zip(plant.constraints, run.violations, strict=True)
    return max(violation.worst for limit, violation in pairs if len(limit.modes) < len(plant.modes))


def _measure(plant: str, args: argparse.Namespace) -> Iterator[Target]:
    scenario, overrides = load_case(plant), {}
    if args.steps:
        overrides["simulation.duration"] = args.steps * scenario.controller.step
        scenario = load_case(plant, None, overrides)
    runs = {"": _simulate(scenario, "mpc_tv")}
    if "release" in args.contenders and runs[""].steps:
        share = np.median(runs[""].step_seconds) / _release_step(runs[""], overrides, args)
        yield Target(f"median step / {COMMIT}'s", share, "≤", STEP_RATIOS[plant])
    if plant == SUPERMARKET:
        if not args.steps:
            yield Target("cost + penalty", _total(runs[""]), "<", HYSTERESIS.total)
        return

    for shift in SHIFTS if "shifted" in args.contenders else ():
        start = dict(zip(scenario.plant.states, (scenario.plant.initial_state + shift).tolist(), strict=True))
        moved, label = (
            load_case(plant, None, overrides | {"simulation.initial_state": start}),
            f", {shift:+} K",
        )
        runs[label] = _simulate(moved, "mpc_tv" + label)
    floor = own.floor(scenario) if "floor" in args.contenders else None
    if floor:
        _print_run(plant, "relaxed controller", floor.cost, floor.failed, floor.wall_seconds)
    for label, run in runs.items():
        yield Target(f"steps not ok{label}", None if run.stopped else _not_ok(run), "≤", 0)
        yield Target(f"K outside the machine's range{label}", outside_range(run), "≤", 1)
        if floor and not args.steps:
            yield Target(
                f"total / the relaxed controller's{label}", ratio(_total(run), floor.cost), "≤", 1.25
            )
    for hours in SPANS if "spans" in args.contenders and not args.steps else ():
        yield from _over_span(hours)


def _over_span(hours: int) -> Iterator[Target]:
    scenario = load_case(FULL, None, {"controller.until": hours, "simulation.duration": hours})
    label = f", planned and counted to {hours} h"
    run, floor = _simulate(scenario, "mpc_tv" + label), own.floor(scenario)
    _print_run(FULL, "relaxed controller" + label, floor.cost, floor.failed, floor.wall_seconds)
    yield Target(f"K outside the machine's range{label}", outside_range(run), "≤", 1)
    yield Target(f"total / the relaxed controller's{label}", ratio(_total(run), floor.cost), "≤", 1.25)


def _release_step(run: mpc_tv.Run, overrides: dict[str, Any], args: argparse.Namespace) -> float:
    """The median, in seconds."""
    room = max(run.steps - args.stretch, 0)  # a stretch must end within the run, where the signals are known
    steps = ((np.arange(args.samples) + 0.5) * room / max(args.samples, 1)).astype(int)
    starts = [(float(run.t[k]), run.states[k].tolist()) for k in steps]
    outcome, _ = run_release(run.scenario.name, None, overrides, starts=starts, steps=args.stretch)
    name = f"mpc_tv at {COMMIT}" + ", sampled" * bool(starts)
    _print_run(run.scenario.name, name, outcome.cost, outcome.failed, outcome.wall_seconds)
    return np.median(outcome.wall_seconds)


def _simulate(scenario: mpc_tv.Scenario, contender: str) -> mpc_tv.Run:
    run = mpc_tv.simulate(scenario)
    trouble = "; ".join(filter(None, [run.stopped, *(f"broke {text}" for text in what_broke(run))]))
    contender += trouble and f" ({trouble})"
    _print_run(scenario.name, contender, run.cost + run.penalty, _not_ok(run), run.step_seconds)
    return run


def _total(run: mpc_tv.Run) -> float | None:
    return None if run.stopped or not run.rules_kept else run.cost + run.penalty


def _not_ok(run: mpc_tv.Run) -> int:
    return sum(status != mpc_tv.Status.OK for status in run.statuses)


def _print_run(
    plant: str, contender: str, total: float | None, failed: int, seconds: Sequence[float]
) -> None:
    times = [shown(1e3 * mean(seconds) if len(seconds) else None, 3) for mean in (np.median, np.mean, np.max)]
    print_row([plant, contender, shown(total, 5), len(seconds), failed, *times])


if __name__ == "__main__":
    sys.exit(main())
