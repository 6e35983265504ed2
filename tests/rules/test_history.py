import json

import numpy as np
import pytest

from mpc_tv import ArgumentError
from mpc_tv.rules import History, allowance, available, parse_rules

NAMES = ["off", "heat", "water"]
LONG_MEMORY = [
    {"max_switches": 5000, "per": "run"},
    {"max_starts": 2, "every": 4, "carry_over": 900, "of": ["heat", "water"]},
    {"max_total_on": 5000, "per": "run", "of": "heat"},
    {"max_total_on": 5, "every": 7, "of": "water"},
    {"max_switches": 4, "per": 6},
    {"min_off": 2, "of": "off"},
    {"max_on": 9, "of": ["heat", "water"]},
    {"max_off": 9, "of": "water"},
    {"min_total_on": 5, "every": 11, "of": "heat"},
    {"min_total_on": 2000, "per": "run", "of": "heat"},
]


def history_of(*records, initial=0):
    history = History(initial)
    for record in records:
        history.record(*record)
    return history


def busy_and_pruned(rules, steps=1000):
    rng = np.random.default_rng(0)
    whole, pruned = History(0), History(0)
    for t, mode in enumerate(rng.integers(3, size=steps)):
        whole.record(t, mode)
        pruned.record(t, mode)
        pruned.prune(rules, t)
    return whole, pruned


def test_a_record_at_the_same_time_replaces_the_last():
    history = history_of((0, 0), (1, 1), (1, 2))
    assert (history.mode, history.t, history.switches) == (2, 1, 1)
    history.record(1, 0)
    assert (history.mode, history.t, history.switches) == (0, 0, 0)


def test_the_very_first_record_can_be_withdrawn():
    assert history_of((0, 1), (0, None), initial=None) == History()


@pytest.mark.parametrize("t", [0.5, float("nan")])
def test_time_does_not_run_backwards(t):
    with pytest.raises(ArgumentError, match="cannot record"):
        history_of((1, 1), (t, 0))


def test_a_copy_is_independent():
    history = history_of((0, 1))
    history.copy().record(1, 2)
    assert history == history_of((0, 1))


def test_pruning_keeps_memory_flat_and_loses_nothing():
    rules = parse_rules(LONG_MEMORY, NAMES, run=(0, 9000))
    whole, pruned = busy_and_pruned(rules)
    pruned = History.from_dict(json.loads(json.dumps(pruned.to_dict(NAMES))), NAMES)
    assert len(pruned.times) < 100 and pruned.switches == whole.switches > 600
    grid = np.arange(1000.0, 1010)
    assert rules.automaton(pruned, grid).state.tolist() == rules.automaton(whole, grid).state.tolist()


@pytest.mark.parametrize(
    ("spec", "exact"),
    [
        ({"max_switches": 700, "per": "run"}, True),
        ({"max_starts": 230, "per": "run", "of": "water"}, True),
        ({"max_switches": 30, "per": 40}, True),
        ({"max_switches": 200, "per": 290}, False),
        ({"max_switches": 400, "every": 550, "carry_over": 3}, False),
    ],
)
def test_a_retuned_rule_gets_no_more_than_the_whole_history_would_give(spec, exact):
    whole, pruned = busy_and_pruned(parse_rules([{"max_switches": 1, "per": 2}], NAMES))
    rules, grid = parse_rules([spec], NAMES), np.arange(1000.0, 1090)
    truth, given = (rules.automaton(history, grid) for history in (whole, pruned))
    assert (allowance(given) <= allowance(truth)).all() and (given.state >= truth.state).all()
    assert (given.state == truth.state).all() == exact


def test_doubt_counts_against_upper_limits_only():
    history = history_of((100, 1))
    history.shift(-100, 3)
    grid = np.arange(1.0, 5)
    held = available(parse_rules([{"min_on": 3, "of": "heat"}], NAMES).automaton(history, grid))
    assert held[:, 0].tolist() == [False, False, True]
    for spec in ({"max_on": 4}, {"max_total_on": 4, "every": 24}):
        assert not available(parse_rules([{**spec, "of": "heat"}], NAMES).automaton(history, grid))[0, 1]


def test_modes_are_stored_by_name():
    data = history_of((0, 1), (2, 2)).to_dict(NAMES)
    assert History.from_dict(data, NAMES[::-1]) == history_of((0, 1), (2, 0), initial=2)


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 2},
        {"before": "boil"},
        {"records": [[2, "heat", 0], [1, "off", 0]]},
        {"records": [[float("nan"), "heat", 0]]},
        {"records": [["1", "heat", 0]]},
        {"records": 3},
        {"moves": [["off", "heat", -1]]},
        {"records": [], "spent": [["off", 1]]},
        {"carried": []},
    ],
)
def test_damage_is_refused(damage):
    with pytest.raises(ValueError, match="damaged"):
        History.from_dict({**history_of((0, 1)).to_dict(NAMES), **damage}, NAMES)
