"""What a sound scenario means."""

import math
import re
from datetime import UTC, datetime, timedelta

import casadi as ca
import numpy as np
import pytest

import mpc_tv
from mpc_tv.model.parser import as_written
from tests.scenario.samples import EVERYTHING, TANK, changed, value, write


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    return mpc_tv.load(write(tmp_path_factory.mktemp("everything"), EVERYTHING))


def test_equations_by_hand(everything):
    plant = everything.plant
    loss = 0.1 * 3 * (19 - 1)
    assert value(everything, plant.dynamics[0]) == pytest.approx([(0.5 - loss) / 2, -0.5 / 15])
    assert value(everything, plant.dynamics[1], u=[0.6])[0] == pytest.approx(
        (4.8 - loss / 10 + 0.5 - loss) / 2
    )
    assert value(everything, plant.running[1], u=[0.6]) == pytest.approx(4 + (4.8 - loss / 10) / 3.1)
    assert value(everything, plant.terminal) == 19.5**2
    assert value(everything, plant.outputs[0]) == 19
    assert (plant.units, plant.initial_mode) == ({"T°": "degC", "price": "ct"}, 0)
    assert (plant.state_min.tolist(), plant.state_max.tolist()) == ([-50, -math.inf], [100, math.inf])


def test_constraints(everything):
    plant = everything.plant
    band, fan, end = plant.constraints
    assert [value(everything, plant.penalty(0), x=[x, 0]).item() for x in (16, 20, 27)] == [400, 0, 900]
    assert value(everything, plant.penalty(0, at_end=True), x=[0, 17]) == 40
    assert [value(everything, fan.violation(mode), u=[0.1]).item() for mode in (0, 1)] == pytest.approx(
        [0, 0.2]
    )
    assert (band.text, fan.penalty, end.equality) == ("18 <= T° <= 24", None, True)


def test_settings(everything):
    controller, simulation = everything.controller, everything.simulation
    assert everything.clock.start == datetime(2026, 1, 11, 23, tzinfo=UTC)
    assert controller.intervals.tolist() == [0.25] * 4 + [0.5] * 4
    assert (controller.time_limit, controller.safe_mode, controller.safe_inputs.tolist()) == (0.2, 0, [0.5])
    assert (simulation.steps, simulation.initial_state.tolist()) == (24, [19, 18])
    assert (simulation.parameters.tolist(), everything.plant.parameter_values.tolist()) == (
        [2.4, 0.1],
        [2, 0.1],
    )
    assert (simulation.noise.tolist(), simulation.measurement_noise.tolist()) == ([0, 0.2], [0.1])
    assert len(everything.rules) == 3


@pytest.mark.parametrize(
    ("controller", "duration", "intervals", "steps"),
    [
        ({"step": 0.1, "horizon": 0.3}, 0.7, [0.1] * 3, 7),
        ({"step": 1, "horizon": 2.5}, 3.5, [1] * 3, 4),
        ({"step": 1, "horizon": 2}, None, [1] * 2, 2),
        ({"step": 1, "until": 3}, None, [1] * 3, 3),
        ({"step": 1, "horizon": 9, "until": 3}, 2, [1] * 3, 2),
        (
            {"step": 1, "horizon": 8, "coarsen": [{"after": 1, "step": 2}, {"after": 2, "step": 3}]},
            1,
            [1, 2, 3, 2],
            1,
        ),
    ],
)
def test_grids(tmp_path, controller, duration, intervals, steps):
    scenario = mpc_tv.load(
        write(tmp_path), overrides={"controller": controller, "simulation.duration": duration}
    )
    assert scenario.controller.intervals == pytest.approx(intervals)
    assert scenario.simulation.steps == steps


NAMES = [
    "lambda",
    "on",
    "no",
    "e",
    "I",
    "gamma",
    "min",
    "pi",
    "T°",
    "温度",
    "null",
    "true",
    "1",
    "01",
    "1.50",
    "a b",
]


@pytest.mark.parametrize("name", NAMES)
def test_any_name_works_for_a_state_and_a_mode_and_survives_saving(tmp_path, name):
    reference = '"null"' if name == "null" else name
    text = changed(
        TANK,
        ("    level:", f"    {name}:"),
        ("drain*level", f"drain*min({as_written(name)}, 9)"),
        ("(level - 1)", f"({as_written(name)} - 1)"),
        ("on: {pump: 1}", f"{name}: {{pump: 3}}\n  initial_mode: {reference}"),
        ("max_switches: 4, per: horizon", f"min_on: 1 h, of: [{reference}]"),
    )
    scenario = mpc_tv.load(mpc_tv.load(write(tmp_path, text)).save(tmp_path / "saved"))
    plant = scenario.plant
    assert (plant.states, plant.modes, plant.initial_mode) == ((name,), ("off", name), 1)
    assert value(scenario, plant.dynamics[1]) == 2


def test_no_name_reaches_casadi(everything):
    plant = everything.plant
    code = ca.CodeGenerator("plant")
    code.add(plant.function("f", [*plant.dynamics, *plant.running]))
    code.add(everything.signals.formulas)
    assert not re.search("T°|wall|fan|lambda|flow|price", code.dump() + str(plant.dynamics))


def test_modes_may_depend_on_their_values_in_different_orders(tmp_path):
    modes = {"a": {"pump": "2*other", "other": "level"}, "b": {"pump": 5, "other": "pump"}}
    scenario = mpc_tv.load(write(tmp_path), overrides={"plant.modes": modes})
    assert [value(scenario, f).item() for f in scenario.plant.dynamics] == [3, 4]


def test_a_long_chain_of_defines(tmp_path):
    define = {f"d{n}": f"d{n + 1} + 1" for n in range(3000)} | {"d3000": "level"}
    scenario = mpc_tv.load(write(tmp_path), overrides={"plant.define": define, "objective.running": "d0"})
    assert value(scenario, scenario.plant.running[0]) == 3002


def test_a_dict_may_hold_the_values_of_python_and_numpy():
    scenario = mpc_tv.load(
        {
            "time_unit": "min",
            "start": datetime(2026, 1, 1, tzinfo=UTC),
            "plant": {
                "states": {"x": np.float32(0.5)},
                "modes": {0: {"u": False}, 1: {"u": True}},
                "initial_mode": 1,
                "parameters": {"third": "1/3"},
                "signals": {"s": {"times": np.arange(99), "values": range(99)}},
                "update": {"x": "x + u*third + s"},
            },
            "controller": {"step": timedelta(seconds=30), "horizon": np.int64(5)},
        }
    )
    assert (scenario.plant.discrete, scenario.plant.modes, scenario.controller.step) == (
        True,
        ("0", "1"),
        0.5,
    )
    assert value(scenario, scenario.plant.dynamics[1], t=2) == pytest.approx(2.5 + 1 / 3)


@pytest.mark.parametrize(
    "saved",
    [
        EVERYTHING.encode("utf-8-sig"),
        EVERYTHING.encode("utf-16"),
        EVERYTHING.replace("\n", "\r\n").encode("cp1252"),
        EVERYTHING.replace("\n", " \t\n").encode(),
        EVERYTHING.replace(" ", "\u00a0").encode(),
        f"%YAML 1.2\n---\n{EVERYTHING}...\n---\n".encode(),
    ],
    ids=["mark", "utf-16", "windows", "trailing blanks", "no-break spaces", "document marks"],
)
def test_files_as_people_save_them(tmp_path, everything, saved):
    (tmp_path / "saved.yaml").write_bytes(saved)
    assert mpc_tv.load(tmp_path / "saved.yaml").to_dict() == everything.to_dict()


def test_a_code_page_is_harmless_in_comments_and_told_of_in_names(tmp_path, caplog):
    path = tmp_path / "plant.yaml"
    path.write_bytes(f"# 水位、メートル\n{TANK}".encode("shift_jis"))
    assert (mpc_tv.load(path).plant.states, caplog.text) == (("level",), "")
    path.write_bytes(TANK.replace("level", "höhe").encode("cp1252"))
    assert mpc_tv.load(path).plant.states == ("höhe",)
    assert "line 4: is not UTF-8" in caplog.text


@pytest.mark.parametrize(
    "start", ["2026-01-02T05:00Z", "2026-01-02 06:00", "2.1.2026 06:00", "2026/01/02 06:00"]
)
def test_ways_to_write_the_start(tmp_path, start):
    scenario = mpc_tv.load(write(tmp_path, f"{TANK}start: {start}\ntime_zone: +01:00"))
    assert scenario.clock.start == datetime(2026, 1, 2, 5, tzinfo=UTC)


def test_anchors_and_merge_keys(tmp_path):
    text = changed(
        TANK, ("off: {pump: 0}", "off: &off {pump: 0, lamp: 7}"), ("{pump: 1}", "{pump: 1, <<: *off}")
    )
    assert mpc_tv.load(write(tmp_path, text)).to_dict()["plant"]["modes"]["on"] == {"pump": 1, "lamp": 7}


def test_the_cooling_plants_tables_between_their_grid_points():
    outputs = {"plate": "m_plate", "tube": "m_tube"}
    scenario = mpc_tv.load("adsorption-cooling-full", overrides={"measurements": outputs})
    flows = {
        (0.2, 0.25): [0.04508019, 0.12909966],
        (0.7, 0.55): [0.22577882, 0.37576464],
        (1, 0.884): [0.43577989, 0.15527072],
    }
    for inputs, expected in flows.items():
        assert value(scenario, scenario.plant.outputs[0], u=[*inputs, 0, 0, 0, 0]) == pytest.approx(
            expected, abs=1e-8
        )
