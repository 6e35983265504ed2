"""Show the bundled scenarios and presets."""

import argparse

from mpc_tv.cli import DONE, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print names and descriptions as JSON")


def run(args: argparse.Namespace) -> int:
    from mpc_tv.scenario.sources import descriptions

    scenarios, configs = descriptions("scenarios"), descriptions("configs")
    if args.json:
        options.print_json({"scenarios": scenarios, "configs": configs})
        return DONE
    width = max(map(len, scenarios | configs), default=0)
    sections = {
        "Scenarios (mpc-tv run NAME; mpc-tv new MINE --from NAME)": scenarios,
        "\nPresets (--config NAME)": configs,
    }
    for heading, entries in sections.items():
        print(heading, *(f"  {name:{width}}  {text}" for name, text in entries.items()), sep="\n")
    return DONE
