"""What `connect` and `plant` share."""

import argparse
import logging
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from mpc_tv.cli import options
from mpc_tv.errors import ArgumentError

if TYPE_CHECKING:
    from mpc_tv.scenario import Scenario


def speed(text: str) -> float:
    value = float(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return value


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not 1 or more")
    return int(text)


def load_scenario(args: argparse.Namespace) -> "Scenario":
    """A scenario without a section for a transport gets the one that --endpoint speaks."""
    from mpc_tv.scenario import load
    from mpc_tv.scenario.connection import connection_kinds

    scenario, scheme = options.load_scenario(args), (args.endpoint or "").partition("://")[0]
    for key, kind in connection_kinds().items():
        if scenario.connection is None and scheme in kind.schemes:
            return load(scenario, overrides={key: {}})
    return scenario


def endpoint_of(scenario: "Scenario", given: str | None, *, loopback: bool = False) -> str:
    """--endpoint, or else the scenario's own.

    With `loopback`, the scenario's is moved to this machine: its host may well be the real plant's.
    """
    from mpc_tv.bridges.service.points import connection_of

    connection = connection_of(scenario)
    if given is not None:
        if problem := connection.url_problem(given):
            raise ArgumentError(f"--endpoint: {problem}")
        return given
    parts = urlsplit(connection.url)
    port = "" if parts.port is None else f":{parts.port}"
    return parts._replace(netloc=f"127.0.0.1{port}").geturl() if loopback else connection.url


def file_for(name: str, ending: str) -> Path:
    """A file in the current folder, named after a scenario."""
    return Path(re.sub(r"[^\w-]+", "_", name) + ending)


def show_events() -> None:
    """A service reports its connections."""
    logging.getLogger("mpc_tv.bridges").setLevel(logging.INFO)
