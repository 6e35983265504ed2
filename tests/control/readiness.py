"""Prints what steps compile, load or build that the controller's construction did not. It needs a process
of its own, since it makes Numba forget its kernels before each case."""

import json
import logging
import sys
from contextlib import ExitStack
from unittest import mock

import casadi as ca
from numba.extending import is_jitted

import mpc_tv
from mpc_tv.rules.jit import Detached
from tests.control import heater

BUDGET, LIMIT = {"max_switches": 3, "per": 8}, [{"require": "T <= 30"}]
DUTY = {"min_total_on": 5, "every": 8, "of": "on"}


def heaters():
    """So many that each is a bank of its own."""
    names = "abcdefg"
    written = heater.scenario().to_dict()
    plant = {key: value for key, value in written["plant"].items() if key not in ("modes", "initial_mode")}
    plant["actuators"] = {name: {"off": {f"p_{name}": 0}, "on": {f"p_{name}": 0.6}} for name in names}
    plant["define"] = {"power": " + ".join(f"p_{name}" for name in names)}
    rules = [BUDGET | {"each": list(names)}, {"max_on": 3, "of": "a.on"}]
    scenario = mpc_tv.load(
        written | {"plant": plant, "rules": rules, "constraints": [{"require": "power <= 3"}]}
    )
    assert len(scenario.plant.space.banks) == len(names)
    return mpc_tv.Controller(scenario)


CASES = {
    "plain": lambda: heater.controller(
        BUDGET, {"max_on": 3, "of": "on"}, {"min_off": 2, "of": "on"}, constraints=LIMIT
    ),
    "duty": lambda: heater.controller(
        BUDGET, DUTY, controller__rounding="exact", controller__safe_mode="off"
    ),
    "inputs": lambda: heater.controller(BUDGET, fan=True, estimator="ekf", plant__measurements=["T"]),
    "no rules": lambda: heater.controller(controller__rounding="sur", controller__refine=False),
    "coarse grid": lambda: heater.controller(BUDGET, controller__coarsen=[{"after": 2, "step": 2}]),
    "several banks": heaters,
    "undefined at the start": lambda: heater.controller(
        BUDGET, fan=True, plant__dynamics__T="power*fan - sqrt(outside - 11)"
    ),
}


def things():
    modules = [module for name, module in sys.modules.items() if name.startswith("mpc_tv.")]
    return [thing for module in modules for thing in vars(module).values()]


def forget():
    for thing in things():
        if isinstance(thing, Detached):
            vars(thing).pop("address", None)
            thing._kernel._reset_overloads()
        elif is_jitted(thing):
            thing._reset_overloads()


def loaded():
    kernels = [x._kernel if isinstance(x, Detached) else x for x in things()]
    found = {f"{k.__name__} {signature}" for k in kernels if is_jitted(k) for signature in k.signatures}
    return found | set(sys.modules)


def steps_of_every_kind(controller):
    modes = controller.scenario.plant.modes
    off, on = modes[0], modes[len(modes) - 1]
    yield controller.step(None, 0, forecast={"outside": 12})
    yield from heater.closed_loop(controller, range(1, 6))[0]  # a first plan, and each style of pass
    yield controller.step(heater.HOT, 6, applied={5.2: on, 5.4: off, 5.6: on, 5.8: off})
    yield controller.step({"T": float("nan")}, 7, parameters={"target": 25})
    yield controller.step(heater.COLD, 3)  # the clock has jumped back
    with heater.failing():
        for t in (8, 22, 23):  # the last plan; then there is none, and the duty is lost
            yield controller.step(heater.COLD, t, applied=off)
    yield controller.step(heater.COLD, 24)


def late_work(build):
    forget()
    controller, before = build(), loaded()
    with ExitStack() as stack:
        makers = [(ca.Function, "__init__"), (ca, "nlpsol"), (sys.modules["subprocess"], "Popen")]
        spies = {
            name: stack.enter_context(mock.patch.object(owner, name, side_effect=AssertionError))
            for owner, name in makers
        }
        statuses = {str(decision.status) for decision in steps_of_every_kind(controller)}
    late = sorted(name[:80] for name in loaded() - before) + [
        name for name, spy in spies.items() if spy.called
    ]
    return {"late": late, "statuses": sorted(statuses)}


if __name__ == "__main__":
    logging.disable()
    print(json.dumps({name: late_work(build) for name, build in CASES.items()}))
