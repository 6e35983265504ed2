"""Cost, step time and memory of mpc_tv beside its peers, on the same plants and grids, and the targets."""

import argparse
import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.peers.contenders import (
    CASES,
    CONTENDERS,
    WITHOUT_BUDGET,
    Case,
    Effort,
    Result,
    run_apart,
    takes_part,
)

STEP_RATIOS = {"fishing": 0.33, "double-tank": 0.33, "room-heating": 0.33, "adsorption-cooling": 0.5}
COSTS = {
    Case("room-heating", 4): 108.75,
    Case("room-heating", 8): 48.99,
    Case("fishing", 2): 1.40,
    Case("adsorption-cooling", 8): 17.0,
}
_HOLDS = {"<": operator.lt, "≤": operator.le, "≥": operator.ge}


class Figures(NamedTuple):
    cost: float | None
    median: float  # of a step, in ms
    p99: float


class Target(NamedTuple):
    figure: str
    value: float | None  # None where a run did not finish
    sign: str
    bound: float


def main(argv: Sequence[str] | None = None) -> None:
    args = _parser().parse_args(argv)
    effort = Effort(args.bonmin_limit, args.bonmin_steps, args.bonmin_horizon, args.bonmin_patience)
    results: dict[tuple[str, Case | str], Result | None] = {}
    targets = []
    for case in (case for case in CASES if case.plant in args.plants):
        print(f"\n### {case.plant}, {case.budget} switches in a horizon\n")
        print(
            "| contender | cost | switches | worst window | median, ms | p99, ms | memory, MB "
            f"| steps | failed | limit hits |\n|---|{'--:|' * 9}"
        )
        figures = {}
        for contender in (name for name in CONTENDERS if name in args.contenders and takes_part(name, case)):
            key = contender, case.plant if contender in WITHOUT_BUDGET else case
            if key not in results:
                results[key] = run_apart(contender, case, effort)
            if (result := results[key]) is None:
                print(f"| {CONTENDERS[contender]} (crashed) |{' – |' * 9}", flush=True)
                continue
            figures[contender] = _figures(result, args.cpu)
            print(_row(contender, result, figures[contender]), flush=True)
        targets += [(case, target) for target in _targets(case, figures)]
    _print_targets(targets)


def _parser() -> argparse.ArgumentParser:
    parser, effort = argparse.ArgumentParser(description=__doc__), Effort()
    plants = list(dict.fromkeys(case.plant for case in CASES))
    add = parser.add_argument
    add("--plants", nargs="+", choices=plants, default=plants)
    add("--contenders", nargs="+", choices=list(CONTENDERS), default=list(CONTENDERS))
    add("--cpu", action="store_true", help="step times in CPU time, for a machine that is not quiet")
    add("--bonmin-limit", type=float, default=effort.time_limit, help="seconds for a step")
    add(
        "--bonmin-steps",
        type=int,
        default=effort.dompc_steps,
        help="do-mpc's samples (x3 on fishing); 0: all",
    )
    add("--bonmin-horizon", type=int, default=effort.intervals, help="intervals of CasADi with Bonmin")
    add("--bonmin-patience", type=float, default=effort.patience, help="CPU seconds for a run of the latter")
    return parser


def _figures(result: Result, cpu: bool) -> Figures:
    outcome = result.outcome
    seconds = (cpu and outcome.cpu_seconds) or outcome.wall_seconds
    return Figures(outcome.cost, *(1e3 * np.percentile(seconds, [50, 99])))


def _row(contender: str, result: Result, figures: Figures) -> str:
    outcome = result.outcome
    cells = [
        CONTENDERS[contender] + (result.note and f" ({result.note})"),
        _shown(outcome.cost, 5),
        _shown(outcome.switches, 9),
        _shown(outcome.worst_window, 9),
        _shown(figures.median, 3),
        _shown(figures.p99, 3),
        f"{result.megabytes:.0f}",
        len(outcome.wall_seconds),
        outcome.failed,
        outcome.limit_hits,
    ]
    return f"| {' | '.join(map(str, cells))} |"


def _targets(case: Case, figures: dict[str, Figures]) -> Iterator[Target]:
    """Those for which both sides were run."""
    ours, uncompiled, dompc = (figures.get(name) for name in ("default", "uncompiled", "dompc-ipopt"))
    if uncompiled and dompc and case.plant in STEP_RATIOS:
        yield Target("step, not compiled / do-mpc's with Ipopt", uncompiled.median / dompc.median, "≤", 1.5)
    if ours is None:
        return
    if dompc and case.plant in STEP_RATIOS:
        yield Target("step / do-mpc's with Ipopt", ours.median / dompc.median, "≤", STEP_RATIOS[case.plant])
    if (bonmin := figures.get("dompc-bonmin")) and case.plant == "fishing":
        yield Target("do-mpc's step with Bonmin / ours", bonmin.median / ours.median, "≥", 500)
    yield Target("99th percentile / median", ours.p99 / ours.median, "≤", 4)
    if case in COSTS:
        yield Target("cost", ours.cost, "<", COSTS[case])
    for contender, sign in (("thermostat", "<"), ("amdr", "≤")):
        if other := figures.get(contender):
            ratio = ours.cost / other.cost if ours.cost and other.cost else None
            yield Target(f"cost / {CONTENDERS[contender]}'s", ratio, sign, 1)


def _print_targets(targets: list[tuple[Case, Target]]) -> None:
    if not targets:
        return
    print(
        "\n### Targets\n\n| plant | switches | figure | measured | target | met |\n|---|--:|---|--:|--:|---|"
    )
    for (plant, budget), (figure, value, sign, bound) in targets:
        met = "yes" if value is not None and _HOLDS[sign](value, bound) else "**no**"
        print(f"| {plant} | {budget} | {figure} | {_shown(value, 4)} | {sign} {bound:g} | {met} |")


def _shown(value: float | None, digits: int) -> str:
    return "–" if value is None else np.format_float_positional(value, digits, fractional=False, trim="-")


if __name__ == "__main__":
    main()
