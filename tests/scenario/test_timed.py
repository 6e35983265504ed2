"""What is refused, or warned of, in switching costs, dead times and due times."""

import pytest

import mpc_tv
from mpc_tv.scenario.diagnosis import diagnose

WRITTEN = {
    "time_unit": "h",
    "plant": {
        "states": {"x": 0},
        "modes": {"off": {"v": 0, "w": 0}, "on": {"v": "gain", "w": "x"}},
        "parameters": {"gain": 1},
        "delays": {"late": {"of": "v", "by": 1}},
        "dynamics": {"x": "late - x"},
    },
    "objective": {"running": "x"},
    "controller": {"step": 0.5, "until": 4},
}


def switching(**entry):
    return {"objective.switching": [entry]}


def due(at):
    return {"constraints": [{"require": "x <= 1", "at": at}]}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (switching(start="of", cost=1), "there is no mode 'of'"),
        (switching(start="on"), "needs a cost"),
        (switching(start="on", stop="on", cost=1), "either start, or stop, or both from and to"),
        (switching(to="on", cost=1), "either start, or stop, or both from and to"),
        (switching(start=["on", "off"], cost=1), "never entered or left"),
        (switching(start=[], cost=1), "lists no mode"),
        (switching(**{"from": ["on", "off"], "to": "on", "cost": 1}), "a mode in common"),
        (switching(start="on", cost="2*x"), "depends on 'x', which is a state"),
        ({"plant.delays.late.of": "w"}, "depends on a state"),
        ({"plant.delays.late.of": "late"}, "depends on a signal or a delayed value"),
        ({"plant.delays.late.by": None}, "needs of and by"),
        ({"plant.delays.late.by": 0}, "must be above zero"),
        ({"plant.delays.late": 3}, "expected a mapping"),
        ({"plant.delays.late.by": "4 h"}, "not shorter than the horizon"),
        ({"controller.step": 0.001}, "more than 200 steps"),
        ({"plant.delays.x": {"of": "v", "by": 1}}, "already a state"),
        ({"controller.coarsen": [{"after": 1, "step": 1}]}, "cannot be used with plant.delays"),
        ({"plant.signals": {"s": "late"}, "objective.running": "s"}, "which is a delayed value"),
        ({"estimator": {"parameters": ["gain"]}, "measurements": ["x"]}, "part of what late delays"),
        (due("ende"), "did you mean 'end'"),
        (due("25:00"), "not a time of day"),
        (due(["end", 1]), "cannot stand in a list"),
        (due([]), "lists 0 times"),
        (due("2026-01-01"), "a date needs start"),
        (due("06:00") | {"time_unit": None}, "set time_unit"),
    ],
)
def test_a_mistake_is_told_once_with_its_cause(overrides, message):
    with pytest.raises(mpc_tv.ScenarioError, match=message) as error:
        mpc_tv.load(WRITTEN, overrides=overrides)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (due(5), "is after controller.until"),
        (due(0), "is not after the start"),
        ({"plant.dynamics.x": "v"}, "plant.delays.late: has no effect"),
    ],
)
def test_check_warns_of_what_has_no_effect(overrides, message):
    assert diagnose(mpc_tv.load(WRITTEN)).warnings == []
    (warning,) = diagnose(mpc_tv.load(WRITTEN, overrides=overrides)).warnings
    assert message in warning
