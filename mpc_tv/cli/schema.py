"""Print the JSON Schema of scenario files, with which editors complete and check them."""

import argparse

from mpc_tv.cli import DONE, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "`mpc-tv new` writes it beside the scenario, as mpc-tv.schema.json."


def run(args: argparse.Namespace) -> int:
    from mpc_tv.scenario.schema import json_schema

    options.print_json(json_schema())
    return DONE
