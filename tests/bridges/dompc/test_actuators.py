"""Actuators in a do-mpc model, both ways."""

import numpy as np
import pytest

import mpc_tv
from mpc_tv.bridges.dompc import MPC, scenario_from_model
from mpc_tv.model.dompc import do_mpc, plant_model
from tests.scenario.actuators import load_both, pumps


def test_each_actuator_sets_its_own_inputs_of_a_model():
    model = do_mpc.model.Model("continuous")
    x, a, b = model.set_variable("_x", "x"), model.set_variable("_u", "a"), model.set_variable("_u", "b")
    model.set_rhs("x", a + b - x)
    model.setup()
    actuators = {"big": {"off": {"b": 0}, "on": {"b": 3}}, "small": {"off": {"a": 0}, "on": {"a": 1}}}
    rest = {"x0": [0], "running": (x - 9) ** 2, "controller": {"step": 1, "horizon": 2, "compile": False}}
    with pytest.raises(mpc_tv.Error, match="input a is in neither"):
        scenario_from_model(model, {"big": actuators["big"]}, **rest)
    mpc = MPC(scenario_from_model(model, actuators, exclude=[{"big": "on", "small": "on"}], **rest), model)
    assert mpc.make_step([0]).ravel().tolist() == [0, 3]


def test_the_model_of_several_banks_has_a_weight_for_each_local_mode():
    together, apart = (scenario.plant for scenario in load_both(pumps()))
    models = [plant_model(plant) for plant in (together, apart)]
    assert [model.n_u for model in models] == [12, 7] and "alpha_pump_b.low" in models[1].u.keys()  # noqa: SIM118
    for mode in range(12):
        rates = [
            float(m._rhs_fun(2, p.space.one_hot(mode), *[np.empty(0)] * 4))
            for m, p in zip(models, (together, apart), strict=True)
        ]
        assert rates[0] == pytest.approx(rates[1])
