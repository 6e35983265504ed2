"""The command, called in this process or started as one of its own."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from typing import NamedTuple

import pytest
import yaml

from mpc_tv.cli import main
from tests.simulation.examples import ROOM


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def call(capfd, *arguments):
    return Result(main([str(argument) for argument in arguments]), *capfd.readouterr())


@contextmanager
def started(*arguments, **options):
    """In a process group of its own and open to Ctrl-C, as a terminal would start it."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    command = [sys.executable, "-m", "mpc_tv", *map(str, arguments)]
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, start_new_session=True, **options)
    finally:
        signal.signal(signal.SIGINT, earlier)
    with process:
        try:
            yield process
        finally:
            process.kill()


def write_room(folder):
    """The example, with its signal in a file."""
    (folder / "weather.csv").write_text("t,outside\n0,10\n2000,12\n4000,11\n")
    signals = {"outside": {"file": "weather.csv", "column": "outside", "time_unit": "h"}}
    path = folder / "room.yaml"
    path.write_text(yaml.safe_dump(ROOM | {"plant": ROOM["plant"] | {"signals": signals}}, sort_keys=False))
    return path


def loopback_cluster(workers, folder):
    """A Dask cluster of real processes. Its scheduler's status pages stay on loopback too."""
    return pytest.importorskip("distributed").LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(folder / "dask"),
    )
