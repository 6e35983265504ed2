"""Arguments that several commands share."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpc_tv.scenario import Scenario


def add_scenario(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a YAML file, or a name from `mpc-tv list`")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one value, as in rules.0.max_switches=8; may be repeated",
    )
    parser.add_argument(
        "--config",
        action="append",
        default=[],
        metavar="NAME",
        help="lay a controller preset or a YAML file over the scenario; may be repeated",
    )


def load_scenario(args: argparse.Namespace, changes: Mapping[str, Any] | None = None) -> "Scenario":
    from mpc_tv.scenario import load, parse_override

    overrides = dict(parse_override(text) for text in args.set) | dict(changes or {})
    return load(args.scenario, overrides=overrides, config=args.config or None)


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the results to this folder")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON, and nothing else")


def print_json(mapping: Mapping[str, Any]) -> None:
    from mpc_tv.formats import to_json

    print(to_json(mapping))
