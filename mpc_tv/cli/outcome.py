"""What `run` and `solve` share: check the folder, do the work, save it, and say how it went."""

import argparse
from collections.abc import Callable

from mpc_tv.cli import DONE, FAILED, options
from mpc_tv.cli.messages import complain, warning_once
from mpc_tv.cli.progress import progress_bar
from mpc_tv.record import Run, storage
from mpc_tv.record.folder import ResultFolder
from mpc_tv.report.facts import facts, headline
from mpc_tv.scenario import Scenario
from mpc_tv.simulation.loop import Interrupted, Progress


def run_and_show(args: argparse.Namespace, work: Callable[[Scenario, Progress | None], Run]) -> int:
    with warning_once():
        scenario = options.load_scenario(args)
        if args.out:
            ResultFolder(args.out).claim(storage.RESULTS, storage.scenario_files(scenario))
        with progress_bar(scenario.name) as progress:
            try:
                run = work(scenario, progress)
            except Interrupted as interrupt:
                run = interrupt.run
    try:
        if args.out:
            run.save(args.out)
    finally:  # a full disk should not cost the summary too
        options.print_json(run.summary()) if args.json else print(_describe(run))
    if args.out and not args.json:
        print(f"\nSaved in {args.out}; open {args.out / storage.REPORT}")
    if run.stopped:
        complain(run.stopped)
    return FAILED if run.stopped else DONE


def _describe(run: Run) -> str:
    rows = facts(run)
    width = max((len(fact.label) for fact in rows), default=0)
    lines = [
        f"  {'' if k else fact.label:{width}}  {line}" for fact in rows for k, line in enumerate(fact.lines)
    ]
    return "\n".join([headline(run), "", *lines]).rstrip()
