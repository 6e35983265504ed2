"""Models as a user of do-mpc writes them."""

import casadi as ca

from mpc_tv.bridges.dompc import scenario_from_model
from mpc_tv.model.dompc import do_mpc

MODES = {"off": {"power": 0}, "on": {"power": 6}}


def room_model(kind="continuous", symbols="SX"):
    model = do_mpc.model.Model(kind, symbols)
    temperatures = model.set_variable("_x", "T", 2)
    fan = model.set_variable("_u", "fan")
    power = model.set_variable("_u", "power")
    outdoors = model.set_variable("_tvp", "T_out")
    capacities = model.set_variable("_p", "C", 2)
    loss = model.set_expression("loss", 0.15 * (temperatures[0] - outdoors))
    flows = ca.DM([[-1, 1], [1, -1]]) @ temperatures + ca.vertcat(power * fan - loss, 0)
    rates = flows / capacities
    model.set_rhs("T", rates if kind == "continuous" else temperatures + rates / 4, process_noise=True)
    model.set_meas("T_air", temperatures[0])
    model.setup()
    return model


def room_scenario(model, **changes):
    arguments = {
        "modes": MODES,
        "x0": [19, 19.5],
        "running": (model.x["T", 0] - 21) ** 2 + model.u["power"] / 12,
        "inputs": {"fan": {"min": 0.8, "max": 1}},
        "signals": {"T_out": 2},
        "parameters": {"C": [2, 15]},
        "rules": [{"max_switches": 2, "per": "horizon"}],
        "controller": {"step": 0.25, "horizon": 2, "compile": False},
    }
    return scenario_from_model(model, **arguments | changes)
