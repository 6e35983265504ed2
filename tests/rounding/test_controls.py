"""`round_controls` as users call it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mpc_tv import ArgumentError, round_controls
from mpc_tv.rules import audit, parse_rules

ALPHA = np.random.default_rng(3).dirichlet([1, 1, 1], 60)
T = np.linspace(0, 6, 61)


def test_a_single_column_is_an_on_off_weight_and_noise_is_accepted():
    for alpha in (
        [-1e-7, 0, 1 + 1e-7, 1],
        [[1e-4], [0], [1], [1]],
        [[1, -1e-6], [1, 0], [0, 0.9999], [0, 1]],
    ):
        result = round_controls(alpha, [0, 1, 2, 3, 4], max_switches=1, modes=["off", "on"])
        assert result.schedule == [(0, "off"), (2, "on")]
        assert result.weights.tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]


def test_the_caller_s_arrays_may_have_any_layout_and_stay_untouched():
    alpha, t = np.asfortranarray(ALPHA * (1 + 1e-5)), np.repeat(T, 2)[::2]
    alpha.flags.writeable = t.flags.writeable = False
    modes = round_controls(alpha, t, max_switches=np.int32(5)).modes
    assert modes.tolist() == round_controls(ALPHA, T, max_switches=5).modes.tolist()


@pytest.mark.parametrize(("origin", "scale"), [(0, 1e-6), (0, 1e6), (1.8e9, 1), (-50, 1)])
def test_the_unit_and_origin_of_time_make_no_difference(origin, scale):
    result = round_controls(ALPHA, origin + scale * T, max_switches=6, method="exact")
    expected = round_controls(ALPHA, T, max_switches=6, method="exact")
    assert result.optimal and result.deviation == pytest.approx(scale * expected.deviation)


def test_at_its_work_limit_exact_returns_its_best_and_claims_no_more():
    full, cut = (round_controls(ALPHA, T, max_switches=9, method="exact", work_limit=w) for w in (10**6, 40))
    amdr = round_controls(ALPHA, T, max_switches=9)
    assert full.optimal and not cut.optimal and cut.switches <= 9
    assert 0 < cut.lower_bound <= full.deviation < cut.deviation <= amdr.deviation


def test_switching_costs_go_by_name_too_and_are_not_called_least_at_the_work_limit():
    given = {"method": "exact", "max_deviation": 0.25, "modes": ["a", "b", "c"]}
    full = round_controls(ALPHA, T, start_costs=[0, 5, 0], **given)
    cut = round_controls(ALPHA, T, start_costs={"b": 5}, work_limit=40, **given)
    assert full.optimal and not cut.optimal and cut.deviation <= 0.25
    for result in (full, cut):
        assert result.to_dict()["switching_cost"] == 5 * [mode for _, mode in result.schedule].count("b")
    assert round_controls(ALPHA, T, **given).switching_cost is None


def test_both_selection_rules_give_the_better_of_each():
    wins = set()
    for budget in range(2, 20):
        gamma, forced, both = (
            round_controls(ALPHA, T, max_switches=budget, selection=rule).deviation
            for rule in ("gamma", "next-forced", "both")
        )
        assert both == pytest.approx(min(gamma, forced))
        wins.add(np.sign(round(gamma - forced, 9)))
    assert wins >= {-1, 1}


@pytest.mark.parametrize("method", ["amdr", "exact"])
def test_the_first_mode_can_be_prescribed(method):
    firsts = [
        round_controls(ALPHA, T, max_switches=4, method=method, first_mode=k).modes[0] for k in range(3)
    ]
    assert firsts == [0, 1, 2]


@pytest.mark.parametrize(
    ("history", "first_on"),
    [(None, 0), ("off", 0), ([(-0.1, "off")], 2), ([(-5, "on"), (-0.2, "off")], 1), ({-np.inf: 1, 0: 0}, 3)],
)
def test_time_served_counts_from_the_history(history, first_on):
    rule = {"min_off": 0.3, "of": "on"}
    result = round_controls(np.ones(60), T, rules=[rule], history=history, modes=["off", "on"])
    assert result.modes.tolist() == [0] * first_on + [1] * (60 - first_on)


def test_a_schedule_is_the_history_of_the_next_piece():
    specs = [{"max_switches": 3, "per": 2}, {"min_on": 0.5, "of": 1}, {"max_on": 0.7, "of": [1, 2]}]
    first = round_controls(ALPHA[:30], T[:31], rules=specs, final=False)
    second = round_controls(ALPHA[30:], T[30:], rules=specs, history=first.schedule)
    assert audit(parse_rules(specs, ["0", "1", "2"]), T, [*first.modes, *second.modes]) == []


def test_rules_may_use_units_and_clock_times():
    rule, start = (
        {"unavailable": ["22:00", "23:30"], "of": 1},
        datetime(2026, 5, 1, 20, tzinfo=ZoneInfo("CET")),
    )
    result = round_controls(np.ones(60), T, rules=[rule], time_unit="h", start=start)
    assert result.schedule == [(0, "1"), (2, "0"), (3.5, "1")]


def test_long_plans_find_their_way_round_dead_ends():
    specs = [{"max_on": 40, "of": 0}, {"max_on": 40, "of": 1}, {"max_switches": 26, "per": "run"}]
    t = np.arange(1001.0)
    result = round_controls(0.5 + 0.5 * np.sin(t[:-1] / 9), t, rules=specs)
    assert audit(parse_rules(specs, ["0", "1"]), t, result.modes) == [] and result.deviation < 40


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"alpha": [[1, 0], [0.5, 0.4]]}, "row 1 of alpha: the weights sum to 0.9"),
        ({"alpha": [0, np.nan]}, "row 1 of alpha: a weight is missing"),
        ({"alpha": [[1.5, -0.5], [1, 0]]}, "row 0 of alpha: the weight 1.5"),
        ({"alpha": []}, "one row per interval"),
        ({"alpha": [[1, 0], [1]]}, "not an array"),
        ({"t": [0, 1]}, "needs 3 points, not 2"),
        ({"t": [0, 1, 1]}, "must increase"),
        ({"t": [0, 1, np.inf]}, "not a finite"),
        ({"t": np.arange(3).astype("datetime64[s]")}, "plain numbers"),
        ({"max_switches": -1}, "max_switches"),
        ({"max_switches": 1.5}, "max_switches"),
        ({"method": "best"}, "one of amdr, exact"),
        ({"method": "sur", "max_switches": 1}, "cannot honour max_switches"),
        ({"method": "sur", "rules": [{"min_on": 1, "of": 1}]}, "cannot honour rules"),
        ({"method": "mdr"}, "needs a threshold"),
        ({"method": "algorithm4"}, "max_switches of 1 or more"),
        ({"threshold": 1}, "use mdr"),
        ({"selection": "first"}, "selection"),
        ({"max_deviation": 0}, "above 0"),
        ({"max_deviation": 0.1}, "no plan stays within a deviation of 0.1"),
        ({"start_costs": [1, 2], "max_deviation": 1}, "cannot honour start_costs: use exact"),
        ({"start_costs": [1, 2], "method": "exact"}, "need max_deviation"),
        ({"stop_costs": [1], "method": "exact", "max_deviation": 1}, "one number for each"),
        ({"stop_costs": [1, -1], "method": "exact", "max_deviation": 1}, "0 or more"),
        ({"stop_costs": {"on": 1}, "method": "exact", "max_deviation": 1}, "no mode 'on'"),
        ({"stop_costs": [1, 1], "method": "exact", "max_deviation": 0.1}, "no plan stays within"),
        ({"rules": [{"min_total_on": 3, "per": "run", "of": 1}]}, "longer than the run"),
        ({"modes": ["a", "a"]}, "2 different names"),
        ({"history": "on"}, "no mode 'on'"),
        ({"history": [1, 0]}, "pairs"),
        ({"history": [(-1, 0), (-2, 1)]}, "must increase"),
        ({"history": [(1, 0)]}, "past the grid's start"),
        ({"rules": [{"min_on": "1 h", "of": 1}]}, "time_unit"),
        ({"rules": [{"max_on": 1, "of": 1}], "history": 1, "max_switches": 0}, "more than max_switches=0"),
        (
            {"rules": [{"min_on": 3, "of": 1}, {"unavailable": [1, 2], "of": 1}], "history": [(0, 1)]},
            "by t = 1",
        ),
    ],
)
def test_a_wrong_argument_is_refused_with_its_cause(change, cause):
    with pytest.raises(ArgumentError, match=cause):
        round_controls(**{"alpha": [0.5, 0.5], "t": [0, 1, 2], **change})
