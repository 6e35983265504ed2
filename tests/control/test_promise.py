"""Whatever fails, what really ran passes the audit, in true time, and the plant is looked after."""

import math

import numpy as np
import pytest

from benchmarks.soak import CLOCK, DELAYS, FAULTS, RELAY, Soak
from benchmarks.soak_plants import RIGS, Rig
from mpc_tv import Status
from tests.control import heater

# Holding the mode keeps these, so they stand whatever the calls, the clock and the relay do.
ANY_TIME = [
    *([{"max_switches": n, "per": per}] for n in (0, 1, 3) for per in ("horizon", "run")),
    *([{"max_switches": n, "per": window}] for n in (1, 2) for window in (2.5, 15)),
    [{"max_switches": 2, "per": 7, "of": "on"}],
    [{"max_starts": 1, "per": 9, "of": ["on", "boost"]}],
    [{"min_on": 2.5, "of": ["on", "boost"]}, {"min_off": 3, "of": ["on", "boost"]}],
    [{"forbid": {"from": "off", "to": "on"}}, {"forbid": {"from": "boost", "to": "off"}}],
]
BY_THE_CALENDAR = [
    *([{"max_switches": n, "every": 8}] for n in (0, 1)),
    [{"max_switches": 2, "every": 4, "carry_over": 2}],
    [{"max_starts": 1, "every": 10, "of": "on"}],
]
# These fall due, so they need a call on time and a plant that obeys.
ON_TIME = [
    [{"max_on": 2, "of": "off"}, {"max_on": 3, "of": "on"}],
    [{"max_on": 3, "of": ["on", "boost"]}, {"min_off": 2, "of": ["on", "boost"]}],
]
# These need a true clock too. The first ends stays just as a switch comes back, with no room for doubt.
ON_TRUE_TIME = [
    [{"max_switches": 3, "per": 12}, {"max_on": 3, "of": ["on", "boost"]}],
    [{"max_total_on": 3, "every": 10, "of": ["on", "boost"]}, {"min_on": 2, "of": "on"}],
    [{"min_on": 3, "of": "on"}, {"unavailable": ["22:00", "05:00"], "of": "on"}],
]
GROUPS = [
    (ANY_TIME, ()),
    (BY_THE_CALENDAR, CLOCK),
    (ON_TIME, DELAYS + RELAY),
    (ON_TRUE_TIME, DELAYS + RELAY + CLOCK),
]
CASES = [(rules, spared) for group, spared in GROUPS for rules in group]


class ThreeModes(Rig):
    limits, kicks = [(-math.inf, math.inf)], [0]

    def signal(self, t):
        return 10

    def rates(self, x, mode, u, signal):
        return [{"off": 0, "on": 4, "boost": 7}[mode] - 0.2 * (x[0] - signal)]


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)), ids=[str(rules) for rules, _ in CASES])
def test_no_rule_breaks_under_faults_and_restores(seed, case, tmp_path):
    rules, spared = case
    rig = ThreeModes(heater.scenario(*rules, plant__modes__boost={"power": 7}))
    faults = [fault for fault in FAULTS if fault not in (*spared, "disturbance")]
    soak = Soak(rig, 80, tmp_path, seed=seed, faults=faults, longest=2, calm=2, restores=0.05)
    soak.run(80)
    assert soak.breaches() == []
    assert soak.statuses[Status.OK] > 25
    assert np.diff(soak.modes, prepend=0).any() or rules[0].get("max_switches") == 0


@pytest.mark.parametrize("plant", ["heater", "boilers"])
def test_a_short_soak_meets_every_fault_and_looks_after_the_plant(plant, tmp_path):
    soak = Soak(RIGS[plant](), 400, tmp_path, longest=16, calm=4, restores=0.02)
    soak.run(400)
    assert (soak.breaches(), soak.broken_limits, soak.slow_recoveries) == ([], [], [])
    assert set(soak.injected) >= {*FAULTS, "restore"}
    assert soak.counts["recoveries"] > 0 and soak.counts["judged"] > 200


def test_memory_stays_flat_however_often_the_plant_switches(tmp_path):
    rules = RIGS["heater"].source["rules"]
    controller = heater.controller({"max_switches": 1000, "per": "run"}, *rules, controller__safe_mode="on")
    sizes = []
    for t in range(1001):
        assert controller.step(None, t, applied={t - 0.5: ("off", "on")[t % 2]}).gave_way == ()
        if t % 250 == 0:
            controller.save(tmp_path / "state")
            sizes.append((tmp_path / "state").stat().st_size)
    assert max(sizes[2:]) < 1.3 * sizes[1]
    assert controller.history.switches >= 1000
