"""Constraints that are due at a time, on a tank that fills by 1 an hour and is dearer to fill early."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import mpc_tv
from mpc_tv.planning import Planner, PlanningFailure
from mpc_tv.record.constraints import find_limits


def scenario(*constraints, **overrides):
    written = {
        "time_unit": "h",
        "plant": {
            "states": {"level": 0},
            "modes": {"off": {"flow": 0}, "on": {"flow": 1}},
            "initial_mode": "off",
            "dynamics": {"level": "flow"},
        },
        "objective": {"running": "flow*(1 - t/1000)"},
        "constraints": list(constraints),
        "controller": {"step": 1, "until": 6, "compile": False},
    }
    return mpc_tv.load(written, overrides={key.replace("__", "."): v for key, v in overrides.items()})


def running(run):
    return np.flatnonzero(run.mode_indices).tolist()


@pytest.mark.parametrize(
    ("require", "at", "hours"),
    [
        ("level >= 2", "04:00", [2, 3]),
        ("level >= 2", 6, [4, 5]),  # at until
        ("level >= 1.5", "3 h 30 min", [2, 3]),
        ("level >= 1.5", "03:15", [1, 2]),
        ("level >= t/2", [2, "05:10", "05:50"], [1, 3, 4]),  # two in one step
        ("level == 2.5", 4.5, [2, 3, 4]),
        ("flow >= 1", ["00:00", 2, 3.5, 6], [0, 2, 3, 5]),  # the mode from that time on
    ],
)
def test_the_tank_is_filled_as_late_as_the_limit_allows(require, at, hours):
    run = mpc_tv.simulate(scenario({"require": require, "at": at}))
    assert running(run) == hours
    assert (set(run.statuses), run.broken) == ({"ok"}, ())


def test_a_due_time_inside_a_long_interval_gets_a_border():
    """The inflow after it would lift a straight line through the interval, and so hide what is lacking."""
    inflow = {"times": [0, 5], "values": [0, 10], "interpolate": "previous", "outside": "hold"}
    loaded = scenario(
        {"require": "level >= 4", "at": 5},
        controller={"step": 1, "horizon": 12, "coarsen": [{"after": 2, "step": 4}]},
        plant__signals={"inflow": inflow},
        plant__dynamics={"level": "flow + inflow"},
        simulation={"duration": 6},
    )
    controller = mpc_tv.Controller(loaded)
    grids = [controller.step([0], t).plan.t for t in range(7)]
    assert all(5 in grid for grid in grids[:5]) and len(set(map(len, grids))) == 1
    run = mpc_tv.simulate(loaded)
    assert (running(run), set(run.statuses), run.broken) == ([1, 2, 3, 4], {"ok"}, ())


def test_a_soft_limit_is_charged_once_at_each_time():
    loaded = scenario(
        {"require": "level >= need", "at": [1.5, 3], "penalty": 0.2}, plant__signals={"need": 3}
    )
    run, plan = mpc_tv.solve(loaded), mpc_tv.Controller(loaded).step([0], 0).plan
    assert running(run) == [0]
    assert run.penalty == pytest.approx(2 * 0.2 * 2**2) == plan.penalty
    assert run.violations[0].amount == pytest.approx([0, 2, 2, 0, 0, 0])


def test_the_record_finds_and_draws_a_limit_that_the_plant_missed():
    weaker = {"plant__parameters": {"k": 1}, "plant__modes__on__flow": "k", "simulation__parameters__k": 0.5}
    run = mpc_tv.solve(scenario({"require": "level >= 1.5", "at": "03:30"}, **weaker))
    assert run.broken == ("level >= 1.5 at 03:30",)
    assert (run.violations[0].t, run.violations[0].worst) == pytest.approx((3.5, 0.75))
    (limit,) = find_limits(run)
    assert (limit.name, limit.due.tolist(), limit.values.tolist()) == ("level", [3.5], [1.5])


@pytest.mark.parametrize(("day", "hours"), [("2026-03-28", [6, 29, 53]), ("2026-10-24", [6, 31, 55])])
def test_a_clock_time_follows_the_clock_changes(day, hours):
    calendar = {"start": f"{day}T00:00", "time_zone": "Europe/Berlin", "controller__until": 60}
    run = mpc_tv.solve(scenario({"require": "flow >= 1", "at": "06:00"}, **calendar))
    assert running(run) == hours
    start = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo("Europe/Berlin")).timestamp()
    assert {datetime.fromtimestamp(start + 3600 * h, ZoneInfo("Europe/Berlin")).hour for h in hours} == {6}


@pytest.mark.parametrize(
    ("day", "at", "times"),
    [
        ("2026-03-29", "02:30", [2.5]),  # skipped: at 03:30
        ("2026-10-25", "02:30", [2.5]),  # repeated: the first
        ("2026-10-25", ["2026-10-25T05:00", "2026-10-25T05:00Z", "25.10.2026 10:00"], [6, 7, 11]),
    ],
)
def test_times_around_a_clock_change(day, at, times):
    loaded = scenario({"require": "level >= 0", "at": at}, start=f"{day}T00:00", time_zone="Europe/Berlin")
    assert loaded.plant.constraints[0].due.between(0, 20).tolist() == times


@pytest.mark.parametrize("planned", [True, False])
def test_a_due_limit_on_an_input_holds_then_and_only_then(planned, monkeypatch):
    def fail(*_):
        raise PlanningFailure("solver_failed", "on purpose")

    fan = {"plant__inputs": {"fan": {"min": 0, "max": 4}}, "objective__running": "flow + fan"}
    controller = mpc_tv.Controller(
        scenario({"require": "fan == t", "at": 1.5}, controller__safe_mode="off", **fan)
    )
    if not planned:
        monkeypatch.setattr(Planner, "plan", fail)
    decisions = [controller.step([0], t) for t in range(3)]
    assert [decision.inputs["fan"] for decision in decisions] == pytest.approx([0, 1.5, 0], abs=1e-3)
    assert {decision.status for decision in decisions} == {"ok" if planned else "solver_failed"}
