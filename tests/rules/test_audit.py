"""The audit and the usage curves, on sequences small enough to judge by eye."""

import numpy as np
import pytest

from mpc_tv.rules import audit, parse_rules, usage

NAMES = ["off", "heat", "cool"]


def sequence(spec, digits):
    return parse_rules([spec], NAMES), np.arange(len(digits) + 1.0), [int(digit) for digit in digits]


@pytest.mark.parametrize(
    ("spec", "initial", "digits", "times"),
    [
        ({"max_switches": 2, "per": 4}, 0, "10001", []),
        ({"max_switches": 2, "per": 4}, 0, "10011", [3]),
        ({"max_switches": 0, "per": 4}, None, "111", []),
        ({"max_switches": 0, "per": 4}, 0, "111", [0]),
        ({"max_switches": 1, "per": "run"}, None, "0120", [2, 3]),
        ({"max_switches": 1, "every": 3}, 0, "001000", []),
        ({"max_switches": 1, "every": 3}, 0, "000100", [4]),
        ({"max_switches": 1, "every": 3, "carry_over": 1}, 0, "000100", []),
        ({"max_switches": 1, "every": 3, "carry_over": 1}, 0, "000000101", [8]),
        ({"max_switches": 2, "per": "run", "of": ["heat", "cool"]}, 0, "121201", [5]),
        ({"max_starts": 1, "per": 4, "of": "heat"}, 0, "10201", []),
        ({"max_starts": 1, "per": 4, "of": "heat"}, 0, "1021", [3]),
        ({"min_on": 2, "of": "heat"}, 0, "0101101", [2]),
        ({"min_on": 2, "of": "heat"}, 1, "10", []),
        ({"min_on": 2, "of": "heat"}, None, "10", [1]),
        ({"min_on": 2, "of": ["heat", "cool"]}, 0, "120", []),
        ({"min_off": 2, "of": "heat"}, 0, "0102101", [6]),
        ({"min_off": 2, "of": "heat"}, 1, "01", [1]),
        ({"min_off": 2, "of": "heat"}, None, "01", []),
        ({"max_on": 2, "of": "heat"}, 1, "11011", []),
        ({"max_on": 2, "of": ["heat", "cool"]}, 0, "0121", [3]),
        ({"max_total_on": 2, "every": 4, "of": "heat"}, 0, "00111100", []),
        ({"max_total_on": 2, "every": 4, "of": "heat"}, 0, "1011", [3]),
        ({"max_total_on": 1, "every": 2.5, "of": "heat"}, 0, "1010", [2]),
        ({"max_off": 2, "of": "heat"}, 0, "02100", []),
        ({"max_off": 2, "of": "heat"}, 0, "0201000", [2, 6]),
        ({"min_total_on": 2, "every": 4, "of": "heat"}, 0, "00111001", []),
        ({"min_total_on": 2, "every": 4, "of": "heat"}, 0, "11110210", [7]),
        ({"min_total_on": 2, "every": 4, "of": "heat"}, 0, "110001", []),
        ({"min_total_on": 2, "every": 4, "of": "heat"}, 0, "110000", [5]),
        ({"min_total_on": 1, "every": 2.5, "of": ["heat", "cool"]}, 0, "00200", [1.5, 4.5]),
        ({"forbid": {"from": "heat", "to": "cool"}}, 1, "21021", [0]),
        ({"unavailable": [1, 2.5], "of": "heat"}, 0, "1001", []),
        ({"unavailable": [1, 2.5], "of": "heat"}, 0, "1011", [2]),
    ],
)
def test_breaches_are_found_where_they_happen(spec, initial, digits, times):
    breaches = audit(*sequence(spec, digits), initial)
    assert [breach.t for breach in breaches] == times
    assert all(next(iter(spec)) in breach.message for breach in breaches)


@pytest.mark.parametrize(
    ("spec", "used", "limit"),
    [
        ({"max_switches": 2, "per": 3}, "011222", "222222"),
        ({"max_starts": 2, "every": 3, "carry_over": 1, "of": "heat"}, "011011", "222333"),
        ({"min_on": 2, "of": "heat"}, "-22-22", "222222"),
        ({"max_on": 3, "of": "heat"}, "012012", "333333"),
        ({"max_total_on": 2, "every": 3, "of": "heat"}, "012012", "222222"),
        ({"max_total_on": 5, "per": "run", "of": "heat"}, "012234", "555555"),
        ({"max_off": 3, "of": "heat"}, "100100", "333333"),
        ({"min_total_on": 2, "every": 4, "of": "heat"}, "012212", "222211"),
        ({"forbid": {"from": "heat", "to": "off"}}, "000111", "000000"),
        ({"unavailable": [2.5, 4], "of": "heat"}, "011011", "110011"),
    ],
)
def test_usage_follows_the_sequence(spec, used, limit):
    (curve,) = usage(*sequence(spec, "011011"), 0)
    drawn = [
        "".join("-" if np.isnan(x) else f"{x:g}" for x in values) for values in (curve.used, curve.limit)
    ]
    assert drawn == [used + used[-1], limit + limit[-1]]
    assert curve.upper == (not next(iter(spec)).startswith("min"))
