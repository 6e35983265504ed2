import pickle

import casadi as ca
import numpy as np
import pytest

import mpc_tv
from mpc_tv.bridges.dompc import scenario_from_model
from mpc_tv.model.dompc import do_mpc
from tests.bridges.dompc.models import room_model, room_scenario

GRID = {"step": 0.1, "horizon": 1}


def evaluate(plant, expression, x, u=(), s=()):
    return plant.function("f", [expression])(x, list(u), list(s), plant.parameter_values, 0).full().ravel()


@pytest.mark.parametrize("kind", ["continuous", "discrete"])
@pytest.mark.parametrize("symbols", ["SX", "MX"])
def test_the_scenario_has_the_models_equations(kind, symbols):
    model = room_model(kind, symbols)
    plant = room_scenario(model, terminal=ca.sumsqr(model.x["T"]), estimator="ekf").plant
    assert (plant.states, plant.inputs, plant.parameters) == (("T_0", "T_1"), ("fan",), ("C_0", "C_1"))
    assert plant.discrete is (kind == "discrete")
    at = ([20.3, 18.1], [0.9], [-4])
    for mode, power in enumerate((0, 6)):
        expected = model._rhs_fun(at[0], [0.9, power], [], -4, [2, 15], 0).full().ravel()
        assert evaluate(plant, plant.dynamics[mode], *at) == pytest.approx(expected, rel=1e-14)
        assert evaluate(plant, plant.running[mode], *at) == pytest.approx(0.49 + power / 12)
    assert evaluate(plant, plant.terminal, *at) == pytest.approx(20.3**2 + 18.1**2)
    assert (plant.measurements, evaluate(plant, plant.outputs[0], *at)) == (("T_air",), [20.3])


def test_it_saves_pickles_and_takes_overrides_like_any_scenario(tmp_path):
    scenario = room_scenario(room_model(symbols="MX"))
    scenario.save(tmp_path)
    assert mpc_tv.load(tmp_path / "scenario.yaml").to_dict() == scenario.to_dict()
    assert pickle.loads(pickle.dumps(scenario)).to_dict() == scenario.to_dict()
    assert mpc_tv.load(scenario, overrides={"plant.parameters.C_0": 3}).plant.parameter_values[0] == 3


def test_constraints_are_comparisons_or_text():
    model = room_model()
    constraints = [
        {"require": model.x["T"] >= ca.DM([18, 17]), "penalty": 5},
        model.aux["loss"] <= 3,
        {"require": "loss + T_1 <= 30", "in": ["on"]},
    ]
    plant = room_scenario(model, constraints=constraints).plant
    excess = [evaluate(plant, c.excess[1], [20, 19], [1], [0])[0] for c in plant.constraints]
    assert excess == pytest.approx([-2, -2, 0, -8])
    assert [(c.penalty, c.modes) for c in plant.constraints] == [
        *[(5, (0, 1))] * 2,
        (None, (0, 1)),
        (None, (1,)),
    ]


def test_matrices_names_that_clash_and_a_vector_input_that_partly_switches():
    model = do_mpc.model.Model("continuous")
    matrix, t = model.set_variable("_p", "A", (2, 2)), model.set_variable("_tvp", "t")
    x, u = model.set_variable("_x", "x", 2), model.set_variable("_u", "x", 2)
    model.set_rhs("x", matrix @ x + u * t)
    model.setup()
    plant = scenario_from_model(
        model,
        {"a": {"x_0_": 0}, "b": {"x_0_": np.float32(1)}},
        x0={"x": np.array([1, 2])},
        running="x_0^2",
        inputs={"x_1_": {"min": 0, "max": 1}},
        parameters={"A": np.array([[1, 2], [3, 4]])},
        signals={"t": "t"},
        controller=GRID,
    ).plant
    assert dict(zip(plant.parameters, plant.parameter_values, strict=True))["A_0_1"] == 2
    assert evaluate(plant, plant.dynamics[1], plant.initial_state, [0.5], [10]).tolist() == [15, 16]


def algebraic_model(equation):
    model = do_mpc.model.Model("continuous")
    x, z, u = (model.set_variable(kind, kind[1]) for kind in ("_x", "_z", "_u"))
    model.set_rhs("x", z)
    model.set_alg("balance", equation(x, z, u))
    model.setup()
    return scenario_from_model(
        model, {"a": {"u": 0}, "b": {"u": 1}}, x0=3, running=model.z["z"] ** 2, controller=GRID
    )


def test_algebraic_states_are_solved_for_where_they_enter_linearly():
    plant = algebraic_model(lambda x, z, u: (1 + u) * z + x**2).plant
    assert evaluate(plant, ca.vertcat(plant.dynamics[1], plant.running[1]), 3).tolist() == [-4.5, 4.5**2]
    with pytest.raises(mpc_tv.ArgumentError, match="must be linear"):
        algebraic_model(lambda x, z, u: z**3 + x)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [1, 2, 3]}, "x0 has 3 values, but the states are T_0, T_1"),
        ({"x0": {"T_0": 1}}, "x0 lacks T_1"),
        ({"modes": ["off", "on"]}, "modes must be a mapping"),
        ({"modes": {"off": {"power": 0}, "on": {"powr": 6}}}, "mode on: the model has no 'powr'"),
        ({"inputs": None}, "the input fan is in neither"),
        ({"inputs": {"fan": {}, "power": {}}}, "the input power is in both"),
        ({"inputs": {"fan": (0, 1)}}, "inputs must be a mapping"),
        ({"parameters": {"C": [1, 2, 3]}}, "C takes 2 value"),
        ({"signals": {}}, "signals lacks T_out"),
        ({"running": ca.SX.sym("stranger")}, r"not the model's \(stranger\)"),
        ({"running": ca.MX.sym("other")}, "an SX expression"),
        ({"running": ca.SX.ones(2)}, "must be a scalar"),
        ({"constraints": [ca.SX(1)]}, "one comparison"),
        ({"objective": {}}, "objective cannot be given"),
        ({"rulez": []}, "rulez"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(mpc_tv.Error, match=message):
        room_scenario(room_model(), **changes)


@pytest.mark.parametrize(
    ("model", "message"), [(do_mpc.model.Model("discrete"), "setup"), ({}, "not a dict")]
)
def test_only_a_finished_model_is_taken(model, message):
    with pytest.raises(mpc_tv.ArgumentError, match=message):
        scenario_from_model(model, {}, x0=0)
