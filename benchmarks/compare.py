"""Cost, step time and memory of mpc_tv beside its peers, on the same plants and grids, and the targets."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from benchmarks.peers.contenders import (
    CASES,
    CONTENDERS,
    REPEATABLE,
    WITHOUT_BUDGET,
    Case,
    Effort,
    Result,
    fastest,
    run_apart,
    takes_part,
)
from benchmarks.peers.figures import Figures, plot
from benchmarks.peers.release import COMMIT, ReleaseError
from benchmarks.targets import Target, print_head, print_row, print_targets, ratio, shown

STEP_RATIOS = {"fishing": 0.2, "double-tank": 0.2, "room-heating": 0.2, "adsorption-cooling": 0.33}
COSTS = {
    Case("room-heating", 4): 108.75,
    Case("room-heating", 8): 48.99,
    Case("fishing", 2): 1.40,
    Case("adsorption-cooling", 8): 17.0,
}
MILP_SHARE = 20  # its time limit, in mean steps of mpc_tv
COLUMNS = [
    *("contender", "cost", "switches", "worst window", "median, ms", "mean, ms", "p99, ms", "memory, MB"),
    *("steps", "failed", "limit hits", "broken"),
]

Results = dict[tuple[str, Case | str], Result | None]  # by contender, and the case or its plant


def main(argv: Sequence[str] | None = None) -> None:
    parser = _parser()
    args = parser.parse_args(argv)
    cases = [
        case for case in CASES if case.plant in args.plants and case.budget in (args.budgets or [case.budget])
    ]
    cases = [case for case in cases if any(takes_part(name, case) for name in args.contenders)]
    if not cases:
        parser.error("none of these contenders takes part in such a case")
    if args.repeats < 1:
        parser.error("--repeats counts from 1")
    results: Results = {}
    figures = {case: _compare(case, args, results) for case in cases}
    print_targets((str(case), target) for case in cases for target in targets(case, figures[case]))
    if drawn := {case: runs for case, runs in figures.items() if runs}:
        plot(drawn, args.plot)
        print(f"\nCost against step time is drawn in {args.plot}")


def _parser() -> argparse.ArgumentParser:
    parser, effort = argparse.ArgumentParser(description=__doc__), Effort()
    plants = list(dict.fromkeys(case.plant for case in CASES))
    add = parser.add_argument
    add("--plants", nargs="+", choices=plants, default=plants)
    add("--budgets", nargs="+", type=int, help="only the cases with these budgets")
    add("--contenders", nargs="+", choices=list(CONTENDERS), default=list(CONTENDERS))
    add("--cpu", action="store_true", help="step times in CPU time, for a machine that is not quiet")
    add(
        "--repeats",
        type=int,
        default=1,
        help="runs of mpc_tv and do-mpc with Ipopt, in turns; each step counts at its best",
    )
    add("--bonmin-limit", type=float, default=effort.time_limit, help="seconds for a step")
    add(
        "--bonmin-steps",
        type=int,
        default=effort.dompc_steps,
        help="do-mpc's samples (x3 on fishing); 0: all",
    )
    add("--bonmin-horizon", type=int, default=effort.intervals, help="intervals of CasADi with Bonmin")
    add("--bonmin-patience", type=float, default=effort.patience, help="CPU seconds for a run of the latter")
    add("--milp-limit", type=float, help=f"seconds for a step; by default {MILP_SHARE} times mpc_tv's mean")
    add("--milp-head-start", type=float, default=0.0, help="more seconds for its first plan")
    add("--plot", type=Path, default=Path("out/compare.png"), help="where cost against step time is drawn")
    return parser


def _compare(case: Case, args: argparse.Namespace, results: Results) -> dict[str, Figures]:
    """Runs a case and prints its table. A slow contender that knows no budget runs once for each plant."""
    limits = args.bonmin_limit, args.bonmin_steps, args.bonmin_horizon, args.bonmin_patience
    effort, figures = Effort(*limits, args.milp_limit, args.milp_head_start), {}
    wanted = {name for name in args.contenders if takes_part(name, case)}
    if "milp" in wanted and args.milp_limit is None:
        wanted.add("default")
    print(f"\n### {case}\n")
    print_head(COLUMNS, "l" + "r" * 10 + "l")
    timed, troubles = _in_turns([name for name in REPEATABLE if name in wanted], case, effort, args.repeats)
    for contender in (name for name in CONTENDERS if name in wanted):
        key = (contender, case.plant if contender in WITHOUT_BUDGET else case)
        trouble = troubles.get(contender, "crashed")
        if contender == "milp" and effort.milp_limit is None:
            results[key], trouble = None, "no step of mpc_tv to take its limit from"
        if contender in timed:
            results[key] = timed[contender]
        elif key not in results:
            results[key] = run_apart(contender, case, effort)
        if (result := results.get(key)) is None:
            print_row([f"{CONTENDERS[contender]} ({trouble})", *"–" * (len(COLUMNS) - 1)])
            continue
        figures[contender] = Figures.of(result.outcome, cpu=args.cpu)
        print_row(_cells(contender, result, figures[contender]))
        if contender == "default" and args.milp_limit is None:
            effort = effort._replace(milp_limit=MILP_SHARE * figures[contender].mean / 1e3)
    return figures


def _in_turns(
    contenders: list[str], case: Case, effort: Effort, repeats: int
) -> tuple[dict[str, Result | None], dict[str, str]]:
    """Their results, and why one could not start. In turns, so that a slow spell of the machine hits all."""
    runs: dict[str, list[Result | None]] = {name: [] for name in contenders}
    troubles = {}
    for name in contenders * repeats:
        try:
            runs[name].append(run_apart(name, case, effort))
        except ReleaseError as error:
            runs[name].append(None)
            troubles[name] = " ".join(str(error).split())
    return {name: fastest(each) for name, each in runs.items()}, troubles


def _cells(contender: str, result: Result, figures: Figures) -> list[object]:
    outcome = result.outcome
    return [
        CONTENDERS[contender] + (result.note and f" ({result.note})"),
        shown(outcome.cost, 5),
        shown(outcome.switches, 9),
        shown(outcome.worst_window, 9),
        *(shown(milliseconds, 3) for milliseconds in (figures.median, figures.mean, figures.p99)),
        f"{result.megabytes:.0f}",
        len(outcome.wall_seconds),
        outcome.failed,
        outcome.limit_hits,
        "; ".join(outcome.broken),
    ]


def targets(case: Case, figures: dict[str, Figures]) -> Iterator[Target]:
    """Those for which both sides were run. A run of ours that broke a limit or a rule has no cost."""
    ours, uncompiled, dompc = (figures.get(name) for name in ("default", "uncompiled", "dompc-ipopt"))
    if uncompiled and dompc and case.plant in STEP_RATIOS:
        yield Target("step, not compiled / do-mpc's with Ipopt", uncompiled.median / dompc.median, "≤", 1.5)
    if ours is None:
        return
    cost = None if ours.broken else ours.cost
    if dompc and case.plant in STEP_RATIOS:
        yield Target("step / do-mpc's with Ipopt", ours.median / dompc.median, "≤", STEP_RATIOS[case.plant])
    if (bonmin := figures.get("dompc-bonmin")) and case.plant == "fishing":
        yield Target("do-mpc's step with Bonmin / ours", bonmin.median / ours.median, "≥", 500)
    yield Target("99th percentile / median", ours.p99 / ours.median, "≤", 5)
    if case in COSTS:
        yield Target("cost", cost, "<", COSTS[case])
    if milp := figures.get("milp"):
        figure = "the MILP's cost / ours" + " (it broke a limit or a rule)" * milp.broken
        yield Target(figure, ratio(milp.cost, cost), "≥", 0.99)
    if release := figures.get("release"):
        figure = f"cost / {COMMIT}'s" + " (it broke a limit or a rule)" * release.broken
        yield Target(figure, ratio(cost, release.cost), "≤", 1.01)
    for contender, sign in (("thermostat", "<"), ("amdr", "≤")):
        if other := figures.get(contender):
            yield Target(f"cost / {CONTENDERS[contender]}'s", ratio(cost, other.cost), sign, 1)


if __name__ == "__main__":
    main()
