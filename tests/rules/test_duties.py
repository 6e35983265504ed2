"""`min_total_on`: seen early when it is lost, and met in closed loop whatever the planner wishes."""

from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import mpc_tv
from mpc_tv.clock import Clock
from mpc_tv.rules import History, RuleError, audit, follow, parse_rules, resolve_conflicts
from mpc_tv.rules.automaton import MODE, permits, settle, switch
from mpc_tv.rules.jit import kernel
from mpc_tv.rules.lookahead import trapped
from tests.control import heater
from tests.rules.cases import all_plans

MODES = ["off", "on"]
BERLIN = ZoneInfo("Europe/Berlin")
DUTY = {"min_total_on": 8, "every": "day", "of": "on"}
NIGHT = {"unavailable": ["22:00", "06:00"], "of": "on"}


@kernel
def accepted(automaton, state, plan):
    """How many intervals of the plan a forward search would keep."""
    for j in range(len(plan)):
        if not permits(automaton, state, j, int(state[MODE]), plan[j]):
            return j
        switch(automaton, state, plan[j])
        settle(automaton, state, state, automaton.t[j + 1])
        if trapped(automaton, state):
            return j
    return len(plan)


GAPS = [{"unavailable": [1, 2], "of": 1}, {"unavailable": [5, 6], "of": 1}, {"unavailable": [8, 9], "of": 1}]


@pytest.mark.parametrize(
    "others",
    [
        GAPS,
        [*GAPS[1:], {"max_starts": 1, "every": 9, "of": 1}],
        [*GAPS, {"max_starts": 2, "per": 20, "of": 1}],
        [*GAPS, {"max_switches": 4, "per": "run"}],
        [{"max_on": 2, "of": 1}, {"min_off": 2, "of": 1}],
        [GAPS[1], {"max_on": 2, "of": 1}, {"min_off": 1, "of": 1}, {"max_starts": 2, "every": 9, "of": 1}],
        [*GAPS, {"min_on": 2, "of": 1}],
    ],
)
def test_a_lost_duty_is_seen_at_the_first_interval_from_which_no_plan_meets_it(others):
    rules, t = parse_rules([{"min_total_on": 4, "every": 9, "of": 1}, *others], MODES), np.arange(10.0)
    automaton, plans = rules.automaton(History(0), t, final=True), all_plans(2, 9)
    legal = plans[[not audit(rules, t, plan, 0) for plan in plans]]
    viable = (plans[:, None] == legal).cumprod(axis=2).sum(axis=2).max(axis=1)
    assert [accepted(automaton, automaton.state.copy(), plan) for plan in plans] == viable.tolist()


def lazy_loop(specs, t, history=None, step=1.0, clock=Clock("h"), margin=0.0):  # noqa: B008
    """A planner that looks two steps ahead and always wishes to be off: its modes, and who gave way."""
    rules = parse_rules(specs, MODES, clock, step=step).with_margin(margin)
    history, modes, gave_way = history or History(0), [], set()
    for now in t[:-1]:
        automaton, _ = resolve_conflicts(rules, history, now + step * np.arange(3))
        plan, given = follow(automaton, np.zeros(2, int))
        history.record(now, plan[0])
        modes.append(plan[0])
        gave_way.update(given)
    return np.array(modes), gave_way


@pytest.mark.parametrize(
    "others",
    [
        [NIGHT],
        [NIGHT, {"max_on": 2, "of": "on"}, {"min_off": 2, "of": "on"}],
        [NIGHT, {"max_total_on": 8, "every": "day", "of": "on"}, {"min_on": 3, "of": "on"}],
        [  # one start, and only the middle one of three stretches is long enough
            {"max_starts": 1, "every": "day", "of": "on"},
            *({"unavailable": span, "of": "on"} for span in (["03:00", "04:00"], ["13:00", "20:00"])),
            {"unavailable": ["23:00", "24:00"], "of": "on"},
        ],
    ],
)
def test_a_planner_that_would_never_run_meets_the_duty_and_no_more(others):
    t = np.arange(73.0)
    modes, gave_way = lazy_loop([DUTY, *others], t)
    assert audit(parse_rules([DUTY, *others], MODES, Clock("h")), t, modes, 0) == [] and not gave_way
    assert modes.reshape(3, 24).sum(axis=1).tolist() == [8, 8, 8]


def test_calls_that_jitter_do_not_lose_the_duty():
    specs = [DUTY, NIGHT, {"unavailable": ["19:00", "20:00"], "of": "on"}]
    t = np.arange(97.0) + np.append(0, np.random.default_rng(0).uniform(-0.04, 0.04, 96))
    modes, gave_way = lazy_loop(specs, t)
    rules = parse_rules(specs, MODES, Clock("h")).ending_at(100)
    assert audit(rules, t, modes, 0) == [] and not gave_way


def test_with_a_margin_the_duty_is_met_although_each_start_lands_late():
    for margin, hours in [(0.0, 8), (0.1, 9)]:
        assert lazy_loop([DUTY, NIGHT], np.arange(25.0), margin=margin)[0].sum() == hours
    with pytest.raises(RuleError, match="available for only 954 min"):
        parse_rules([{**DUTY, "min_total_on": 16}, NIGHT], MODES, Clock("h")).with_margin(0.1)


@pytest.mark.parametrize(("specs", "hours"), [([NIGHT, DUTY], 7), ([DUTY, NIGHT], 8)])
def test_after_an_override_as_much_is_run_as_the_rules_before_allow(specs, hours):
    history = History(0)
    history.record(0, 0)
    modes, gave_way = lazy_loop(specs, np.arange(15.0, 25), history)
    assert (modes[:7].all(), modes.sum(), gave_way) == (True, hours, {1})


def test_a_day_that_must_be_missed_does_not_cost_the_day_before():
    modes, gave_way = lazy_loop([NIGHT, {"unavailable": [24, 48], "of": "on"}, DUTY], np.arange(73.0))
    assert modes.reshape(3, 24).sum(axis=1).tolist() == [8, 0, 8] and gave_way == {2}


def test_a_share_that_does_not_fit_breaks_no_other_rule():
    modes, gave_way = lazy_loop([DUTY, NIGHT], np.arange(22.0, 49))
    assert (modes[:8].sum(), modes.sum(), gave_way) == (0, 8, {0})


@pytest.mark.parametrize(("stopped", "doubt", "owed"), [(6, 0, 2), (6, 4, 6), (6, 99, 8), (9, 0.5, 0)])
def test_time_in_doubt_is_not_counted_as_run(stopped, doubt, owed):
    history = History(0)
    history.record(0, 1)
    history.record(stopped, 0)
    history.shift(0, doubt)
    assert lazy_loop([DUTY], np.arange(10.0, 25), history)[0].sum() == owed


@pytest.mark.parametrize(("start", "hours"), [("2026-03-28T12:00", 23), ("2026-10-24T12:00", 25)])
def test_a_controller_that_is_killed_at_every_step_meets_the_duty_as_clocks_change(tmp_path, start, hours):
    scenario = heater.scenario(DUTY, NIGHT, {"max_starts": 1, "every": "day", "of": "on"}, start=start)
    controllers, by_day = [mpc_tv.Controller(scenario) for _ in range(2)], {}
    for t in range(12 + hours + 24):
        killed, successor = controllers[t % 2], controllers[1 - t % 2]
        decision = killed.step(heater.HOT, t)
        killed.save(tmp_path / "checkpoint.json")
        successor.restore(tmp_path / "checkpoint.json")
        moment = datetime.fromtimestamp(scenario.clock.start.timestamp() + 3600 * t, BERLIN)
        by_day.setdefault(moment.date(), []).append(decision.mode == "on")
        assert decision.status == "ok" and (decision.mode == "off" or 6 <= moment.hour < 22)
    assert [(len(day), sum(day)) for day in by_day.values()] == [(12, 4), (hours, 8), (24, 8)]


def test_a_simulation_that_ends_within_a_day_runs_its_share_and_one_that_is_cut_short_owes_none():
    run = mpc_tv.simulate(heater.scenario(DUTY, plant__parameters__target=0, simulation__duration=12))
    assert run.rules_kept and run.mode_indices.sum() == 4
    idle = replace(run, mode_indices=np.zeros(12, int))
    assert [breach.t for breach in idle.breaches] == [8]
    assert replace(idle, t=run.t[:7], mode_indices=np.zeros(6, int)).rules_kept


def test_a_duty_over_the_run_looks_ahead_to_its_end():
    duty = {"min_total_on": 70, "per": "run", "of": "on"}
    with pytest.raises(mpc_tv.ScenarioError, match=r"controller\.until"):
        heater.scenario(duty)
    scenario = heater.scenario(duty, NIGHT, controller__until=119, controller__horizon=2)
    modes = heater.modes(mpc_tv.Controller(scenario), heater.HOT, range(119))
    assert modes.count("on") == 70 and not audit(scenario.rules, range(120), [*map(MODES.index, modes)], 0)


def test_a_duty_a_longest_pause_and_a_weekday_block_hold_together():
    rules = [
        {"min_total_on": "3 h", "every": "24 h", "of": "on"},
        {"max_off": "6 h", "of": "on"},
        {"unavailable": ["16:00", "19:00"], "days": ["mon", "tue", "wed", "thu", "fri"], "of": "on"},
    ]
    for target in (0, 40):
        scenario = heater.scenario(*rules, start=None, time_zone=None, plant__parameters__target=target)
        run = mpc_tv.simulate(scenario)
        pauses = [b - a - 1 for a, b in pairwise([-1, *np.flatnonzero(run.mode_indices), 24])]
        assert run.rules_kept and set(run.statuses) == {"ok"}
        assert run.mode_indices.sum() >= 3 and max(pauses) <= 6 and not run.mode_indices[16:19].any()
