import math

import pytest

from mpc_tv.planning import PlanningFailure
from tests.control import heater
from tests.control.heater import COLD, HOT


def test_the_fallback_is_the_last_plan_by_plant_time_and_then_the_safe_mode():
    controller = heater.controller(fan=True, controller__safe_mode={"mode": "on", "inputs": {"fan": 0.7}})
    plan = controller.step({"T": 27}, 0).plan
    assert set(plan.modes) == {"off", "on"}
    with heater.failing():
        for t, index in [(0.999, 1), (4, 4), (5.01, 5)]:
            decision = controller.step(HOT, t)
            assert (decision.mode, decision.inputs["fan"]) == (plan.modes[index], plan.inputs[index, 0])
            assert decision.message.endswith("following the last plan")
        decision = controller.step(HOT, 6)
    assert (decision.mode, decision.inputs, decision.status) == ("on", {"fan": 0.7}, "solver_failed")


def test_the_safe_mode_waits_for_the_rules_with_inputs_that_suit_the_running_mode():
    controller = heater.controller({"min_on": 8, "of": "on"}, fan=True, controller__safe_mode="off")
    controller.step(COLD, 0)
    decisions = [controller.step(None, t) for t in (7, 8)]
    assert [(d.mode, d.inputs["fan"]) for d in decisions] == [("on", pytest.approx(0.6)), ("off", 0)]
    assert decisions[0].message.endswith("using the safe mode, as far as the rules allow")


def test_without_a_safe_mode_the_state_still_steers():
    controller = heater.controller()
    with heater.failing():
        decisions = [controller.step(COLD, 0), controller.step(HOT, 1)]
    assert [(d.mode, d.status) for d in decisions] == [("on", "solver_failed"), ("off", "solver_failed")]
    assert decisions[0].plan.relaxed_cost is None


def test_when_all_else_fails_the_heater_goes_off_as_soon_as_the_rules_allow():
    controller = heater.controller({"min_on": 9, "of": "on"})
    controller.step(COLD, 0)
    with heater.failing(), heater.failing(MemoryError(), "rescue"):
        assert heater.modes(controller, COLD, range(7, 11)) == ["on", "on", "off", "off"]


def test_each_failure_of_the_planner_has_its_status_and_the_next_step_is_ok():
    controller = heater.controller()
    reasons = ["infeasible", "out_of_domain", "timeout", "solver_failed"]
    errors = [PlanningFailure(reason, "why") for reason in reasons] + [ZeroDivisionError("why")]
    for k, (error, status) in enumerate(zip(errors, [*reasons, "solver_failed"], strict=True)):
        with heater.failing(error):
            decision = controller.step(COLD, 2 * k)
        assert decision.status == status
        assert "why" in decision.message
        assert controller.step(COLD, 2 * k + 1).status == "ok"


def test_a_warm_start_that_keeps_failing_is_dropped():
    controller = heater.controller()
    controller.step(COLD, 0)
    with heater.failing() as plan:
        heater.modes(controller, COLD, (1, 2, 3))
    assert [call.args[0].previous is None for call in plan.call_args_list] == [False, False, True]


def test_an_illegal_plan_is_not_applied():
    controller = heater.controller({"max_switches": 0, "per": "run"}, fan=True)
    with heater.tampering(mode_indices=1, inputs=0.9):
        decision = controller.step(COLD, 0)
    assert (decision.mode, decision.inputs, decision.status) == (
        "off",
        {"fan": pytest.approx(0.2)},
        "solver_failed",
    )


def test_a_garbled_plan_is_not_applied():
    controller = heater.controller(fan=True, controller__safe_mode="off")
    for t, damage in enumerate([{"inputs": math.nan}, {"mode_indices": 7}, {"mode_indices": -1}]):
        with heater.tampering(**damage):
            decision = controller.step(COLD, t)
        assert (decision.mode, decision.inputs, decision.status) == ("off", {"fan": 0}, "solver_failed")


def test_a_hard_limit_out_of_reach_is_reported():
    controller = heater.controller(constraints=[{"require": "T >= 15"}])
    decision = controller.step(COLD, 0)
    assert decision.mode == "on"
    assert decision.status in ("infeasible", "constraint_broken")
    assert "T >= 15" in decision.message
    assert controller.step({"T": 20}, 1).status == "ok"


def test_after_an_override_the_rule_listed_last_gives_way_and_is_named():
    controller = heater.controller({"min_on": 3, "of": "on"}, {"unavailable": [2, 9], "of": "on"})
    assert controller.step(COLD, 0).mode == "off"
    decisions = [controller.step(COLD, t, applied={0.5: "on"} if t == 1 else None) for t in range(1, 6)]
    assert [d.mode for d in decisions] == ["on", "on", "on", "off", "off"]
    assert [d.status for d in decisions] == ["ok", "rule_conflict", "rule_conflict", "ok", "ok"]
    assert decisions[1].gave_way == (list(controller.scenario.rules)[1].text,)
