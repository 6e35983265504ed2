"""Closed-loop costs beside independent references; or, with --random, `solve` beside enumeration."""

import argparse
import sys
from collections.abc import Sequence

import mpc_tv
from benchmarks.peers.release import ReleaseError
from benchmarks.quality.catalogue import GROUPS, TRIALS, Trial
from benchmarks.quality.random_plants import print_trial
from benchmarks.quality.references import recompute, reference
from benchmarks.quality.table import print_table
from benchmarks.targets import print_head, print_row, shown

PLANTS = list(dict.fromkeys(trial.plant for trial in TRIALS))


def main(argv: Sequence[str] | None = None) -> int:
    parser = _parser()
    args = parser.parse_args(argv)
    try:
        if args.random is not None:
            if args.names or args.half or args.random < 1 or args.seed < 0:
                parser.error("--random takes a count from 1 and a seed from 0, and no cases")
            print_trial(range(args.seed, args.seed + args.random), args.config)
        elif args.references:
            _print_references(_select(parser, args))
        else:
            print_table(_select(parser, args), args.config)
    except (mpc_tv.Error, ReleaseError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__)
    add, one_of = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add(
        "names",
        nargs="*",
        metavar="NAME",
        help=f"a plant, or PLANT:BUDGET as in pumps:2; of {', '.join(PLANTS)}",
    )
    add("--half", choices=GROUPS, action="append", help="only this group of cases")
    add("--config", action="append", help="a preset or file to lay over every scenario")
    one_of(
        "--references", action="store_true", help="recompute and store the references, and run nothing else"
    )
    one_of("--random", type=int, metavar="COUNT", help="hold `solve` against enumeration on so many plants")
    add("--seed", type=int, default=0, help="the number of the first random plant")
    return parser


def _select(parser: argparse.ArgumentParser, args: argparse.Namespace) -> list[Trial]:
    trials = [trial for trial in TRIALS if trial.group in (args.half or GROUPS)]
    named = [(trial, {trial.plant, f"{trial.plant}:{trial.budget}"}) for trial in trials]
    for name in args.names:
        if not any(name in names for _, names in named):
            plants = ", ".join(dict.fromkeys(trial.plant for trial in trials))
            parser.error(f"there is no case {name!r}; choose from {plants}")
    return [trial for trial, names in named if not args.names or names.intersection(args.names)]


def _print_references(trials: Sequence[Trial]) -> None:
    print_head(["case", "setting", "stored", "now", "how", "proved optimal"], "llrrll")
    for trial in trials:
        old, new = reference(trial), recompute(trial)
        known = new or old
        totals = shown(old and old.total, 7), shown(new.total, 7) if new else "given"
        print_row([trial.plant, trial.setting, *totals, known.how, "yes" if known.optimal else "no"])


if __name__ == "__main__":
    sys.exit(main())
