"""The fleet benchmark's stored schedule must fit today's scenario, as must the cases with actuators."""

import json

import numpy as np
import pytest

import mpc_tv
from benchmarks import fleet
from benchmarks.cases import load_case
from benchmarks.peers.loop import replay


def test_the_stored_schedule_keeps_all_limits_and_costs_its_figure():
    stored, scenario = json.loads(fleet.FILE.read_text(encoding="utf-8")), mpc_tv.load("heater-fleet")
    outcome = replay(scenario, stored["modes"], [[]] * 96)
    assert not outcome.broken and outcome.cost == pytest.approx(stored["total"])
    assert replay(scenario, [4095] * 96, [[]] * 96).broken[0] == "power <= feeder"


def test_twice_the_fleet_costs_twice_as_much_under_the_same_schedule():
    stored = json.loads(fleet.FILE.read_text(encoding="utf-8"))
    double = fleet.fleet(24)
    outcome = replay(double, [mode * 4096 + mode for mode in stored["modes"]], [[]] * 96)
    assert (
        len(double.rules) == 72 and not outcome.broken and outcome.cost == pytest.approx(2 * stored["total"])
    )


@pytest.mark.parametrize(("case", "modes"), [("pumps", [0, 4, 2, 6, 1, 5, 3, 7]), ("supermarket", range(16))])
def test_a_case_with_actuators_is_the_plant_that_was_written_out_by_hand(case, modes):
    by_hand, rewritten = load_case(case), load_case(f"{case}-actuators")
    plan = np.arange(by_hand.simulation.steps) % len(modes)
    costs = [
        replay(*pair, [[]] * len(plan)).cost for pair in ((by_hand, plan), (rewritten, np.array(modes)[plan]))
    ]
    assert costs[1] == pytest.approx(costs[0], rel=1e-7)
