import pytest

import mpc_tv
from mpc_tv.spelling import closest, suggestion

RULES = ["max_switches", "max_starts", "min_on", "min_off", "max_on", "max_total_on", "forbid", "unavailable"]


def slips(word):
    """Each letter dropped, doubled, or swapped with the next."""
    for k in range(len(word)):
        yield word[:k] + word[k + 1 :]
        yield word[: k + 1] + word[k:]
        yield word[:k] + word[k + 1 : k + 2] + word[k] + word[k + 2 :]


@pytest.mark.parametrize("word", ["max_switches", "max_starts", "min_off", "max_total_on", "forbid"])
def test_every_slip_leads_back_to_its_word(word):
    assert {closest(slip, RULES) for slip in slips(word)} == {word}


@pytest.mark.parametrize(
    ("word", "known", "meant"),
    [
        ("t_AIR", ["T_air", "T_wall"], "T_air"),
        ("of", ["off", "on"], "off"),
        ("T_inn", ["T_in", "T_out"], "T_in"),
    ],
)
def test_case_and_short_words_are_no_obstacle(word, known, meant):
    assert closest(word, known) == meant


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("max_off", "max_on"),
        ("min_total_on", "max_total_on"),
        ("max_stops", "max_starts"),
        ("min_switches", "max_switches"),
        ("start_cost", "stop_cost"),
        ("minimum", "maximum"),
        ("available", "unavailable"),
        ("FlowMax", "FlowMin"),
        ("water_in", "water_out"),
        ("discharge_rate", "charge_rate"),
    ],
)
def test_an_opposite_is_never_offered(one, other):
    assert closest(one, [other]) is None
    assert closest(other, [one]) is None


@pytest.mark.parametrize(
    ("word", "opposites"),
    [("max_off", {"max_on", "min_off"}), ("min_total_on", {"max_total_on"}), ("max_stops", {"max_starts"})],
)
def test_nor_for_a_slip_in_a_rule_that_there_is_not(word, opposites):
    assert not opposites & {closest(slip, RULES) for slip in slips(word)}


def test_without_a_near_word_the_choices_are_listed_if_they_are_few():
    assert suggestion("haet", ["heat", "cool"]) == "; did you mean 'heat'?"
    assert suggestion("max_off", ["min_off", "max_on"]) == "; choose from min_off, max_on"
    assert suggestion("x", []) == "; there are none"
    assert suggestion("x", [f"mode_{k}" for k in range(21)]) == ""


def test_an_unknown_rule_gets_the_list_and_not_its_opposite():
    with pytest.raises(mpc_tv.ScenarioError) as refusal:
        mpc_tv.load("room-heating", overrides={"rules": [{"min_switches": 4, "per": "run"}]})
    assert "unknown rule 'min_switches'; choose from" in str(refusal.value)
