import pickle

import jsonschema
import pytest

from mpc_tv.clock import Clock
from mpc_tv.rules import RULE_SCHEMA, RuleError, parse_rules

NAMES = ["off", "heat", "cool"]


def parse(*specs, names=NAMES):
    return parse_rules(specs, names, Clock("h"), horizon=12, step=0.25)


def problems(*specs, **options):
    with pytest.raises(RuleError) as caught:
        parse(*specs, **options)
    return pickle.loads(pickle.dumps(caught.value)).problems


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ({"max_switches": 4, "per": "horizon"}, "at most 4 switches in any window of 12 h"),
        (
            {"max_switches": 1, "per": "run", "of": 1},
            "at most 1 switch into or out of 'heat' in the whole run",
        ),
        ({"max_switches": 8, "every": "1 d", "carry_over": 4}, "period of 24 h from t = 0, plus up to 4"),
        ({"max_starts": 6, "per": "1 h", "of": ["heat", "cool"]}, "6 starts of 'heat' or 'cool' in any"),
        ({"min_on": "20 min", "of": "heat"}, "at least 20 min (30 min in whole steps)"),
        ({"min_off": 0.5, "of": "heat"}, "after leaving 'heat', at least 30 min before"),
        ({"max_on": "20 min", "of": "heat"}, "at most 20 min (15 min in whole steps)"),
        ({"max_total_on": 10, "every": 24, "of": "heat"}, "at most 10 h in 'heat' in each period"),
        ({"max_off": "6 h", "of": "heat"}, "each pause of 'heat' lasts at most 6 h"),
        ({"min_total_on": 8, "every": "day", "of": "heat"}, "at least 8 h in 'heat' in each day from 00:00"),
        ({"max_switches": 9, "every": "week", "from": "sun"}, "each week from Sunday 00:00 (t = 0 is Monday"),
        ({"unavailable": ["00:00", "24:00"], "days": ["Sun", "sat"], "of": 1}, "all day on Saturday, Sunday"),
        ({"forbid": {"from": "heat", "to": "cool"}}, "never straight from 'heat' to 'cool'"),
        (
            {"unavailable": ["22:00", "6:30"], "of": "heat"},
            "from 22:00 to 06:30 each day (t = 0 is midnight)",
        ),
    ],
)
def test_each_rule_parses_fits_the_schema_and_explains_itself(spec, words):
    jsonschema.Draft202012Validator(RULE_SCHEMA).validate(spec)
    (rule,) = pickle.loads(pickle.dumps(parse(spec)))
    assert words in rule.describe() and rule.text.startswith(next(iter(spec)))


@pytest.mark.parametrize(
    ("spec", "key", "cause"),
    [
        ("max_switches", None, "is a mapping"),
        ({}, None, "needs one of"),
        ({"max_swiches": 4, "per": "run"}, "max_swiches", "did you mean 'max_switches'"),
        ({"min_on": 1, "max_on": 2, "of": "heat"}, "max_on", "two rules"),
        ({"max_switches": 4}, "max_switches", "needs `per: horizon`"),
        ({"max_switches": 4, "pre": 3}, "pre", "did you mean 'per'"),
        ({"max_switches": -1, "per": "run"}, "max_switches", "not a count"),
        ({"max_switches": 1.5, "per": "run"}, "max_switches", "not a count"),
        ({"max_switches": True, "per": "run"}, "max_switches", "not a count"),
        ({"max_switches": 4, "per": "day"}, "per", "not a window"),
        ({"max_switches": 4, "per": 0}, "per", "not longer than 0"),
        ({"max_switches": 4, "per": 1, "every": 1}, "every", "not both"),
        ({"max_switches": 4, "per": 1, "carry_over": 1}, "carry_over", "fixed periods"),
        ({"min_on": 1}, "min_on", "needs `of`"),
        ({"min_on": "1 week", "of": "heat"}, "min_on", "unknown unit"),
        ({"min_on": -1, "of": "heat"}, "min_on", "negative"),
        ({"min_on": 1, "of": "haet"}, "of", "did you mean 'heat'"),
        ({"min_on": 1, "of": 3}, "of", "no mode '3'"),
        ({"min_on": 1, "of": []}, "of", "empty"),
        ({"min_on": 1, "of": NAMES}, "of", "all modes"),
        ({"max_on": "10 min", "of": "heat"}, "max_on", "less than one step"),
        ({"max_total_on": 1, "per": 5, "of": "heat"}, "per", "no sliding window"),
        ({"max_off": "10 min", "of": "heat"}, "max_off", "could never pause"),
        ({"min_total_on": 1, "per": 24, "of": "heat"}, "per", "no sliding window"),
        ({"min_total_on": 25, "every": "day", "of": "heat"}, "min_total_on", "longer than the period"),
        ({"min_total_on": 1, "per": "run", "of": "heat"}, "min_total_on", "a run with an end"),
        ({"max_switches": 4, "every": "month"}, "every", "write day, week"),
        ({"max_switches": 4, "every": "24 h", "from": "07:00"}, "from", "needs `every: day`"),
        ({"max_switches": 4, "every": "day", "from": 7}, "from", 'write "07:00"'),
        ({"max_switches": 4, "every": "day", "from": "mon"}, "from", "a day cannot begin"),
        ({"max_switches": 4, "every": "week", "from": "mno 07:00"}, "from", "did you mean 'mon'"),
        ({"unavailable": ["1:00", "2:00"], "days": [1], "of": "heat"}, "days", "not a weekday"),
        ({"unavailable": ["1:00", "2:00"], "days": [], "of": "heat"}, "days", "empty"),
        ({"unavailable": [1, 2], "days": "mon", "of": "heat"}, "days", "need clock times"),
        ({"forbid": ["heat", "cool"]}, "forbid", "from:"),
        ({"forbid": {"from": "heat", "to": "heat"}}, "forbid", "same mode"),
        ({"unavailable": "22:00", "of": "heat"}, "unavailable", "a start and an end"),
        ({"unavailable": ["22:00", 30], "of": "heat"}, "unavailable", "one of each"),
        ({"unavailable": ["25:00", "26:00"], "of": "heat"}, "unavailable", "not a time of day"),
        ({"unavailable": [5, 3], "of": "heat"}, "unavailable", "must come after"),
        ({"unavailable": ["2026-01-01", "2026-01-02"], "of": "heat"}, "unavailable", "need start"),
    ],
)
def test_a_mistake_names_its_key_and_cause(spec, key, cause):
    ((index, at, message),) = problems(spec)
    assert (index, at) == (0, key) and cause in message


def test_all_mistakes_come_at_once():
    found = problems({"min_on": "x", "of": "y"}, {"min_on": 1, "of": 1}, {"max_on": 0.5, "of": 1}, {})
    assert [problem[:2] for problem in found] == [(0, "min_on"), (0, "of"), (2, "max_on"), (3, None)]


def test_a_number_is_a_name_where_names_are_numbers():
    assert parse({"min_on": 1, "of": 1}, names=["1", "2"])[0].group == {0}
    assert "no mode '0'" in problems({"min_on": 1, "of": 0}, names=["1", "2"])[0][2]


ACTIVE = ["heat", "cool"]
DUTY = {"min_total_on": 8, "every": "day", "of": "heat"}
PAUSE = {"max_off": 6, "of": "heat"}


@pytest.mark.parametrize(
    "specs",
    [
        [{"min_on": 2, "of": "heat"}, {"max_on": 1, "of": ACTIVE}],
        [{"min_on": 0.3, "of": "heat"}, {"max_on": 0.4, "of": "heat"}],
        [{"min_off": 2, "of": ACTIVE}, {"max_on": 1, "of": "off"}],
        [{"min_on": 3, "of": "heat"}, {"max_total_on": 2, "every": 24, "of": "heat"}],
        [{"min_on": 3, "of": "heat"}, {"unavailable": ["14:00", "12:00"], "of": "heat"}],
        [{"max_on": 1, "of": "heat"}, {"forbid": {"from": "heat", "to": ["off", "cool"]}}],
        [{"max_on": 1, "of": "off"}, {"max_on": 2, "of": ACTIVE}, {"max_switches": 3, "per": 12}],
        [{"max_total_on": 9, "every": 24, "of": "off"}, {"max_total_on": 6, "every": 12, "of": ACTIVE}],
        [{"unavailable": ["22:00", "06:00"], "of": ACTIVE}, {"unavailable": [100, 101], "of": "off"}],
        [
            {"unavailable": ["9:00", "10:00"], "days": "sat", "of": 0},
            {"unavailable": ["9:00", "9:30"], "of": ACTIVE},
        ],
        [DUTY, {"max_total_on": 7.9, "every": "day", "of": ACTIVE}],
        [DUTY, {"max_total_on": 55, "every": "week", "of": "heat"}],
        [DUTY, {"min_total_on": 8.25, "every": 12, "of": "cool"}],
        [DUTY, {"unavailable": ["07:00", "24:00"], "days": "fri", "of": "heat"}],
        [DUTY, {"min_off": 33, "of": "heat"}],
        [DUTY, {"max_on": 3, "of": "heat"}, {"max_switches": 5, "per": 24}],
        [DUTY, {"max_on": 1, "of": "heat"}, {"min_off": 2.25, "of": "heat"}],
        [PAUSE, {"min_off": 7, "of": "heat"}],
        [PAUSE, {"forbid": {"from": ["off", "cool"], "to": "heat"}}],
        [
            PAUSE,
            {"unavailable": ["20:00", "24:00"], "of": 1},
            {"unavailable": ["0:00", "3:00"], "of": ACTIVE},
        ],
        [PAUSE, {"max_on": 1, "of": "heat"}, {"max_starts": 3, "every": "day", "of": "heat"}],
        [PAUSE, {"min_on": 2, "of": "heat"}, {"max_total_on": 5, "every": "day", "of": "heat"}],
    ],
)
def test_rules_that_contradict_each_other_are_refused(specs):
    ((index, _, message),) = problems(*specs)
    assert index == len(specs) - 1 and "contradict each other" in message


def test_rules_that_only_just_fit_are_accepted():
    specs = [
        {"min_on": 0.5, "of": "heat"},
        {"max_on": 0.5, "of": "heat"},
        {"min_on": 2, "of": ACTIVE},
        {"unavailable": ["22:00", "06:00"], "of": ACTIVE},
        {"unavailable": ["06:00", "07:00"], "of": "off"},
    ]
    assert len(parse(*specs)) == 5


@pytest.mark.parametrize(
    "specs",
    [
        [DUTY, {"max_total_on": 8, "every": "day", "of": ACTIVE}, {"min_total_on": 8, "every": 12, "of": 0}],
        [DUTY, {"unavailable": ["08:00", "24:00"], "of": "heat"}, {"max_starts": 1, "per": 24, "of": "heat"}],
        [DUTY, {"max_on": 1, "of": "heat"}, {"min_off": 2, "of": "heat"}, {"max_switches": 16, "per": 24}],
        [PAUSE, {"unavailable": ["21:00", "03:00"], "of": "heat"}, {"min_off": 6, "of": "heat"}],
        [PAUSE, {"min_on": 2, "of": "heat"}, {"max_total_on": 6, "every": "day", "of": "heat"}],
    ],
)
def test_duties_and_pauses_that_only_just_fit_are_accepted(specs):
    assert len(parse(*specs)) == len(specs)
