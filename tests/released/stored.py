"""Where the samples are, the commands that made them, and what it means for a stored value to be kept."""

import csv
import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import mpc_tv

SAMPLES = Path(__file__).parent / "samples"
WRITTEN = SAMPLES / "written"  # as a user writes them; all else is what the release made of these
HOUSE = WRITTEN / "house.yaml"

SWEEP = ["sweep", HOUSE, "--set", "simulation.duration=1 h", "--vary", "rules.1.max_switches=0,3,-1"]
ROUND = ["round", WRITTEN / "relaxed.csv", "--max-switches", 2, "--method", "exact"]
WALL_CLOCK = ["--config", WRITTEN / "no-time-node.yaml", "--speed", 2]


def house(estimator=None):
    return mpc_tv.load(HOUSE, config=estimator and WRITTEN / f"{estimator}.yaml")


def command(*arguments):
    from mpc_tv.cli import main

    assert main([str(argument) for argument in arguments]) == 0


@contextmanager
def served(folder, speed):
    """`mpc-tv plant` on a free port of loopback, with its files in the folder. Gives its endpoint."""
    flags = ["--endpoint", "opc.tcp://127.0.0.1:0", "--speed", str(speed)]
    flags += ["--checkpoint", folder / "plant.json", "--log", folder / "plant.csv"]
    line = [sys.executable, "-m", "mpc_tv", "plant", HOUSE, *flags]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().split()[-1]
        finally:
            server.kill()


def copy_of(name, tmp_path):
    return Path(shutil.copytree(SAMPLES / name, tmp_path / name))


def read_json(path):
    return json.loads(path.read_bytes())


def read_rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def plain(value):
    """As it would be after a trip through JSON."""
    return json.loads(json.dumps(value, default=lambda array: array.tolist()))


def losses(old, new, where="", tolerance=0.0):
    """Each value of `old` that `new` lacks or has changed. A mapping may have gained keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        gone = [f"{where}/{key} is gone" for key in old if key not in new]
        pairs = [(key, old[key], new[key]) for key in old if key in new]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        gone, pairs = [], zip(range(len(old)), old, new, strict=True)
    elif isinstance(old, float) and isinstance(new, float) and abs(old - new) <= tolerance:
        return []
    else:
        same = old == new and isinstance(old, bool) == isinstance(new, bool)
        return [] if same else [f"{where} was {old!r} and is {new!r}"]
    return gone + [loss for key, a, b in pairs for loss in losses(a, b, f"{where}/{key}", tolerance)]
