"""Limits on running time in the relaxed problem and the search. Sorting the prices gives the optimum."""

import numpy as np
import pytest
from pytest import approx

import mpc_tv

STEP, DAY = 0.25, 96
PRICES = 1 + np.random.default_rng(0).permutation(3 * DAY) / DAY
DUTY, PERMIT = ({key: 6, "every": 24} for key in ("min_total_on", "max_total_on"))


def scenario(rule, sign=1, pumps=1, **controller):
    """With a sign of -1, running pays. The state is in no cost, so it cannot stand in for the rule."""
    names = "abcdefg"[:pumps]
    running = " + ".join(f"q_{name}" for name in names)
    written = {
        "plant": {
            "states": {"x": 0},
            "actuators": {name: {"off": {f"q_{name}": 0}, "on": {f"q_{name}": 1}} for name in names},
            "signals": {
                "price": {
                    "times": (STEP * np.arange(len(PRICES))).tolist(),
                    "values": PRICES.tolist(),
                    "interpolate": "previous",
                }
            },
            "dynamics": {"x": f"{running} - 0.3*x"},
        },
        "objective": {"running": f"{sign}*price*({running})"},
        "rules": [rule | {"each": [f"{name}.on" for name in names]}],
        "controller": {"step": STEP, "horizon": 24, "compile": False, **controller},
        "simulation": {"duration": 48},
    }
    return mpc_tv.load(written)


def optimum(sign):
    return STEP * np.sort(sign * PRICES[: 2 * DAY].reshape(2, DAY))[:, :24].sum()


@pytest.mark.parametrize(("rule", "sign"), [(DUTY, 1), (PERMIT, -1)], ids=["duty", "largest total"])
@pytest.mark.parametrize("way", [mpc_tv.solve, mpc_tv.simulate])
def test_running_time_goes_to_the_best_hours_of_each_day(rule, sign, way):
    run = way(scenario(rule, sign))
    assert (run.cost, set(run.statuses), run.rules_kept) == (approx(optimum(sign)), {"ok"}, True)


@pytest.mark.parametrize("solver", ["riccati", "ipopt", "fatrop"])
def test_the_relaxed_cost_is_that_of_the_best_hours(solver):
    assert mpc_tv.solve(scenario(DUTY, solver=solver)).relaxed_cost == approx(optimum(1), rel=2e-4)


def test_each_of_several_banks_has_its_own_total():
    assert mpc_tv.solve(scenario(DUTY, pumps=7)).cost == approx(7 * optimum(1))


def test_the_search_mends_a_rounding_that_a_minimum_time_spoils():
    """The optimum is that of a dynamic programme over the time run and the length of the stay."""
    written = scenario(PERMIT, -1).to_dict()
    written["rules"].append({"min_on": 2 * STEP, "of": "a.on"})
    best = {(0, 0): 0.0}
    for price in PRICES[:DAY]:
        following = {}
        for (used, stay), gain in best.items():
            moves = [((used, 0), gain)] * (stay != 1)
            moves += [((used + 1, min(stay + 1, 2)), gain + STEP * price)] * (used < 24)
            for state, total in moves:
                following[state] = max(total, following.get(state, 0))
        best = following
    plan = (
        mpc_tv.Controller(mpc_tv.load(written, overrides={"controller.until": 24, "simulation.duration": 24}))
        .step([0], 0)
        .plan
    )
    assert -plan.cost == approx(max(best.values()), rel=2e-3)


def test_a_duty_that_can_no_longer_be_met_leaves_the_relaxed_problem_solvable():
    controller = mpc_tv.Controller(scenario(DUTY))
    controller.step([0], 0)
    decision = controller.step([0], 21, applied={0: "a.off"})
    assert (decision.mode, decision.plan.infeasible, decision.plan.solver_message) == ("a.on", False, "")
    assert decision.plan.relaxed_cost == approx(
        STEP * PRICES[84:DAY].sum() + STEP * np.sort(PRICES[DAY:180])[:12].sum(), rel=2e-3
    )


def test_the_papers_scheme_leaves_them_out():
    assert mpc_tv.solve(scenario(DUTY, refine=False)).relaxed_cost == approx(0, abs=1e-4)
