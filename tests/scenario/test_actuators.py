"""Reading `plant.actuators`, and all that names a position."""

import pickle

import jsonschema
import numpy as np
import pytest

import mpc_tv
from mpc_tv.scenario.diagnosis import diagnose
from mpc_tv.scenario.schema import json_schema
from tests.scenario.actuators import load_both, pumps

OFF = {"pump_a": "off", "pump_b": "off", "fan": "off"}
FULL = pumps(
    {"exclude": [{"pump_a": "on", "pump_b": ["high"]}]},
    objective={
        "running": "x",
        "switching": [
            {"start": ["pump_a.on", "fan.on"], "cost": 1},
            {"from": "pump_a.on", "to": "fan.on", "cost": 2},
        ],
    },
    constraints=[{"require": "x <= 4", "in": ["pump_b.high", "pump_a.on+fan.on"]}, {"require": "a + c <= 1"}],
    rules=[
        {"min_on": 1, "each": ["pump_a.on", ["pump_b.low", "pump_b.high"]]},
        {"max_switches": 4, "per": 3},
    ],
    controller={"step": 0.5, "horizon": 3, "safe_mode": OFF | {"fan": "on"}},
)


def heaters(count, **sections):
    actuators = {f"h{k}": {"off": {f"u{k}": 0}, "on": {f"u{k}": 1}} for k in range(count)}
    plant = {"states": {"x": 0}, "actuators": actuators, "dynamics": {"x": "u0 - x"}} | sections.pop(
        "plant", {}
    )
    return {"plant": plant, "controller": {"step": 1, "horizon": 2}, **sections}


def test_positions_go_wherever_modes_go():
    jsonschema.validate(FULL, json_schema())
    together, apart = load_both(FULL)
    assert type(together.plant.modes) is tuple and list(apart.plant.modes) == list(together.plant.modes)
    assert [bank.actuators for bank in apart.plant.space.banks] == [("pump_a", "pump_b"), ("fan",)]
    for scenario in (together, apart):
        plant, modes = scenario.plant, np.arange(10)
        taken = plant.space.by_actuator(modes)
        a, b, fan = (np.array(taken[name]) for name in OFF)
        assert len(plant.modes) == 10 and not ((a == "on") & (b == "high")).any()
        assert plant.modes[scenario.controller.safe_mode] == "pump_a.off+pump_b.off+fan.on"
        groups = {
            plant.constraints[0].where: (b == "high") | ((a == "on") & (fan == "on")),
            plant.switching[0].old: (a == "off") & (fan == "off"),
            plant.switching[1].old: (a == "on") & (fan == "off"),
            plant.switching[1].new: (a == "off") & (fan == "on"),
        }
        for group, expected in groups.items():
            assert (group.share(modes) == expected).all()
            assert (group.share(plant.space.one_hot(modes)) == expected).all()
            assert [float(group.per_mode[mode]) for mode in modes] == expected.tolist()
        assert [rule.text for rule in scenario.rules][:2] == [
            "min_on: 1, of: pump_a.on",
            "min_on: 1, of: [pump_b.low, pump_b.high]",
        ]
        assert not diagnose(scenario).warnings


def test_a_large_plant_is_never_listed(tmp_path):
    rules = [{"min_on": 1, "each": [f"h{k}.on" for k in range(40)]}, {"max_switches": 3, "per": 2}]
    scenario = mpc_tv.load(heaters(40, rules=rules, constraints=[{"require": "u1 + u2 <= x", "in": "h3.on"}]))
    diagnose(scenario)
    for same in (pickle.loads(pickle.dumps(scenario)), mpc_tv.load(scenario.save(tmp_path))):
        assert same.plant.modes == scenario.plant.modes and len(same.plant.modes) == 2**40
    with pytest.raises(mpc_tv.Error, match="too many to list"):
        list(scenario.plant.modes)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pumps({"modes": {"off": {}, "on": {}}}), "modes or actuators, not both"),
        (pumps({"initial_mode": {"pump_a": "on"}}), "initial_mode: needs a position for pump_b, fan too"),
        (pumps({"initial_mode": OFF | {"fan": "onn"}}), "fan has no position 'onn'; did you mean 'on'"),
        (pumps({"exclude": [OFF]}), r"initial_mode: pump_a\.off\+pump_b\.off\+fan\.off is excluded"),
        (pumps({"exclude": [{"pump": "on"}]}), r"exclude\.0: there is no actuator 'pump'"),
        (pumps({"exclude": [{"fan": ["on", "off"]}]}), "fewer than two combinations"),
        (pumps(constraints=[{"require": "x < 1", "in": "on"}]), r"in\.0: .* write pump_a\.on"),
        (pumps(objective={"running": "fan"}), "it is an actuator"),
        (pumps(controller={"step": 1, "horizon": 2, "safe_mode": {"fna": "on"}}), "did you mean 'fan'"),
        (heaters(1, plant={"actuators": {"a.b": {"off": {}, "on": {}}}}), r"cannot hold \. or \+"),
        (heaters(1, plant={"actuators": {"a": {"on": {"u0": 1}}}}), "needs from 2 to 256 positions"),
        (heaters(1, plant={"actuators": {"a": {"off": {}, "on": {"u0": 1}}}}), "lacks u0; every position"),
        (
            heaters(1, plant={"actuators": {name: {"off": {"u0": 0}, "on": {"u0": 1}} for name in "ab"}}),
            r"actuators\.b\.off\.u0: 'u0' is already a value of a",
        ),
        (
            pumps({"actuators": {}}, constraints=[{"require": "x < 1", "in": "on"}]),
            "a plant needs two or more",
        ),
        (heaters(54), "the limit is 53"),
        (
            heaters(9, rules=[{"min_on": 1, "of": [f"h{k}.on" for k in range(9)]}]),
            r"rules\.0: this ties h0, .* more than 256 combinations; write a rule for each",
        ),
        (
            heaters(9, plant={"exclude": [{f"h{k}": "on" for k in range(9)}]}),
            r"exclude\.0: this ties .* hard constraint",
        ),
    ],
)
def test_mistakes_name_their_place_and_cause(source, message):
    with pytest.raises(mpc_tv.ScenarioError, match=message):
        mpc_tv.load(source)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"topics": {"states": {"x": "x"}, "mode": "m"}}, "topics.mode: the plant has actuators"),
        ({"topics": {"states": {"x": "x"}, "actuators": {"fan": "f"}}}, "actuators lacks pump_a, pump_b"),
        ({"mode_values": {"off": 0, "on": 1}}, "lacks low, high of pump_b"),
        ({"mode_values": {"fan.off": 0, "fan.on": 0}}, "each position of fan needs a value of its own"),
        ({"reported_values": {"fan.onn": 0}}, "did you mean 'fan.on'"),
    ],
)
def test_a_transport_needs_an_address_for_each_actuator(section, message):
    with pytest.raises(mpc_tv.ScenarioError, match=message):
        mpc_tv.load(pumps(mqtt=section))


def test_the_last_resort_is_every_position_called_off():
    actuators = {"a": {"on": {"u0": 1}, "OFF": {"u0": 0}}, "b": {"shut": {"v": 0}, "open": {"v": 1}}}
    for scenario in load_both(heaters(1, plant={"actuators": actuators})):
        assert scenario.plant.modes[scenario.plant.space.resting] == "a.OFF+b.shut"
