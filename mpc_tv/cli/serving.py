"""What `connect` and `plant` share."""

import argparse
import logging
import math
import re
from pathlib import Path

from mpc_tv.errors import ArgumentError


def speed(text: str) -> float:
    value = float(text)
    if not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text} is not a number above 0")
    return value


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not 1 or more")
    return int(text)


def checked_endpoint(given: str | None, default: str) -> str:
    from mpc_tv.scenario.connection import endpoint_problem

    if given is not None and (problem := endpoint_problem(given)):
        raise ArgumentError(f"--endpoint: {problem}")
    return given or default


def file_for(name: str, ending: str) -> Path:
    """A file in the current folder, named after a scenario."""
    return Path(re.sub(r"[^\w-]+", "_", name) + ending)


def show_events() -> None:
    """A service reports its connections. asyncua's log stays off, since its details include passwords."""
    logging.getLogger("mpc_tv.bridges.opcua").setLevel(logging.INFO)
    library = logging.getLogger("asyncua")
    library.addHandler(logging.NullHandler())
    library.propagate = False
