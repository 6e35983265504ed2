"""A server and a clock in memory, so that a test can place each fault exactly and run days in a second."""

import numpy as np

import mpc_tv
from mpc_tv.bridges.service import clocks, loop
from mpc_tv.bridges.service.margins import with_margins
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.rules import audit

OFF, ON = 0, 1


def follower(rules, *, timed=True, **opcua):
    """A plant that is best run in whichever mode its one reading, 0 or 1, asks for. Its step is 1 s."""
    nodes = {key: f"ns=2;s={key}" for key in ("mode", "status", "heartbeat", *["time"] * timed)}
    nodes["states"] = {"wish": "ns=2;s=wish"}
    return mpc_tv.load(
        {
            "name": "follower",
            "time_unit": "s",
            "plant": {
                "states": {"wish": 0},
                "modes": {"off": {"power": 0}, "on": {"power": 1}},
                "initial_mode": "off",
                "dynamics": {"wish": 0},
            },
            "objective": {"running": "(power - wish)^2"},
            "rules": rules,
            "controller": {"step": 1, "horizon": 1, "compile": False},
            "opcua": {"nodes": nodes, **opcua},
        }
    )


class Killed(BaseException):
    """Stands for SIGKILL: nothing in the loop catches it."""


class World:
    """The Link, and the `time` module of the loop. By default it always wishes for the other mode."""

    def __init__(self, scenario, folder, monkeypatch):
        self.scenario, self.checkpoint = scenario, folder / "checkpoint.json"
        self.controller = mpc_tv.Controller(with_margins(scenario))
        self.controller.save(folder / "new.json")
        self._new = folder / "new.json"
        self.now, self.clock_error, self.boot = 0.0, 0.0, 0
        self.commanded = self.running = OFF
        self.readable = True
        self.switches = []  # (time, mode), as the plant saw them
        self.writes = []  # (time, mode, status, heartbeat)
        self.wish = lambda: 1 - self.running
        self.on_read = lambda: None
        self.on_write = self.land
        self.extras = {}
        for module in (loop, clocks):
            monkeypatch.setattr(module, "time", self)

    def monotonic(self):
        return self.now

    def time(self):
        return 1.8e9 + self.now + self.clock_error

    def sleep(self, seconds):
        self.now += seconds

    def read(self):
        self.now += 0.001
        self.on_read()
        modes = (self.commanded, self.running) if self.readable else (None, None)
        readings = {"wish": float(self.wish())}
        return Snapshot(*modes, str(self.boot), self.now + self.clock_error, readings, **self.extras)

    def write(self, values):
        mode, status, beat = values[MODE], values[STATUS], values[HEARTBEAT]
        self.now += 0.001
        self.writes.append((self.now, mode, status, beat))
        return self.on_write(mode) or {}

    def land(self, mode):
        self.commanded, self.readable = mode, True
        self.switch(mode)

    def switch(self, mode):
        if mode != self.running:
            self.running = mode
            self.switches.append((self.now, mode))

    def once(self, fault):
        """Lets `fault(mode)` stand in for the next write that would switch."""

        def write(mode):
            if mode == self.running:
                return self.land(mode)
            self.on_write = self.land
            return fault(mode)

        self.on_write = write

    def run(self, until, *, downtime=lambda: 0.3, **options):
        """Controls up to that time, starting afresh after each kill. Returns the ticks."""
        ticks = []
        while self.now < until:
            self.controller.restore(self._new)
            try:
                for tick in loop.ControlLoop(self.controller, self, self.checkpoint, **options).ticks(
                    lambda: self.now >= until
                ):
                    ticks.append(tick)
            except Killed:
                self.now += downtime()
        return ticks

    @property
    def times(self):
        return np.array([t for t, _ in self.switches])

    def breaches(self):
        t = np.array([0.0, *self.times, self.now + 1e-6])
        modes = np.array([OFF, *(mode for _, mode in self.switches)])
        return [breach.message for breach in audit(self.scenario.rules, t, modes, OFF)]


def die(*_):
    raise Killed


def drop(*_):
    raise LinkDown("no answer")
