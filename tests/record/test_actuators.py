"""Runs of a plant with actuators, as one bank and as three."""

from dataclasses import replace

import numpy as np
import pytest

from mpc_tv import Run
from mpc_tv.record.constraints import find_limits, find_margins
from mpc_tv.report import figures
from mpc_tv.report.facts import facts
from tests.scenario.actuators import in_banks, load_both, pumps
from tests.simulation.examples import replay, store

SOURCE = pumps(
    {"delays": {"late": {"of": "a + c", "by": 0.7}}, "dynamics": {"x": "late + b - 0.3*a*b - x/2"}},
    objective={"running": "x + a*c", "switching": [{"start": ["pump_a.on", "fan.on"], "cost": 2}]},
    constraints=[
        {"require": "x <= 1.2", "in": ["pump_b.high", "fan.on"], "penalty": 3},
        {"require": "x + b <= 1", "at": 1.2, "penalty": 1},
        {"require": "a + b + c <= 2"},
    ],
    rules=[{"min_on": 1, "each": ["pump_a.on", "fan.on"]}, {"max_switches": 4, "per": 3}],
)
MODES = [7, 11, 4, 0, 1]


@pytest.fixture(scope="module")
def runs():
    both = (replay(scenario, MODES) for scenario in load_both(SOURCE))
    return [replace(run, alpha=run.scenario.plant.space.one_hot(MODES)) for run in both]


def test_the_banks_make_no_difference_to_a_run(runs):
    together, apart = runs
    assert apart.states == pytest.approx(together.states)
    for key in ("cost", "penalty", "switching_cost"):
        assert getattr(apart, key) == pytest.approx(getattr(together, key)) and getattr(apart, key) > 0
    for ours, theirs in zip(apart.violations, together.violations, strict=True):
        assert ours.amount == pytest.approx(theirs.amount) and ours.steps
    for ours, theirs in zip(find_limits(apart), find_limits(together), strict=True):
        assert ours.values == pytest.approx(theirs.values, nan_ok=True)
    for run in runs:
        assert (run.switches, run.switching_cost, len(run.breaches)) == (7, 4, 3)
        assert find_margins(run)["a + b + c <= 2"].tolist() == [0, -1, 1, 2, 1]


def test_each_actuator_has_a_column_a_line_and_a_lane(runs, tmp_path):
    run = runs[1]
    assert list(run.to_frame()["pump_b"]) == ["off", "high", "high", "off", "off"]
    assert "pump_b: off 60 %, high 40 %" in next(
        fact.lines for fact in facts(run) if fact.label == "positions"
    )
    with in_banks():
        again = Run.load(store(run, tmp_path))
    assert again.actuators == run.actuators and np.array_equal(again.alpha, run.alpha)
    panels = {
        axes.get_title("left") or axes.get_title(): axes for axes in figures.overview([run], ["run"]).axes
    }
    assert [tick.get_text() for tick in panels["actuators"].get_yticklabels()] == [
        "pump_a",
        "pump_b low/high",
        "fan",
    ]
    assert {"min_on: 1, each of 2 (h)", "a + b + c <= 2: room left"} <= panels.keys()
