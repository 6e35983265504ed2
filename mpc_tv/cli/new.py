"""Write a commented scenario that runs, with its data, to start from."""

import argparse
import shlex

from mpc_tv.cli import DONE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.yaml; no file is ever replaced")
    parser.add_argument(
        "--from", dest="source", metavar="SCENARIO", help="copy this file, or this name from `mpc-tv list`"
    )


def run(args: argparse.Namespace) -> int:
    from mpc_tv.scenario.starter import start_scenario

    paths = start_scenario(args.name, args.source)
    print("Wrote", *(f"  {path}" for path in paths), sep="\n")
    print(
        "Next",
        *(f"  mpc-tv {command} {shlex.quote(str(paths[0]))}" for command in ("check", "run")),
        sep="\n",
    )
    return DONE
