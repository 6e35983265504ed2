"""The soak's plants, each stated twice: as a scenario, and in plain Python for the judge."""
# ruff: noqa: RUF012 (the class attributes are constants)

import math

import mpc_tv

STEP = 0.25  # h. Every signal is constant within a step of this grid.
SLACK = 1e-3  # by which a limit may be missed, for the solver's tolerance and the integrators' difference


class Rig:
    """A plant with hard limits. States and inputs are lists in the scenario's order, and modes are names."""

    source = None
    limits = ()  # the lowest and the highest value of each state
    kicks = ()  # how far past them a disturbance may throw it

    def __init__(self, scenario=None):
        common = {"name": type(self).__name__.lower(), "time_unit": "h"}
        self.scenario = scenario or mpc_tv.load(common | self.source)

    def signal(self, t):
        """The scenario's first signal."""
        raise NotImplementedError

    def rates(self, x, mode, u, signal):
        raise NotImplementedError

    def keeps(self, mode, u, t):
        """Whether this action keeps the limits on mode and inputs, over a step from t."""
        return True

    def can_keep(self, mode, t):
        """Whether some inputs do."""
        return self.keeps(mode, None, t)

    def inside(self, x):
        return all(
            low - SLACK <= value <= high + SLACK for value, (low, high) in zip(x, self.limits, strict=True)
        )

    def read(self, x):
        return dict(zip(self.scenario.plant.states, x, strict=True))

    def advance(self, x, mode, u, t, dt):
        """Kutta's method of order 3, in pieces that end where a signal may jump."""
        end, plant = t + dt, self.scenario.plant
        while t < end - 1e-9:
            h = min(end, (math.floor(t / STEP + 1e-9) + 1) * STEP) - t
            known = (mode, u, self.signal(t + h / 2))
            k1 = self.rates(x, *known)
            k2 = self.rates([v + h / 2 * a for v, a in zip(x, k1, strict=True)], *known)
            k3 = self.rates([v + h * (2 * b - a) for v, a, b in zip(x, k1, k2, strict=True)], *known)
            x = [v + h / 6 * (a + 4 * b + c) for v, a, b, c in zip(x, k1, k2, k3, strict=True)]
            t += h
        return [
            float(min(max(v, low), high))
            for v, low, high in zip(x, plant.state_min, plant.state_max, strict=True)
        ]


class Heater(Rig):
    """A room whose safe mode lets it cool past its limit."""

    source = {
        "plant": {
            "states": {"T": {"initial": 20, "min": -20, "max": 60, "stuck_after": 1}},
            "modes": {"off": {"power": 0}, "on": {"power": 6}},
            "initial_mode": "off",
            "signals": {"T_out": "if(mod(t, 24) < 12, 2, 8)"},
            "dynamics": {"T": "(power - 0.2*(T - T_out)) / 2"},
        },
        "objective": {"running": "(T - 20.5)^2 + power/4"},
        "constraints": [{"require": "18 <= T <= 24"}],
        "rules": [
            {"max_switches": 4, "per": 4},
            {"max_starts": 2, "per": 3, "of": "on"},
            {"min_on": 0.75, "of": "on"},
            {"min_off": 0.5, "of": "on"},
        ],
        "controller": {"step": STEP, "horizon": 3, "safe_mode": "off"},
    }
    limits, kicks = [(18, 24)], [4]

    def signal(self, t):
        return 2 if t % 24 < 12 else 8

    def rates(self, x, mode, u, signal):
        return [(6 * (mode == "on") - 0.2 * (x[0] - signal)) / 2]


class Tank(Rig):
    """It can run empty or over, and it has no safe mode."""

    source = {
        "plant": {
            "states": {"level": {"initial": 2, "min": 0, "max": 4, "stuck_after": 1}},
            "modes": {"off": {"inflow": 0}, "on": {"inflow": 1.5}},
            "initial_mode": "off",
            "signals": {"demand": "if(mod(t, 8) < 2, 1, 0.4)"},
            "dynamics": {"level": "inflow - demand"},
        },
        "objective": {"running": "(level - 2.2)^2 + inflow/5"},
        "constraints": [{"require": "1 <= level <= 3.5"}],
        "rules": [{"max_starts": 2, "per": 4, "of": "on"}, {"min_off": 0.5, "of": "on"}],
        "controller": {"step": STEP, "horizon": 3},
    }
    limits, kicks = [(1, 3.5)], [1.2]

    def signal(self, t):
        return 1 if t % 8 < 2 else 0.4

    def rates(self, x, mode, u, signal):
        return [1.5 * (mode == "on") - signal]


class Boilers(Rig):
    """Two of 3 kW share 7 kW with a house, which leaves room for both, one or neither."""

    POWERS = {"none": (0, 0), "only_a": (3, 0), "only_b": (0, 3), "both": (3, 3)}
    source = {
        "plant": {
            "states": {name: {"initial": 60, "min": 0, "max": 100, "stuck_after": 1} for name in "AB"},
            "modes": {name: {"a": a, "b": b} for name, (a, b) in POWERS.items()},
            "initial_mode": "none",
            "signals": {"house": "if(mod(t, 6) < 2, 3, if(mod(t, 6) < 2.5, 5, 0.5))"},
            "dynamics": {"A": "4*a - 0.1*(A - 15)", "B": "4*b - 0.1*(B - 15)"},
        },
        "objective": {"running": "(A - 62)^2 + (B - 62)^2"},
        "constraints": [
            {"require": text} for text in ("a + b + house <= 7", "50 <= A <= 75", "50 <= B <= 75")
        ],
        "rules": [{"max_switches": 8, "per": 3}, {"min_on": 0.5, "of": ["only_a", "both"]}],
        "controller": {"step": STEP, "horizon": 2, "safe_mode": "only_a"},
    }
    limits, kicks = [(50, 75)] * 2, [8, 8]

    def signal(self, t):
        return 3 if t % 6 < 2 else 5 if t % 6 < 2.5 else 0.5

    def rates(self, x, mode, u, signal):
        return [4 * power - 0.1 * (value - 15) for power, value in zip(self.POWERS[mode], x, strict=True)]

    def keeps(self, mode, u, t):
        return sum(self.POWERS[mode]) + max(self.signal(t + 1e-6), self.signal(t + STEP - 1e-6)) <= 7


class Island(Rig):
    """A diesel and a battery must meet the load exactly. At its peak the battery alone cannot."""

    source = {
        "plant": {
            "states": {"E": {"initial": 5, "min": 0, "max": 10, "stuck_after": 1}},
            "inputs": {"P_set": {"min": 1, "max": 4}, "battery": {"min": -2, "max": 2}},
            "modes": {"off": {"run": 0, "P_gen": 0}, "on": {"run": 1, "P_gen": "P_set"}},
            "initial_mode": "off",
            "signals": {"load": "if(mod(t, 6) < 1, 3, 1.2)"},
            "dynamics": {"E": "-battery"},
        },
        "objective": {"running": "0.2*P_gen + 0.5*run + 0.2*(E - 5)^2"},
        "constraints": [{"require": "P_gen + battery == load"}, {"require": "2 <= E <= 8"}],
        "rules": [{"min_on": 0.5, "of": "on"}, {"min_off": 0.5, "of": "on"}],
        "controller": {"step": STEP, "horizon": 2, "safe_mode": "off"},
    }
    limits, kicks = [(2, 8)], [1.5]

    def signal(self, t):
        return 3 if t % 6 < 1 else 1.2

    def rates(self, x, mode, u, signal):
        return [-u[1]]

    def keeps(self, mode, u, t):
        balance = u[0] * (mode == "on") + u[1] - self.signal(t + 1e-6)
        return abs(balance) <= SLACK and 1 <= u[0] <= 4 and -2 <= u[1] <= 2

    def can_keep(self, mode, t):
        return mode == "on" or self.signal(t + 1e-6) <= 2


class Room(Heater):
    """The heater's room with walls that have no sensor, so that a Kalman filter stands in between."""

    source = Heater.source | {
        "plant": Heater.source["plant"]
        | {
            "states": Heater.source["plant"]["states"] | {"T_wall": 20},
            "dynamics": {
                "T": "(power - 0.2*(T - T_out) + 0.3*(T_wall - T)) / 2",
                "T_wall": "(T - T_wall) / 15",
            },
        },
        "measurements": ["T"],
        "estimator": "ekf",
    }
    limits, kicks = [(18, 24), (-math.inf, math.inf)], [4, 0]

    def read(self, x):
        return {"T": x[0]}

    def rates(self, x, mode, u, signal):
        air, wall = x
        return [super().rates(x, mode, u, signal)[0] + 0.15 * (wall - air), (air - wall) / 15]


RIGS = {rig.__name__.lower(): rig for rig in (Heater, Tank, Boilers, Island, Room)}
