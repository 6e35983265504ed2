"""Solve one open-loop problem over the whole duration."""

import argparse

from mpc_tv.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from mpc_tv.cli.outcome import run_and_show
    from mpc_tv.simulation import solve

    return run_and_show(args, lambda scenario, progress: solve(scenario))
