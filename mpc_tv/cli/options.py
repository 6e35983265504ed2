"""Arguments that several commands share."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mpc_tv.scenario import Scenario

# The table reader's keys; its messages name the one that settles an ambiguous file.
TABLE_KEYS = {
    "time": "the time column, by name or counted from 1",
    "time_unit": "ms, s, min, h or d: the unit of times that are plain numbers",
    "time_format": "a strptime pattern, unix or excel",
    "time_zone": "for timestamps without an offset",
    "date_order": "day-first, month-first or year-first",
    "repeated_hour": "first or second, where clocks go back",
    "delimiter": "a comma, a semicolon, |, tab or space",
    "decimal": "the decimal mark",
    "encoding": "the code page of a text file",
    "header_line": "the line of the column names; 0 for none",
    "sheet": "the sheet of a workbook, or one of the file's tables",
}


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


def add_table_keys(parser: argparse.ArgumentParser, more: Mapping[str, str] | None = None) -> Any:
    """Returns the group of these arguments."""
    group = parser.add_argument_group("reading the file (an ordinary one needs none of these)")
    for key, text in {**TABLE_KEYS, **(more or {})}.items():
        group.add_argument(f"--{key.replace('_', '-')}", metavar="X", help=text)
    return group


def print_json(mapping: Mapping[str, Any]) -> None:
    from mpc_tv.formats import to_json

    print(to_json(mapping))
