"""A server and a clock in memory, so that a test can place each fault exactly and run days in a second."""

from collections import deque

import numpy as np

import mpc_tv
from mpc_tv.bridges.service import clocks, loop
from mpc_tv.bridges.service.margins import with_margins
from mpc_tv.bridges.service.points import HEARTBEAT, MODE
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.rules import audit

OFF, ON = 0, 1
DWELL = [{"min_on": 3, "of": "on"}, {"min_off": 3, "of": "on"}]


def follower(rules, *, timed=True, modes=("off", "on"), fan=False, **opcua):
    """A plant that is best run in the mode whose index its one reading holds. Its step is 1 s."""
    nodes = {key: f"ns=2;s={key}" for key in ("mode", "status", "heartbeat", *["time"] * timed)}
    nodes |= {"states": {"wish": "ns=2;s=wish"}, "inputs": {"fan": "ns=2;s=fan"} if fan else {}}
    return mpc_tv.load(
        {
            "name": "follower",
            "time_unit": "s",
            "plant": {
                "states": {"wish": 0},
                "modes": {mode: {"power": index} for index, mode in enumerate(modes)},
                "inputs": {"fan": {"min": 0, "max": 1}} if fan else {},
                "initial_mode": "off",
                "signals": {"bias": 0},
                "dynamics": {"wish": 0},
            },
            "objective": {"running": "(power - wish - bias)^2" + " + (fan - 0.5)^2" * fan},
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
        self.writes = []  # (time, mode)
        self.requests = []  # the values of each write
        self.refused = {}
        self.under_way = deque()  # (time, what happens then)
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
        end = self.now + seconds
        while self.under_way and self.under_way[0][0] <= end:
            t, event = self.under_way.popleft()
            self.now = max(self.now, t)
            event()
        self.now = end

    def read(self):
        self.sleep(0.001)
        self.on_read()
        modes = (self.commanded, self.running) if self.readable else (None, None)
        readings = {"wish": float(self.wish())}
        return Snapshot(*modes, str(self.boot), self.now + self.clock_error, readings, **self.extras)

    def write(self, values):
        self.sleep(0.001)
        self.requests.append(values)
        if refused := {key: reason for key, reason in self.refused.items() if key in values}:
            return refused
        if MODE not in values:
            return {}
        self.writes.append((self.now, values[MODE]))
        return self.on_write(values[MODE]) or {}

    def after(self, delay, event, mode):
        """In the order of these calls, whatever the delays."""
        self.under_way.append((self.now + delay, lambda: event(mode)))

    @property
    def beats(self):
        return [values[HEARTBEAT] for values in self.requests if HEARTBEAT in values]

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
                self.sleep(downtime())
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
