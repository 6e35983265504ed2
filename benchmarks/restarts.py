"""Kills `mpc-tv connect` and what it talks to at random moments, then audits the modes that the plant ran.

All are real processes on loopback, and each command lands up to three steps late. Over OPC UA the plant's
server is killed too, and over MQTT the broker. Two controls must break rules, or those were not put to the
test: one deletes the checkpoint at each kill, and one does not tell the controller of the sliding window.
"""

import argparse
import csv
import json
import random
import socket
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
WINDOW = {"max_switches": 3, "per": "11 h"}
OTHER_RULES = [
    {"min_on": "90 min", "of": "on"},
    {"min_off": "90 min", "of": "on"},
    {"max_starts": 4, "every": "24 h", "of": "on"},
]
SCENARIO = {"extends": "room-heating", "controller": {"horizon": "1 h"}, "rules": [*OTHER_RULES, WINDOW]}
MAX_DELAY = "45 min"
MOMENTS = ("anywhere", "as a switch is checkpointed", "as a switch lands")
PATIENCE = 120.0  # seconds to wait for what must happen


class Rig:
    """A simulated plant and its controller, as processes that work in one folder."""

    def __init__(self, folder: Path, scenario: str | Path, speed: float, transport: str = "opcua") -> None:
        self.folder, self._scenario, self._speed = folder, str(scenario), speed
        self._port = free_port() if transport == "mqtt" else 0  # with 0, the first server chooses one
        self.endpoint = f"{'mqtt' if transport == 'mqtt' else 'opc.tcp'}://127.0.0.1:{self._port}"
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            kill(process)

    def start(self, command: str, *flags: str) -> subprocess.Popen[bytes]:
        line = [sys.executable, "-m", "mpc_tv", command, self._scenario, "--endpoint", self.endpoint, *flags]
        return self._spawn(command, line)

    def broker(self, mosquitto: str | None = None) -> subprocess.Popen[bytes]:
        """amqtt, or else this mosquitto. Its clients wait for it by themselves."""
        settings = self.folder / "broker.conf"
        if mosquitto:
            settings.write_text(f"listener {self._port} 127.0.0.1\nallow_anonymous true\n")
            return self._spawn("broker", [mosquitto, "-c", str(settings)])
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self._port}"}}
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        settings.write_text(json.dumps({"listeners": listeners, "plugins": plugins}))
        return self._spawn(
            "broker", [sys.executable, "-m", "amqtt.scripts.broker_script", "-c", str(settings)]
        )

    def _spawn(self, name: str, line: list[str]) -> subprocess.Popen[bytes]:
        with (self.folder / f"{name}.out").open("ab") as out:
            self._processes.append(subprocess.Popen(line, cwd=self.folder, stdout=out, stderr=out))
        return self._processes[-1]

    def serve(self, *flags: str) -> subprocess.Popen[bytes]:
        def announced() -> list[str]:
            return [line for line in self.output("plant").split("\n")[:-1] if line.startswith("serving")]

        before = len(announced())
        files = ("--checkpoint", "plant.json", "--log", "plant.csv")
        server = self.start("plant", "--speed", str(self._speed), *files, *flags)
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
        """What the plant ran: N + 1 times, and the N stays between them."""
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


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def kill(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    process.wait()


class Outcome(NamedTuple):
    """A run as the plant logged it, with its audit."""

    t: np.ndarray
    modes: np.ndarray
    breaches: list[str]
    counts: Counter[str]
    downtimes: list[float]  # in plant time, from each kill of `connect` to its next step


def torment(
    folder: Path,
    kills: int,
    restarts: int,
    speed: float,
    seed: int,
    *,
    transport: str = "opcua",
    mosquitto: str | None = None,
    forget: bool = False,
    window: bool = True,
    switches: int = 1,
) -> Outcome:
    """Kills `connect` so often, restarts its server or broker, and then waits for some more switches."""
    scenario = folder / "scenario.yaml"
    scenario.write_text(json.dumps(SCENARIO if window else SCENARIO | {"rules": OTHER_RULES}))
    loaded, chance = mpc_tv.load(SCENARIO), random.Random(seed)
    counts = Counter(connect=kills, other=restarts)
    step_seconds = loaded.controller.step * 3600 / speed
    victims = list(counts.elements())
    chance.shuffle(victims)
    downtimes = []
    with Rig(folder, scenario, speed, transport) as rig:
        broker = rig.broker(mosquitto) if transport == "mqtt" else None
        server, client = rig.serve("--max-delay", MAX_DELAY), rig.connect()
        for turn, victim in enumerate(victims):
            _await_moment(rig, MOMENTS[turn % len(MOMENTS)], chance, step_seconds)
            if victim == "connect":
                kill(client)
                counts["unconfirmed"] += rig.is_pending()
                if forget:
                    (folder / "connect.json").unlink()
                killed, client = time.monotonic(), rig.connect()
                downtimes.append((time.monotonic() - killed) * speed / 3600)
                continue
            kill(broker or server)
            if broker:
                broker = rig.broker(mosquitto)
            else:
                server = rig.serve("--max-delay", MAX_DELAY)
            steps = len(rig.rows("connect.csv")) + 1  # one may have been under way
            rig.wait_for(lambda steps=steps: len(rig.rows("connect.csv")) > steps, client)
        for _ in range(switches):  # it still controls
            _await_moment(rig, MOMENTS[-1], chance, step_seconds)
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
        time.sleep(0.002)
    time.sleep(chance.uniform(0, 0.002))


def _figures(outcome: Outcome) -> list[str]:
    switches, stays, modes = outcome.t[1:-1], np.diff(outcome.t)[1:-1], outcome.modes[1:-1]
    starts = switches[outcome.modes[1:] == 1]
    spans = (stays[modes == 1], stays[modes == 0], switches[3:] - switches[:-3])
    return [
        str(outcome.counts["connect"]),
        str(outcome.counts["other"]),
        f"{np.median(outcome.downtimes or [0]):.2f} h",
        f"{outcome.t[-1]:.0f} h",
        str(len(switches)),
        str(outcome.counts["unconfirmed"]),
        str(outcome.counts["lost"]),
        *(f"{span.min():.2f} h" if len(span) else "none" for span in spans),
        f"{np.median(spans[2]):.2f} h" if len(spans[2]) else "none",
        str(max(Counter(starts // 24).values(), default=0)),
        str(len(outcome.breaches)),
    ]


ROWS = (
    ("SIGKILLs of `connect`", "20"),
    ("SIGKILLs of the server or the broker", "5"),
    ("median time that `connect` was away", ""),
    ("plant time", ""),
    ("switches that the plant made", ""),
    ("kills with a switch checkpointed but not yet seen", ""),
    ("checkpointed switches that never landed", ""),
    ("shortest time on", "at least 1.5 h"),
    ("shortest time off", "at least 1.5 h"),
    ("shortest span of 4 switches", "at least 11 h"),
    ("median span of 4 switches", ""),
    ("most starts in a day", "at most 4"),
    ("broken rules", "0"),
)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--transport", choices=("opcua", "mqtt"), action="append", help="default: both")
    add("--mosquitto", metavar="PROGRAM", help="this broker, in place of amqtt")
    add("--kills", type=int, default=20, help="of `connect`, with SIGKILL")
    add("--restarts", type=int, default=5, help="of the server or the broker, with SIGKILL")
    add("--speed", type=float, default=900, help="a restart should take under 1.5 h of it")
    add("--seed", type=int, default=0)
    add("--no-control", action="store_true", help="skip the two runs that must break rules")
    args = parser.parse_args(argv)
    transports = args.transport or ["opcua", "mqtt"]
    runs = {name: {"kills": args.kills, "restarts": args.restarts, "transport": name} for name in transports}
    controls = {
        "control: no checkpoint": {"kills": args.kills // 3, "forget": True},
        "control: no window": {"kills": 0, "window": False, "switches": 10},
    }
    if not args.no_control:
        runs |= {title: run | {"restarts": 0, "transport": transports[0]} for title, run in controls.items()}
    outcomes = {}
    for title, run in runs.items():
        with tempfile.TemporaryDirectory() as folder:
            common = {"speed": args.speed, "seed": args.seed, "mosquitto": args.mosquitto}
            outcomes[title] = torment(Path(folder), **common, **run)
    print(f"room-heating at {args.speed:g} times real time; commands land up to {MAX_DELAY} late\n")
    print(f"| | target | {' | '.join(outcomes)} |\n|---|---|{'---|' * len(outcomes)}")
    for (label, target), *cells in zip(ROWS, *map(_figures, outcomes.values()), strict=True):
        print(f"| {label} | {target} | {' | '.join(cells)} |")
    for title in controls.keys() & outcomes.keys():
        if not outcomes[title].breaches:
            print(f"\nThe {title} broke no rule, so this run shows little: try more kills or a lower speed.")
    if breaches := [f"{name}: {breach}" for name in transports for breach in outcomes[name].breaches]:
        raise SystemExit("\n".join(breaches))


if __name__ == "__main__":
    main()
