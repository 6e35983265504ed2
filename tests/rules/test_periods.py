"""Calendar periods, against the dates that the standard library gives each hour."""

from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mpc_tv.clock import Clock
from mpc_tv.rules import History, audit, follow, parse_rules

BERLIN = ZoneInfo("Europe/Berlin")
MODES = ["off", "on"]


def greedy(spec, clock, hours, wish):
    """Hour by hour and with a pruned history, as the controller does it."""
    rules, history, modes = parse_rules([spec], MODES, clock, step=1.0), History(0), []
    for t in range(hours):
        plan, _ = follow(rules.automaton(history, t + np.arange(2.0)), np.array([wish(history.mode)]))
        history.record(t, plan[0])
        history.prune(rules, t)
        modes.append(plan[0])
    assert audit(rules, np.arange(hours + 1), modes, 0) == []
    return np.array(modes)


@pytest.mark.parametrize("start", [(3, 20), (10, 16)])
@pytest.mark.parametrize(
    ("periods", "back", "key"),
    [
        ({"every": "day"}, 0, "%j"),
        ({"every": "day", "from": "07:00"}, 7, "%j"),
        ({"every": "week"}, 0, "%V"),
        ({"every": "week", "from": "Sunday 07:00"}, 7, "%U"),
    ],
)
def test_every_rule_starts_afresh_at_the_same_time_on_the_wall(start, periods, back, key):
    clock, hours = Clock("h", datetime(2026, *start, 9, tzinfo=BERLIN)), 24 * 14
    names = [f"{clock.calendar_time(t) - timedelta(hours=back):{key}}" for t in range(hours)]
    firsts = [t for t in range(hours) if t == 0 or names[t] != names[t - 1]]

    total = greedy({"max_total_on": 1, "of": "on", **periods}, clock, hours, lambda mode: 1)
    budget = greedy({"max_switches": 1, **periods}, clock, hours, lambda mode: 1 - mode)
    duty = greedy({"min_total_on": 1, "of": "on", **periods}, clock, firsts[-1], lambda mode: 0)
    assert np.flatnonzero(total).tolist() == np.flatnonzero(np.diff(budget, prepend=0)).tolist() == firsts
    assert (np.flatnonzero(duty) + 1).tolist() == firsts[1:]


def test_a_total_of_24_hours_binds_only_on_the_day_of_25():
    clock = Clock("h", datetime(2026, 10, 20, tzinfo=BERLIN))
    spec = {"max_total_on": 24, "every": "day", "of": "on"}
    plan, _ = follow(
        parse_rules([spec], MODES, clock).automaton(History(1), np.arange(200.0)), np.ones(199, int)
    )
    assert [f"{clock.calendar_time(t):%d %H}" for t in np.flatnonzero(plan == 0)] == ["25 23"]


def test_what_is_carried_over_calendar_days_survives_pruning():
    clock = Clock("h", datetime(2026, 3, 10, tzinfo=BERLIN))
    wishes = iter(np.random.default_rng(0).random(1000) < np.repeat([0.2, 1], [700, 300]))
    spec = {"max_switches": 6, "every": "day", "carry_over": 500}
    modes = greedy(spec, clock, 1000, lambda mode: mode ^ next(wishes))
    days = Counter(clock.calendar_time(t).date() for t in range(1000))
    assert np.count_nonzero(np.diff(modes, prepend=0)) == 6 * len(days)
