"""Two actuators at a server in memory: each is commanded and confirmed by itself."""

import numpy as np
import pytest

import mpc_tv
from mpc_tv.bridges.service.coding import Sighting, channels_of, shown
from mpc_tv.bridges.service.transport import Snapshot
from mpc_tv.rules import audit
from tests.bridges.service.world import Killed, World

SOURCE = {
    "time_unit": "s",
    "plant": {
        "states": {"wish_a": 0, "wish_b": 0},
        "actuators": {name: {"off": {f"u_{name}": 0}, "on": {f"u_{name}": 1}} for name in "ab"},
        "initial_mode": {"a": "off", "b": "off"},
        "dynamics": {"wish_a": 0, "wish_b": 0},
    },
    "objective": {"running": "(u_a - wish_a)^2 + (u_b - wish_b)^2"},
    "rules": [
        {"min_on": 3, "of": "a.on"},
        {"max_on": 2, "of": "b.on"},
        {"max_switches": 9, "per": 10},
    ],
    "controller": {"step": 1, "horizon": 1, "compile": False},
}


class Pair(World):
    """It always wishes each actuator in its other position. Commands to `a` land late."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.channels, self.positions, self.lag = channels_of(self.scenario.plant.space), [0, 0], 0.0

    def read(self):
        self.sleep(0.001)
        self.on_read()
        seen = shown(self.channels, [Sighting(own, own) for own in self.positions])
        readings = {f"wish_{name}": 1.0 - own for name, own in zip("ab", self.positions, strict=True)}
        return Snapshot(**seen, time=self.now, readings=readings)

    def write(self, values):
        self.sleep(0.001)
        if ("mode", "b") in values:
            self.move((1, values["mode", "b"]))
        if ("mode", "a") in values and not self.refused:
            self.after(self.lag, self.move, (0, values["mode", "a"]))
        return self.refused if ("mode", "a") in values else {}

    def move(self, command):
        self.positions[command[0]] = command[1]
        self.switch(2 * self.positions[0] + self.positions[1])

    def moves(self):
        modes = np.array([0, *(mode for _, mode in self.switches)])
        return [np.count_nonzero(np.diff(own)) for own in divmod(modes, 2)]


@pytest.fixture
def pair(tmp_path, monkeypatch):
    return Pair(mpc_tv.load(SOURCE), tmp_path, monkeypatch)


def test_a_slow_actuator_holds_up_no_other_and_kills_lose_no_switch(pair, caplog):
    rng, pair.lag = np.random.default_rng(0), 3.4

    def sometimes_die():
        if rng.random() < 0.01:
            raise Killed

    pair.on_read = sometimes_die
    ticks = pair.run(40, downtime=lambda: 0.01)
    assert not pair.breaches() and min(pair.moves()) >= 4
    assert {tick.write for tick in ticks} == {"accepted"} and "on its own" not in caplog.text
    history = pair.controller.history
    assert not audit(pair.scenario.rules, [*history.times, pair.now], history.modes, 0)
    assert sum(pair.moves()) - 2 <= pair.scenario.plant.space.switches(history.modes, 0) <= sum(pair.moves())


def test_a_refusal_takes_back_only_that_actuator_s_switch(pair):
    pair.refused = {("actuators", "a"): "BadNotWritable"}
    assert {tick.write for tick in pair.run(6)} == {"refused"}
    taken = pair.scenario.plant.space.by_actuator(pair.controller.history.modes)
    assert set(taken["a"]) == {"off"} and taken["b"].count("on") >= 2 and not pair.breaches()
