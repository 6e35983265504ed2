"""Control a plant over OPC UA or MQTT."""

import argparse
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from mpc_tv.cli import options, serving

if TYPE_CHECKING:
    from mpc_tv.bridges.service.loop import Tick


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    add = parser.add_argument
    add("--endpoint", metavar="URL", help="the server or the broker, in place of the scenario's")
    add("--checkpoint", type=Path, metavar="FILE", help="default: NAME.checkpoint.json")
    add("--log", type=Path, metavar="FILE", help="a row for each step; default: NAME.log.csv")
    add("--steps", type=serving.count, metavar="N", help="stop after so many steps")
    add(
        "--speed",
        type=serving.speed,
        metavar="X",
        help="times real time, for a simulator that reports no time",
    )
    add("--dry-run", action="store_true", help="decide and log, but change neither plant nor checkpoint")
    add("--json", action="store_true", help="print a summary as JSON at the end, and nothing else")


def run(args: argparse.Namespace) -> int:
    from mpc_tv.interrupts import stop_requests

    with stop_requests() as requested:
        from mpc_tv.bridges.service.runner import control

        scenario = serving.load_scenario(args)
        serving.show_events()
        statuses: Counter[str] = Counter()
        writes: Counter[str] = Counter()
        for tick in control(
            scenario,
            serving.endpoint_of(scenario, args.endpoint),
            checkpoint=args.checkpoint or serving.file_for(scenario.name, ".checkpoint.json"),
            log=args.log or serving.file_for(scenario.name, ".dry-run.csv" if args.dry_run else ".log.csv"),
            stop=lambda: requested() or statuses.total() == args.steps,
            speed=args.speed,
            dry_run=args.dry_run,
        ):
            statuses[tick.decision.status.value] += 1
            writes[tick.write] += 1
            if not args.json:
                print(_line(tick), flush=True)
    if args.json:
        options.print_json({"format": 1, "steps": statuses.total(), "statuses": statuses, "writes": writes})
    return 0


def _line(tick: "Tick") -> str:
    decision = tick.decision
    numbers = "  ".join(
        f"{name} {value:.5g}" for name, value in (tick.snapshot.readings | decision.inputs).items()
    )
    write = "" if tick.write == "accepted" else f" ({tick.write})"
    return f"t = {decision.t:<10.7g} {decision.mode:<8} {numbers}  {decision.status}{write}"
