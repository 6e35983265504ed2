"""A scenario's arrays cannot be written, and that costs its readers nothing."""

import copy
import pickle
import sys

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import mpc_tv
from tests.released.stored import house


@pytest.mark.parametrize(
    "remake",
    [lambda s: s, lambda s: pickle.loads(pickle.dumps(s)), copy.deepcopy],
    ids=["loaded", "pickled", "copied"],
)
def test_no_array_can_be_written(remake):
    sun = {"times": [0, 9], "values": [0, 1]}
    scenario = remake(mpc_tv.load(house(), overrides={"simulation.signals.sun": sun}))
    for array in (
        scenario.plant.initial_state,
        scenario.plant.parameter_values,
        scenario.plant.input_max,
        scenario.controller.intervals,
        scenario.controller.safe_inputs,
        scenario.simulation.parameters,
        scenario.simulation.noise,
        scenario.signals.series["T_out"].values,
        scenario.simulation.signals.series["sun"].times,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_what_a_caller_passes_in_and_gets_back_stays_its_own():
    values = np.array([1.0, 2.0])
    scenario = mpc_tv.load(house(), overrides={"plant.signals.sun": {"times": [0, 9], "values": values}})
    plan = mpc_tv.Controller(scenario).step(scenario.plant.initial_state, 0).plan
    assert all(a.flags.writeable for a in (values, *vars(plan).values()) if isinstance(a, np.ndarray))


def test_no_kernel_is_compiled_a_second_time_for_read_only_arrays():
    scenario = mpc_tv.load(house(), overrides={"simulation.duration": "30 min"})
    mpc_tv.simulate(scenario)
    mpc_tv.solve(scenario)
    mpc_tv.Controller(scenario).step(None, 0)  # the safe mode
    modules = [module for name, module in sys.modules.items() if name.startswith("mpc_tv.")]
    kernels = {
        thing for module in modules for thing in vars(module).values() if isinstance(thing, Dispatcher)
    }
    arguments = [(k.__name__, str(kind)) for k in kernels for signature in k.signatures for kind in signature]
    assert arguments
    assert {name for name, kind in arguments if "readonly" in kind} == set()
