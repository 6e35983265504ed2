"""Small cases whose every plan can be listed, and judged by the audit."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache
from itertools import combinations, product
from zoneinfo import ZoneInfo

import numpy as np

from mpc_tv.clock import Clock
from mpc_tv.rules import History, RuleError, audit, parse_rules

# From a Saturday evening into the Sunday on which clocks go forward: t = 0.5 is 07:00.
CLOCK = Clock("d", datetime(2026, 3, 28, 18, tzinfo=ZoneInfo("Europe/Berlin")))

# On a grid of about 0.1, with some durations off it.
RULES = [
    {"max_switches": 2, "per": "run"},
    {"max_switches": 2, "per": 0.4},
    {"max_switches": 1, "per": 2.0},
    {"max_switches": 1, "every": 0.3, "carry_over": 1},
    {"max_switches": 1, "per": 0.25, "of": 1},
    {"max_starts": 1, "every": 0.5, "of": 0},
    {"min_on": 0.3, "of": 1},
    {"min_off": 0.15, "of": 1},
    {"max_on": 0.3, "of": 1},
    {"max_on": 0.45, "of": 0},
    {"max_total_on": 0.3, "every": 0.55, "of": 1},
    {"max_total_on": 0.4, "per": "run", "of": 0},
    {"forbid": {"from": 1, "to": 0}},
    {"unavailable": [0.55, 0.7], "of": 1},
    {"max_off": 0.25, "of": 1},
    {"min_total_on": 0.2, "every": 0.4, "of": 1},
    {"min_total_on": 0.3, "per": "run", "of": 0},
    {"min_total_on": "9 h", "every": "day", "from": "07:00", "of": 1},
    {"max_total_on": 0.3, "every": "day", "from": "08:00", "of": 1},
    {"max_switches": 2, "every": "week", "from": "sun 07:00", "carry_over": 1},
    {"unavailable": ["19:00", "07:00"], "days": ["sat"], "of": 0},
]
GROUP_RULES = [
    {"max_starts": 1, "per": 0.4, "of": [1, 2]},
    {"min_on": 0.2, "of": [1, 2]},
    {"min_off": 0.3, "of": [0, 2]},
    {"max_on": 0.3, "of": [1, 2]},
    {"forbid": {"from": [0, 1], "to": 2}},
    {"max_off": 0.2, "of": [1, 2]},
    {"min_total_on": 0.35, "every": 0.55, "of": [1, 2]},
]


@dataclass(frozen=True)
class Setting:
    """A grid, and what ran on the intervals of 0.1 before it."""

    name: str
    n_modes: int
    steps: tuple[float, ...]
    initial: int | None = None
    past: tuple[int, ...] = ()

    @property
    def specs(self):
        return RULES + (GROUP_RULES if self.n_modes > 2 else [])

    @property
    def names(self):
        return ["off", "on", "other"][: self.n_modes]

    @property
    def t(self):
        return 0.1 * len(self.past) + np.cumsum([0, *self.steps])

    @property
    def pairs(self):
        """The history as `round_controls` takes it."""
        start = [] if self.initial is None else [(-np.inf, self.initial)]
        return start + [(0.1 * k, mode) for k, mode in enumerate(self.past)]

    @property
    def previous(self):
        return self.past[-1] if self.past else -1 if self.initial is None else self.initial

    def rules(self, specs):
        return parse_rules(specs, self.names, CLOCK, run=(0, self.t[-1]))

    def history(self):
        history = History(self.initial)
        for k, mode in enumerate(self.past):
            history.record(0.1 * k, mode)
        return history

    def breaches(self, rules, plan):
        t = [*(0.1 * np.arange(len(self.past))), *self.t[: len(plan) + 1]]
        return audit(rules, t, [*self.past, *plan], self.initial)

    def switches(self, plans):
        changes = np.diff(plans, axis=1, prepend=self.previous) != 0
        return changes.cumsum(axis=1) - (self.previous < 0)


SETTINGS = [
    Setting("two modes", 2, (0.1,) * 8),
    Setting("two modes with history", 2, (0.1,) * 7, 0, (0, 0, 1)),
    Setting("two modes, uneven", 2, (0.07, 0.13, 0.1, 0.211, 0.05, 0.1, 0.149), 1),
    Setting("three modes", 3, (0.1, 0.1, 0.2, 0.2, 0.1)),
    Setting("three modes with history", 3, (0.1,) * 5, 1, (1, 2, 2)),
]


@cache
def all_plans(n_modes, n):
    return np.array(list(product(range(n_modes), repeat=n)))


def deviations(alpha, dt, plans):
    chosen = np.eye(alpha.shape[1])[plans]
    return np.abs(((alpha - chosen) * dt[:, None]).cumsum(axis=1)).max(axis=(1, 2))


@cache
def _legal(setting, index):
    rules = setting.rules([setting.specs[index]])
    if setting.past and setting.breaches(rules, []):
        return None
    plans = all_plans(setting.n_modes, len(setting.steps)).tolist()
    return np.array([not setting.breaches(rules, plan) for plan in plans])


def combinations_of_rules(setting):
    """Each rule alone and each pair: the specs, the rules, and which of all plans the audit accepts."""
    usable = [index for index in range(len(setting.specs)) if _legal(setting, index) is not None]
    for chosen in [*combinations(usable, 1), *combinations(usable, 2)]:
        specs = [setting.specs[index] for index in chosen]
        try:
            rules = setting.rules(specs)
        except RuleError:
            continue
        yield specs, rules, np.logical_and.reduce([_legal(setting, index) for index in chosen])
