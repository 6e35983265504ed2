"""Kills `mpc-tv connect` and its server at random moments, then audits the modes that the server saw.

Both run as real processes on loopback. As a control, the same is done with the checkpoint deleted at each
kill: that run must break rules, or they would not have been put to the test.
"""

import argparse
import csv
import json
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

import mpc_tv
from mpc_tv.rules import audit

# With so short a horizon the controller saves nothing for later: it switches as soon as the rules let it.
SCENARIO = {
    "extends": "room-heating",
    "controller": {"horizon": "1 h"},
    "rules": [
        {"min_on": "3 h", "of": "on"},
        {"min_off": "3 h", "of": "on"},
        {"max_switches": 3, "per": "11 h"},
        {"max_starts": 3, "every": "24 h", "of": "on"},
    ],
}
MOMENTS = ("anywhere", "as a switch is checkpointed", "as a switch lands")
PATIENCE = 120.0  # seconds to wait for what must happen


class Rig:
    """A simulated plant and its controller, as processes that work in one folder."""

    def __init__(self, folder: Path, scenario: str | Path, speed: float) -> None:
        self.folder, self._scenario, self._speed = folder, str(scenario), speed
        self.endpoint = "opc.tcp://127.0.0.1:0"  # the first server chooses a free port
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            kill(process)

    def start(self, command: str, *flags: str) -> subprocess.Popen[bytes]:
        line = [sys.executable, "-m", "mpc_tv", command, self._scenario, "--endpoint", self.endpoint, *flags]
        with (self.folder / f"{command}.out").open("ab") as out:
            self._processes.append(subprocess.Popen(line, cwd=self.folder, stdout=out, stderr=out))
        return self._processes[-1]

    def serve(self) -> subprocess.Popen[bytes]:
        def announced() -> list[str]:
            return [line for line in self.output("plant").split("\n")[:-1] if line.startswith("serving")]

        before = len(announced())
        files = ("--checkpoint", "plant.json", "--log", "plant.csv")
        server = self.start("plant", "--speed", str(self._speed), *files)
        self.wait_for(lambda: len(announced()) > before, server)
        self.endpoint = announced()[-1].split()[-1]
        return server

    def connect(self) -> subprocess.Popen[bytes]:
        """Returns once it has taken a step."""
        before = len(self.rows("connect.csv"))
        files = ("--checkpoint", "connect.json", "--log", "connect.csv")
        client = self.start("connect", *files)
        self.wait_for(lambda: len(self.rows("connect.csv")) > before, client)
        return client

    def output(self, command: str) -> str:
        path = self.folder / f"{command}.out"
        return path.read_text() if path.exists() else ""

    def rows(self, name: str) -> list[dict[str, str]]:
        path = self.folder / name
        return list(csv.DictReader(path.read_text().split("\n")[:-1])) if path.exists() else []

    def wait_for(self, happened: Callable[[], object], process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not happened():
            if (process.poll() is not None or time.monotonic() > deadline) and not happened():
                raise RuntimeError(f"waited in vain:\n{self.output('plant')}\n{self.output('connect')}")
            time.sleep(0.02)

    def sequence(self, modes: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """What the server saw: N + 1 times, and the N stays between them."""
        rows = self.rows("plant.csv")
        stays = [row for k, row in enumerate(rows) if k == 0 or row["mode"] != rows[k - 1]["mode"]]
        times = [float(row["t"]) for row in stays] + [float(rows[-1]["t"]) + 1e-6]
        return np.array(times), np.array([modes.index(row["mode"]) for row in stays])

    def is_pending(self) -> bool:
        """Whether the checkpoint holds a switch that has not been read back."""
        with suppress(FileNotFoundError):
            checkpoint = json.loads((self.folder / "connect.json").read_bytes())
            return checkpoint["content"]["extra"]["opcua"]["pending"] is not None
        return False

    def served_mode(self) -> str:
        return json.loads((self.folder / "plant.json").read_bytes())["mode"]


def kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


class Outcome(NamedTuple):
    t: np.ndarray
    modes: np.ndarray
    breaches: list[str]
    counts: Counter[str]
    downtimes: list[float]  # in plant time, from each kill of `connect` to its next step


def torment(
    folder: Path, kills: int, restarts: int, speed: float, seed: int, *, forget: bool = False
) -> Outcome:
    scenario = folder / "scenario.yaml"
    scenario.write_text(json.dumps(SCENARIO))
    loaded, chance, counts = (
        mpc_tv.load(scenario),
        random.Random(seed),
        Counter(connect=kills, plant=restarts),
    )
    step_seconds = loaded.controller.step * 3600 / speed
    victims = ["connect"] * kills + ["plant"] * restarts
    chance.shuffle(victims)
    downtimes = []
    with Rig(folder, scenario, speed) as rig:
        server, client = rig.serve(), rig.connect()
        for turn, victim in enumerate(victims):
            _await_moment(rig, MOMENTS[turn % len(MOMENTS)], chance, step_seconds)
            if victim == "plant":
                kill(server)
                server, steps = rig.serve(), len(rig.rows("connect.csv"))
                rig.wait_for(lambda steps=steps: len(rig.rows("connect.csv")) > steps, client)
            else:
                kill(client)
                counts["unconfirmed"] += rig.is_pending()
                if forget:
                    (folder / "connect.json").unlink()
                killed, client = time.monotonic(), rig.connect()
                downtimes.append((time.monotonic() - killed) * speed / 3600)
        _await_moment(rig, MOMENTS[-1], chance, step_seconds)  # it still controls
        for process in (client, server):
            process.terminate()
            counts["unclean"] += process.wait(PATIENCE) != 0
        counts["lost"] = rig.output("connect").count("did not take effect")
        t, modes = rig.sequence(loaded.plant.modes)
    breaches = audit(loaded.rules, t, modes, loaded.plant.initial_mode)
    return Outcome(t, modes, [breach.message for breach in breaches], counts, downtimes)


def _await_moment(rig: Rig, moment: str, chance: random.Random, step_seconds: float) -> None:
    """A moment chosen blindly would seldom hit the milliseconds around a write, so two in three aim there."""
    if moment == "anywhere":
        time.sleep(chance.uniform(0, 12 * step_seconds))
        return
    mode, deadline = rig.served_mode(), time.monotonic() + PATIENCE
    while rig.served_mode() == mode and not (moment == MOMENTS[1] and rig.is_pending()):
        if time.monotonic() > deadline:
            raise RuntimeError(f"the controller no longer switches:\n{rig.output('connect')}")
        time.sleep(0.0005)
    time.sleep(chance.uniform(0, 0.002))


def _figures(outcome: Outcome) -> list[str]:
    switches, stays, modes = outcome.t[1:-1], np.diff(outcome.t)[1:-1], outcome.modes[1:-1]
    starts = switches[outcome.modes[1:] == 1]
    spans = (stays[modes == 1], stays[modes == 0], switches[3:] - switches[:-3])
    return [
        str(outcome.counts["connect"]),
        str(outcome.counts["plant"]),
        f"{np.median(outcome.downtimes or [0]):.2f} h",
        f"{outcome.t[-1]:.0f} h",
        str(len(switches)),
        str(outcome.counts["unconfirmed"]),
        str(outcome.counts["lost"]),
        *(f"{span.min():.2f} h" if len(span) else "none" for span in spans),
        str(max(Counter(starts // 24).values(), default=0)),
        str(len(outcome.breaches)),
    ]


ROWS = (
    ("SIGKILLs of `connect`", "20"),
    ("SIGKILLs of the server", ""),
    ("median time that `connect` was away", ""),
    ("plant time", ""),
    ("switches that the server saw", ""),
    ("kills with a switch checkpointed but not read back", ""),
    ("checkpointed switches that never landed", ""),
    ("shortest time on", "at least 3 h"),
    ("shortest time off", "at least 3 h"),
    ("shortest span of 4 switches", "at least 11 h"),
    ("most starts in a day", "at most 3"),
    ("broken rules", "0"),
)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20, help="of `connect`, with SIGKILL")
    parser.add_argument("--restarts", type=int, default=5, help="of the server, with SIGKILL")
    parser.add_argument("--speed", type=float, default=1800, help="a restart should take under 3 h of it")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-control", action="store_true", help="skip the run that deletes the checkpoint")
    args = parser.parse_args(argv)
    runs = {"with the checkpoint": (args.kills, args.restarts, False)}
    if not args.no_control:
        runs["control: without"] = (args.kills // 2, 0, True)
    outcomes = {}
    for title, (kills, restarts, forget) in runs.items():
        with tempfile.TemporaryDirectory() as folder:
            outcomes[title] = torment(Path(folder), kills, restarts, args.speed, args.seed, forget=forget)
    print(f"room-heating at {args.speed:g} times real time\n")
    print(f"| | target | {' | '.join(outcomes)} |\n|---|---|{'---|' * len(outcomes)}")
    for (label, target), *cells in zip(ROWS, *map(_figures, outcomes.values()), strict=True):
        print(f"| {label} | {target} | {' | '.join(cells)} |")
    if "control: without" in outcomes and not outcomes["control: without"].breaches:
        print("\nThe control broke no rule, so this run shows little: try more kills or a lower speed.")
    if breaches := outcomes["with the checkpoint"].breaches:
        raise SystemExit("\n".join(breaches))


if __name__ == "__main__":
    main()
