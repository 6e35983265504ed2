"""Writes the samples with the release itself. They are never written again with later code.

From the root of this checkout, with the released commit checked out in RELEASE:

    PYTHONPATH=RELEASE python -P tests/released/write_samples.py
"""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import mpc_tv

sys.path.append(str(Path(__file__).parents[2]))

from tests.released import interface
from tests.released.stored import HOUSE, ROUND, SAMPLES, SWEEP, WALL_CLOCK, command, house, plain, served

RELEASE = "ba4f186"
CHECKPOINTS = SAMPLES / "checkpoints"


def write_json(path, value):
    path.write_text(json.dumps(plain(value), indent=1) + "\n")


def plain_checkpoints():
    controller = mpc_tv.Controller(house())
    controller.save(CHECKPOINTS / "unused.json")
    for k, air in enumerate([18, 19.5, 24]):
        controller.step([air, 19.5], k / 4)
    controller.save(CHECKPOINTS / "plain.json", extra={"site": "Köln", "ticks": [1, 2.5, None]})


def checkpoint_of_a_long_run():
    """All 52 starts are spent, and the older ones are pruned to their sums."""
    controller = mpc_tv.Controller(house())
    cycles = [{3 * k: ("low", "high")[k % 2], 3 * k + 1.5: "off"} for k in range(52)]
    applied = {-1: "off"} | {t: mode for cycle in cycles for t, mode in cycle.items()}
    forecast = {
        "T_out": ([158, 159, 160, 161, 164], [-3, -4, math.nan, -6, -5]),
        "price": [2] * 9,
        "sun": 0.5,
    }
    controller.step([20, 19], 158, applied=applied, forecast=forecast, parameters={"target": 22})
    controller.save(CHECKPOINTS / "long-run.json")


def checkpoint_after_faults():
    """A clock that stepped back for good, a skipped call, a failed solve, and a second step back."""
    controller = mpc_tv.Controller(house())
    for t in (5, 5.25, 2, 2.25, 2.5):
        controller.step([18, 19], t)
    controller.step([55, 50], 2.75)
    controller.step([18, 19], 1)
    controller.save(CHECKPOINTS / "clock-set-back.json")

    controller = mpc_tv.Controller(house())
    controller.step([18, 19], 0)
    controller.step([55, 50], 3)
    controller.save(CHECKPOINTS / "failed-solve.json")


def estimator_checkpoints():
    estimates = {}
    for method in ("ekf", "mhe"):
        controller = mpc_tv.Controller(house(method))
        for k, air in enumerate([18, 18.9, 19.4, None, 20.3]):
            controller.step([air], k / 4)
        controller.save(CHECKPOINTS / f"{method}.json")
        estimates[method] = controller.step([20.4], 1.25).state | {"C_air": controller.parameters["C_air"]}
    write_json(CHECKPOINTS / "next-estimates.json", estimates)


def adapter_checkpoint():
    from mpc_tv.bridges.dompc import MPC

    mpc = MPC(house())
    mpc.t0 = 0.5
    for air in (18, 18.8, 19.5):
        mpc.make_step([air, 19.5])
    mpc.save(CHECKPOINTS / "do-mpc.json")


def service_files():
    """As a power cut would leave them: the second switch is decided and saved, and not yet written."""
    target, save, moments = SAMPLES / "service", mpc_tv.Controller.save, []
    target.mkdir()

    def save_and_copy(controller, path, *, extra):
        save(controller, path, extra=extra)
        moments.append(extra["opcua"]["pending"] is not None)
        if moments[-1] and sum(moments) == 2:
            for name in ("connect.json", "connect.csv", "plant.json", "plant.csv"):
                shutil.copy(path.with_name(name), target)

    with tempfile.TemporaryDirectory() as name, served(folder := Path(name), speed=900) as endpoint:
        connect = ["connect", HOUSE, "--endpoint", endpoint, "--log", folder / "connect.csv"]
        with mock.patch.object(mpc_tv.Controller, "save", save_and_copy):
            command(*connect, "--checkpoint", folder / "connect.json", "--steps", 12)
        command(*connect, "--checkpoint", folder / "wall-clock.json", "--steps", 1, *WALL_CLOCK)
        shutil.copy(folder / "wall-clock.json", target)


def folders():
    house().save(SAMPLES / "scenario")
    command("run", HOUSE, "--out", SAMPLES / "run")
    command("solve", HOUSE, "--out", SAMPLES / "solve")
    command(*SWEEP, "--jobs", 1, "--out", SAMPLES / "sweep")
    command(*ROUND, "--out", SAMPLES / "rounding")
    for drawing in [*SAMPLES.rglob("plot.png"), *SAMPLES.rglob("report.html")]:
        drawing.unlink()  # large, and never read back
    with (SAMPLES / "check.json").open("w") as file, redirect_stdout(file):
        command("check", HOUSE, "--json")


def main():
    checkout = Path(mpc_tv.__file__).parents[1]
    if not subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True).startswith(RELEASE):
        sys.exit(f"{checkout} is not at {RELEASE}")
    for path in SAMPLES.iterdir():
        if path.is_dir() and path.name != "written":
            shutil.rmtree(path)
    CHECKPOINTS.mkdir()
    plain_checkpoints()
    checkpoint_of_a_long_run()
    checkpoint_after_faults()
    estimator_checkpoints()
    adapter_checkpoint()
    service_files()
    folders()
    bundled = {
        kind: sorted(p.stem for p in (checkout / kind).glob("*.yaml")) for kind in ("scenarios", "configs")
    }
    write_json(SAMPLES / "interface.json", interface.describe() | {"bundled": bundled})


if __name__ == "__main__":
    main()
