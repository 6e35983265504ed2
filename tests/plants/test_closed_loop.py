"""What the bundled plants cost in closed loop, with default settings."""

import pytest

import mpc_tv


def simulate(name):
    run = mpc_tv.simulate(mpc_tv.load(name))
    assert run.rules_kept
    assert set(run.to_frame()["status"]) == {"ok"}
    return run


@pytest.mark.parametrize(
    ("name", "most"),
    [("room-heating", 115), ("fishing", 1.36), ("double-tank", 4.745), ("egerstedt-receding", 1.123)],
)
def test_cost_under_a_sliding_budget(name, most):
    assert simulate(name).cost <= most


def test_egerstedt_beats_the_paper():
    run = simulate("egerstedt")
    assert run.cost < 0.991509
    assert run.switches <= 20


def test_adsorption_cooling_holds_the_room_on_8_switches():
    run = simulate("adsorption-cooling")
    room = run.to_frame()["T_room"]
    assert len(room) == 96
    assert room.between(21.5 - 0.1, 22.5 + 0.1).all()
    assert run.switches <= 8
    assert run.cost + run.penalty <= 18.5
