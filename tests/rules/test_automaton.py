"""The automaton against the audit, on every plan of small cases."""

import numpy as np
import pytest

from mpc_tv.rules import History, allowance, available, follow, keeps, parse_rules, resolve_conflicts
from mpc_tv.rules.automaton import held_switches, usage_key
from mpc_tv.rules.jit import kernel
from tests.rules.cases import SETTINGS, all_plans, combinations_of_rules

MODES = ["off", "on"]


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_the_automaton_agrees_with_the_audit(setting):
    rng = np.random.default_rng(0)
    plans = all_plans(setting.n_modes, len(setting.steps))
    for specs, rules, legal in combinations_of_rules(setting):
        automaton = rules.automaton(setting.history(), setting.t, final=True)
        assert [keeps(automaton, plan) for plan in plans] == legal.tolist(), specs

        wish = plans[rng.integers(len(plans))]
        plan, gave_way = follow(automaton, wish)
        relaxed, _ = resolve_conflicts(rules, setting.history(), setting.t, final=True)
        assert keeps(relaxed, follow(relaxed, wish)[0]), specs
        if not legal.any():
            continue
        agreement = (plans[legal] == wish).cumprod(axis=1).sum(axis=1)
        assert keeps(automaton, plan) and not gave_way, specs
        assert (plan == wish).cumprod().sum() == agreement.max(), specs
        assert available(automaton)[np.arange(len(wish)), plans[legal]].all(), specs
        assert (setting.switches(plans[legal]) <= allowance(automaton)).all(), specs


def automaton_after(specs, records, t, modes=MODES, initial=0, **options):
    history = History(initial)
    for record in records:
        history.record(*record)
    return parse_rules(specs, modes).automaton(history, np.array(t, float), **options)


def test_a_plan_knows_when_budget_comes_back():
    automaton = automaton_after([{"max_switches": 2, "per": 6}], [(1, 1), (3, 0)], range(5, 12))
    assert allowance(automaton).tolist() == [0, 0, 1, 1, 2, 2]
    assert available(automaton)[:, 1].tolist() == [False, False, True, True, True, True]


def test_a_plan_s_own_switches_leave_a_short_window():
    assert allowance(automaton_after([{"max_switches": 1, "per": 2}], [], range(7))).tolist() == [
        1,
        1,
        2,
        2,
        3,
        3,
    ]


def test_unused_switches_carry_over_up_to_their_limit():
    automaton = automaton_after([{"max_switches": 2, "every": 10, "carry_over": 3}], [(0, 0)], range(30, 38))
    assert allowance(automaton)[-1] == 5


@pytest.mark.parametrize(
    ("spec", "records", "on", "off"),
    [
        ({"min_on": 3, "of": "on"}, [(-1, 1)], "1111", "0011"),
        ({"min_off": 3, "of": "on"}, [(-9, 1), (-2, 0)], "0111", "1111"),
        ({"max_on": 3, "of": "on"}, [(-2, 1)], "1111", "1111"),
        ({"max_on": 3, "of": "on"}, [(-3, 1)], "0111", "1111"),
        ({"max_total_on": 2, "every": 3, "of": "on"}, [(-3, 1), (-1, 0)], "1111", "1111"),
        ({"max_total_on": 2, "per": "run", "of": "on"}, [(-3, 1), (-1, 0)], "0000", "1111"),
        ({"unavailable": [1, 2.5], "of": "on"}, [], "1001", "1111"),
        ({"forbid": {"from": "off", "to": "on"}}, [], "0000", "1111"),
    ],
)
def test_what_the_rules_already_fix_is_unavailable(spec, records, on, off):
    mask = available(automaton_after([spec], records, range(5)))
    assert ["".join(str(int(x)) for x in column) for column in mask.T] == [off, on]


@pytest.mark.parametrize("origin", [0.0, 365 * 86400.0, 1.8e9])
def test_three_steps_of_a_tenth_are_three_tenths_at_any_time(origin):
    specs = [{"min_on": 0.3, "of": 1}, {"max_on": 0.3, "of": 1}, {"max_starts": 1, "per": 0.6, "of": 1}]
    for k in range(40):
        automaton = automaton_after(specs, [], origin + 0.1 * np.arange(k, k + 9), final=True)
        assert keeps(automaton, np.array([1, 1, 1, 0, 0, 0, 1, 1]))
        assert not keeps(automaton, np.array([1, 1, 0, 0, 0, 0, 1, 1]))
        assert not keeps(automaton, np.array([1, 1, 1, 1, 0, 0, 1, 1]))
        assert not keeps(automaton, np.array([1, 1, 1, 0, 0, 1, 1, 1]))


def test_a_duration_off_the_grid_rounds_to_the_safe_side():
    automaton = automaton_after([{"min_on": 2.1, "of": 1}, {"max_on": 3.9, "of": 1}], [], range(7))
    assert [keeps(automaton, (np.arange(6) < k).astype(int)) for k in (2, 3, 4)] == [False, True, False]


def test_a_budget_too_large_to_use_takes_no_memory():
    automaton = automaton_after([{"max_switches": 10**12, "per": 5}], [], range(5))
    assert keeps(automaton, np.array([1, 0, 1, 0])) and len(automaton.state) < 10


@pytest.mark.parametrize(
    "specs",
    [
        [{"max_switches": 1, "per": "run"}, {"max_on": 6, "of": "on"}],
        [{"max_switches": 1, "per": 50}, {"max_total_on": 6, "every": 24, "of": "on"}],
        [{"max_switches": 1, "per": "run"}, {"unavailable": [1000, 1001], "of": "on"}],
        [{"min_on": 6, "of": "on"}, {"unavailable": [7, 9], "of": "on"}],
    ],
)
def test_a_dead_end_past_the_horizon_counts_unless_the_run_ends(specs):
    plan = np.array([0, 0, 1, 1])
    assert not keeps(automaton_after(specs, [], range(5)), plan)
    assert keeps(automaton_after(specs, [], range(5), final=True), plan)


def test_the_way_out_may_lead_through_another_mode():
    specs = [{"max_on": 2, "of": 1}, {"max_on": 2, "of": 2}, {"forbid": {"from": 2, "to": 0}}]
    plan, modes = np.array([2]), ["off", "cool down", "run"]
    assert keeps(automaton_after([*specs, {"max_switches": 3, "per": "run"}], [], [0, 1], modes), plan)
    assert not keeps(automaton_after([*specs, {"max_switches": 2, "per": "run"}], [], [0, 1], modes), plan)


def test_moves_inside_a_group_are_no_way_out():
    specs = [{"max_on": 100, "of": [1, 2]}, {"max_switches": 1, "per": "run", "of": 0}]
    assert not keeps(automaton_after(specs, [], [0, 1], ["off", "heat", "water"]), np.array([1]))


@pytest.mark.parametrize(("order", "mode"), [((0, 1), 1), ((1, 0), 0)])
def test_after_an_override_the_rule_listed_last_gives_way(order, mode):
    specs = [{"min_on": 4, "of": "on"}, {"unavailable": [2, 9], "of": "on"}]
    rules, history, grid = parse_rules([specs[k] for k in order], MODES), History(0), np.arange(2.0, 9)
    history.record(1, 1)
    plan, gave_way = follow(rules.automaton(history, grid), np.ones(6, int))
    assert (plan[0], gave_way) == (mode, (1,))
    assert not plan[3:].any(), "it gives way no longer than it must"
    automaton, gave_way = resolve_conflicts(rules, history, grid)
    assert gave_way == (1,) and keeps(automaton, plan) and available(automaton).any(axis=1).all()


def test_no_rule_gives_way_before_it_must():
    specs = [{"max_switches": 1, "per": "run"}, {"max_on": 3, "of": "on"}]
    plan, gave_way = follow(automaton_after(specs, [(0, 1)], range(1, 6)), np.zeros(4, int))
    assert plan.tolist() == [1, 1, 1, 1] and gave_way == ()


@kernel
def use_of(automaton):
    return held_switches(automaton, automaton.state), usage_key(automaton, automaton.state)


@pytest.mark.parametrize(
    ("spec", "held"),
    [
        ({"max_switches": 3, "per": 8}, 3 / 8 + 6 / 8),  # whatever the grid's end
        ({"max_starts": 3, "per": 20, "of": "on"}, 11 / 20 + 18 / 20),
        ({"max_switches": 3, "every": 7}, 1),
        ({"max_switches": 3, "every": 7, "carry_over": 5}, 0),
        ({"max_switches": 5, "per": "run"}, 3),
        ({"max_switches": 10**9, "per": 8}, 0),
        ({"forbid": {"from": "on", "to": "off"}}, 0),
        ({"max_on": 5, "of": "on"}, 0),
    ],
)
def test_switches_are_held_for_as_long_as_they_block_a_budget(spec, held):
    assert use_of(automaton_after([spec], [(1, 1), (5, 0), (8, 1)], [10, 11]))[0] == pytest.approx(held)


@pytest.mark.parametrize(
    ("spec", "started", "alike", "other"),
    [
        ({"max_switches": 3, "per": 8}, 9, 3, 1),
        ({"max_switches": 3, "every": 7}, 9, 7, 6),
        ({"min_on": 3, "of": "on"}, 9, 8, 7),
        ({"max_on": 8, "of": "on"}, 8, 6.5, 6),
    ],
)
def test_the_usage_key_tells_only_coarse_use_apart(spec, started, alike, other):
    keys = [use_of(automaton_after([spec], [(t, 1)], [10, 11]))[1] for t in (started, alike, other)]
    idle = use_of(automaton_after([spec], [], [10, 11]))[1]
    assert keys[0] == keys[1] and len({*keys, idle}) == 3 and min(keys) >= 0
