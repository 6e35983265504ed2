"""A log with a column for each actuator."""

import numpy as np
import pytest

import mpc_tv
from tests.scenario.actuators import load_both, pumps
from tests.simulation.examples import replay


def station(gain, **plant):
    return pumps({"parameters": {"k": gain}, "dynamics": {"x": "a + k*b - 0.3*a*b - x/2"}, **plant})


@pytest.fixture(scope="module")
def log():
    frame = replay(mpc_tv.load(station(1.5)), np.random.default_rng(0).integers(12, size=24)).to_frame()
    return frame[["t", "x", "pump_b"]].assign(
        A=(frame["pump_a"] == "on").astype(int)
    )  # the fan has no effect


def test_in_one_bank_and_in_three(log):
    for scenario in load_both(station(0.5)):
        assert mpc_tv.fit(scenario, log, "k", columns={"pump_a": "A"}).parameters["k"] == pytest.approx(
            1.5, rel=1e-3
        )


def test_what_is_wrong_with_a_log_is_said(log):
    with pytest.raises(mpc_tv.TableError, match="no column for the actuator pump_a"):
        mpc_tv.fit(station(0.5), log, "k")
    with pytest.raises(mpc_tv.TableError, match=r"at t = .* excluded combination"):
        mpc_tv.fit(
            station(0.5, exclude=[{"pump_a": "on", "pump_b": "high"}]), log, "k", columns={"pump_a": "A"}
        )
