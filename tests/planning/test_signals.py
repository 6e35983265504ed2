"""A signal acts through its whole interval, wherever in it something happens."""

import numpy as np
import pytest
from pytest import approx

import mpc_tv
from tests.planning.lags import plan_for


def plant(signal, running="0", constraints=(), states=None, dynamics="power", **controller):
    return mpc_tv.load(
        {
            "format": 1,
            "plant": {
                "states": {"x": states or 0},
                "modes": {"off": {"power": 0}, "on": {"power": 1}},
                "signals": {"s": signal},
                "dynamics": {"x": dynamics},
            },
            "objective": {"running": running},
            "constraints": list(constraints),
            "controller": {"step": 1, "until": 4, "compile": False, **controller},
        }
    )


def pulse(start, end, height, base=0.0):
    return {
        "times": [0, start, end],
        "values": [base, height, base],
        "interpolate": "previous",
        "outside": "hold",
    }


@pytest.mark.parametrize("controller", [{}, {"substeps": 3}, {"integrator": "radau"}], ids=str)
@pytest.mark.parametrize(
    ("signal", "area"),
    [
        (pulse(1.1, 1.2, 10), 1),  # between the nodes
        (pulse(1.45, 1.55, 10), 1),  # on the middle one
        (pulse(1.9, 2.3, 5), 2),  # across a border
        ({"times": [0, 1.1, 1.2, 1.3, 4], "values": [0, 0, 10, 0, 0]}, 1),
        ("if(t >= 1.1 and t < 1.2, 10, 0)", 1),
    ],
)
def test_a_short_event_counts_once(signal, area, controller):
    plan = plan_for(plant(signal, running="sqrt(s + 1e-12)*0 + s", dynamics="s", **controller))
    assert plan.states[-1, 0] == approx(area)
    assert plan.cost == approx(area)
    assert (np.diff(plan.states[:, 0]) >= -1e-12).all()


def test_a_ramp_with_rows_inside_the_interval_keeps_its_slope():
    times = np.linspace(0, 4, 13)
    plan = plan_for(plant({"times": times.tolist(), "values": times.tolist()}, running="s^2"))
    assert plan.cost == approx(4**3 / 3)


def test_a_price_spike_is_avoided():
    run = mpc_tv.simulate(plant(pulse(1.25, 1.5, 10, 0.1), running="6*(s - 0.5)*power"))
    assert run.mode_indices.tolist() == [1, 0, 1, 1]
    assert run.cost == approx(-7.2)


def test_the_tank_is_heated_before_a_short_draw():
    limit = [{"require": "x >= 50"}]
    run = mpc_tv.simulate(plant(pulse(3.1, 3.4, 20), "power", limit, states=55, dynamics="power - s"))
    assert run.states.min() >= 50 - 1e-6
    assert run.cost == approx(1)


def test_a_hard_limit_holds_at_a_peak_inside_the_interval():
    plan = plan_for(plant(pulse(2.2, 2.3, 6.5, 1), "-power", [{"require": "power + s <= 7"}]))
    assert plan.mode_indices.tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize("at", ["always", "end"])
def test_a_limit_that_falls_due_at_until_is_kept(at):
    run = mpc_tv.simulate(plant("if(t >= 4, 3, 0)", "power", [{"require": "x >= s", "at": at}]))
    assert run.states[-1, 0] == approx(3)
    assert set(run.statuses) == {"ok"}


def test_a_run_reports_a_limit_that_falls_due_at_until_and_is_missed():
    run = mpc_tv.simulate(plant("if(t >= 4, 5, 0)", "power", [{"require": "x >= s"}]))
    assert set(run.statuses) == {"infeasible"}
    assert run.violations[0].worst == approx(1)
