import pickle

import pytest

import mpc_tv
from mpc_tv.bridges.service.margins import with_margins
from mpc_tv.errors import ScenarioError


def room(rules, **opcua):
    return mpc_tv.load("room-heating", overrides={"rules": rules, "opcua": opcua})


def test_a_daily_closure_starts_earlier_also_across_midnight():
    rules = with_margins(room([{"unavailable": ["00:00", "06:00"], "of": "on"}], latency="90 s")).rules
    start, end = next(span for span in rules[0].times.spans(24, 25) if span[1] > 24)
    assert (start, end) == pytest.approx((24 - 90 / 3600, 30))


def test_a_long_latency_moves_only_the_deadlines_far():
    given = [{"min_on": 1, "of": "on"}, {"max_on": 4, "of": "on"}, {"max_switches": 9, "per": "horizon"}]
    sent_to_a_worker = pickle.loads(pickle.dumps(with_margins(room(given, latency="1 h"))))
    shortest, longest, budget = sent_to_a_worker.rules
    assert (shortest.limit, longest.limit, budget.window) == pytest.approx((1.025, 3, 12.025))


def test_a_stay_of_exactly_one_length_cannot_be_promised():
    exact = [{"min_on": 1, "of": "on"}, {"max_on": 1, "of": "on"}]
    with pytest.raises(ScenarioError, match=r"opcua\.latency"):
        with_margins(room(exact))
    assert [rule.limit for rule in with_margins(room(exact, latency=0)).rules] == [1, 1]
