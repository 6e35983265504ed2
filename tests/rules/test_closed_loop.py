"""Random wishes in a receding horizon: what is applied keeps the rules, and never runs into a dead end."""

import json
import pickle
from itertools import pairwise

import numpy as np
import pytest

from mpc_tv.clock import Clock
from mpc_tv.rounding import round_plan
from mpc_tv.rules import History, RuleError, audit, follow, keeps, parse_rules, resolve_conflicts

NAMES = ["off", "heat", "water"]
LOWER = ["max_switches", "max_starts", "min_on", "min_off", "forbid"]
ALL = [*LOWER, "max_on", "max_total_on", "unavailable"]


def random_rule(rng, key, n_modes, origin):
    """Upper limits spare mode 0, so that there always is a legal way on."""
    group = [1] if n_modes == 2 else [[1], [2], [1, 2]][rng.integers(3)]
    duration = float(rng.choice([0.1, 0.25, 0.3, 0.6, 1.3]))
    window = [{"per": duration}, {"per": "horizon"}, {"per": 3.0}, {"every": 2 * duration}][rng.integers(4)]
    if "every" in window and rng.random() < 0.5:
        window["carry_over"] = int(rng.integers(1, 4))
    budget = {key: int(rng.integers(4)), **window} if rng.random() < 0.85 else {key: 7, "per": "run"}
    shut = origin + 0.1 * rng.integers(40)
    return {
        "max_switches": budget if rng.random() < 0.7 else {**budget, "of": group},
        "max_starts": {**budget, "of": group},
        "forbid": {"forbid": dict(zip(("from", "to"), rng.permutation(n_modes).tolist(), strict=False))},
        "max_total_on": {key: duration, "every": float(rng.choice([0.7, 1.5, 2.05])), "of": group},
        "unavailable": {key: [shut, shut + duration], "of": group},
    }.get(key, {key: duration, "of": group})


def random_rules(rng, keys, horizon, origin=0.0):
    n_modes = int(rng.integers(2, 4))
    while True:
        specs = [
            random_rule(rng, key, n_modes, origin) for key in rng.choice(keys, rng.integers(1, 5)).tolist()
        ]
        try:
            return parse_rules(specs, NAMES[:n_modes], horizon=0.1 * horizon, step=0.1)
        except RuleError:
            continue


def run(rng, rules, t, horizon, initial):
    history, applied = History(initial), []
    for now, then in pairwise(t):
        grid = now + 0.1 * np.arange(horizon + 1)
        automaton, gave_way = resolve_conflicts(rules, history, grid)
        assert not gave_way and not len(automaton.waived), (now, rules)
        alpha = rng.dirichlet([0.2] * len(rules.modes), horizon)
        if rng.random() < 0.3:  # as after a failed solve
            plan, _ = follow(automaton, alpha.argmax(axis=1))
        else:
            plan = round_plan(
                alpha, np.diff(grid), automaton, str(rng.choice(["amdr", "amdr", "sur", "exact"]))
            )
        assert keeps(automaton, plan), (now, rules)
        applied.append(plan[0])
        history.record(now, plan[0])
        history.prune(rules, then)
        if rng.random() < 0.05:  # a restart
            history = History.from_dict(json.loads(json.dumps(history.to_dict(NAMES))), NAMES)
    return applied


@pytest.mark.parametrize("origin", [0.0, 1.8e9])
def test_every_rule_holds_with_no_dead_end(origin, seeds=range(40)):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        horizon = int(rng.choice([1, 2, 5, 9]))
        rules, t = random_rules(rng, ALL, horizon, origin), origin + 0.1 * np.arange(51)
        initial = [0, None][seed % 2]
        assert audit(rules, t, run(rng, rules, t, horizon, initial), initial) == [], seed


def test_early_late_and_missed_calls_break_no_budget_or_minimum_time(seeds=range(40)):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        horizon = int(rng.choice([1, 4, 12]))
        rules = random_rules(rng, LOWER, horizon)
        t = np.cumsum(rng.choice([0.003, 0.099, 0.1, 0.101, 0.17, 0.9], 51))
        assert audit(rules, t, run(rng, rules, t, horizon, 1), 1) == [], seed


@pytest.mark.parametrize("budget", [4, 6])
def test_two_pumps_that_must_take_turns_never_run_out_of_switches(budget):
    specs = [{"max_on": 0.5, "of": 0}, {"max_on": 0.5, "of": 1}, {"max_switches": budget, "per": 1.8}]
    rules, t = parse_rules(specs, NAMES[:2], step=0.1), 0.1 * np.arange(121)
    assert audit(rules, t, run(np.random.default_rng(budget), rules, t, 3, 0), 0) == []


@pytest.mark.parametrize("window", [{"per": 0.7}, {"every": 0.7}, {"every": 0.7, "carry_over": 2}])
def test_a_greedy_plant_gets_its_whole_budget(window):
    rules = pickle.loads(pickle.dumps(parse_rules([{"max_switches": 3, **window}], NAMES[:2], step=0.1)))
    history = History(0)
    for k in range(700):
        plan, _ = follow(rules.automaton(history, 0.1 * np.arange(k, k + 2)), np.array([1 - history.mode]))
        history.record(0.1 * k, plan[0])
        history.prune(rules, 0.1 * k)
    assert history.switches == 300 and len(history.times) < 100


@pytest.mark.parametrize(
    "specs",
    [
        [{"min_on": 0.3, "of": 1}, *({"unavailable": [k, k + 0.2], "of": 1} for k in range(1, 20))],
        [{"max_switches": 2, "per": 0.7}, {"max_on": 0.4, "of": 1}],
        [
            {"max_switches": 3, "per": 1.2},
            {"max_total_on": 0.5, "every": 1.5, "of": 1},
            {"min_on": 0.2, "of": 1},
        ],
    ],
)
def test_calls_that_jitter_break_no_upper_limit(specs, seed=0):
    rng = np.random.default_rng(seed)
    rules, t = parse_rules(specs, NAMES[:2], step=0.1), 0.1 * np.arange(201) + rng.uniform(0, 0.004, 201)
    applied = run(rng, rules, t, 3, 0)
    assert audit(rules, t, applied, 0) == [] and sum(applied) > 20


def test_jitter_does_not_shut_out_a_mode_that_runs_for_one_step():
    rng = np.random.default_rng(0)
    rules = parse_rules([{"max_on": 0.1, "of": 1}], NAMES[:2], step=0.1)
    assert sum(run(rng, rules, 0.1 * np.arange(41) + rng.uniform(0, 0.004, 41), 3, 0)) > 5


@pytest.mark.parametrize(
    "other",
    [
        {"max_on": 0.2, "of": 1},
        {"min_on": 0.4, "of": 1},
        {"min_off": 0.4, "of": 1},
        {"max_switches": 3, "per": 1.1},
        {"max_starts": 1, "every": 1.0, "of": 1},
        {"max_total_on": 0.4, "every": 1.0, "of": 1},
        {"unavailable": [1.6, 2.0], "of": 1},
        {"forbid": {"from": 0, "to": 1}},
    ],
)
@pytest.mark.parametrize("spec", [{"min_total_on": 0.3, "every": 1.0, "of": 1}, {"max_off": 0.5, "of": 1}])
def test_a_plant_that_may_never_rest_meets_no_dead_end(spec, other):
    rules, t = parse_rules([spec, other], NAMES, step=0.1), 0.1 * np.arange(41)
    for horizon in (1, 6):
        assert audit(rules, t, run(np.random.default_rng(horizon), rules, t, horizon, 0), 0) == []


def test_a_way_on_that_the_look_ahead_overlooks_is_still_found():
    specs = [
        {"max_off": 9, "of": 1},
        {"max_on": 4, "of": 1},
        {"min_on": 4, "of": 1},
        {"unavailable": ["19:00", "03:00"], "of": 1},
        {"max_total_on": 10, "every": "day", "of": 1},
    ]
    rules, history, applied = parse_rules(specs, NAMES[:2], Clock("h"), step=1), History(0), []
    for now in range(72):
        plan, _ = follow(rules.automaton(history, now + np.arange(3.0)), np.ones(2, int))
        history.record(now, plan[0])
        applied.append(plan[0])
    assert audit(rules, np.arange(73), applied, 0) == []
