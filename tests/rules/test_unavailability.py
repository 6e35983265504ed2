from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from mpc_tv.clock import Clock
from mpc_tv.rules import History, audit, available, keeps, parse_rules

BERLIN = ZoneInfo("Europe/Berlin")


def open_hours(span, clock, grid, **more):
    rules = parse_rules([{"unavailable": span, "of": "on", **more}], ["off", "on"], clock)
    mask = available(rules.automaton(History(0), grid))[:, 1]
    assert audit(rules, grid, mask.astype(int)) == []
    assert audit(rules, grid, np.ones(len(mask), int)) != []
    return mask


@pytest.mark.parametrize(("month", "day", "night"), [(1, 10, 8), (3, 28, 7), (10, 24, 9)])
def test_clock_times_follow_the_wall_clock(month, day, night):
    clock, grid = Clock("h", datetime(2026, month, day, 12, tzinfo=BERLIN), BERLIN), np.arange(0, 72.5, 0.5)
    mask = open_hours(["22:00", "06:00"], clock, grid)
    assert mask.tolist() == [6 <= clock.calendar_time(t).hour < 22 for t in grid[:-1]]
    assert (~mask[:48]).sum() == 2 * night


@pytest.mark.parametrize(("month", "day"), [(3, 29), (10, 25)])
def test_a_time_that_is_skipped_or_repeated_errs_on_the_safe_side(month, day):
    clock, grid = Clock("min", datetime(2026, month, day, tzinfo=BERLIN)), np.arange(0.0, 400, 10)
    for span in (["01:00", "02:30"], ["02:30", "04:00"]):
        shut = [span[0] <= f"{clock.calendar_time(t):%H:%M}" < span[1] for t in grid[:-1]]
        assert not open_hours(span, clock, grid)[shut].any()


def test_clock_times_hold_at_unix_times():
    clock = Clock("s", datetime.fromisoformat("1970-01-01T00:00Z"), BERLIN)
    grid = datetime(2027, 7, 1, tzinfo=BERLIN).timestamp() + 3600 * np.arange(25.0)
    assert np.flatnonzero(~open_hours(["12:00", "14:00"], clock, grid)).tolist() == [12, 13]


def test_without_a_calendar_the_run_starts_at_midnight():
    mask = open_hours(["23:00", "24:00"], Clock("h"), np.arange(49.0))
    assert np.flatnonzero(~mask).tolist() == [23, 47]


def test_dates_close_a_mode_once():
    clock = Clock("h", datetime(2026, 1, 1, tzinfo=BERLIN))
    mask = open_hours(["2026-01-02T03:00", "2026-01-02T04:00Z"], clock, np.arange(73.0))
    assert np.flatnonzero(~mask).tolist() == [27, 28]


@pytest.mark.parametrize("start", [datetime(2026, 3, 25, 12, tzinfo=BERLIN), None])
def test_a_span_holds_on_the_days_on_which_it_begins(start):
    clock, grid = Clock("h", start), np.arange(24.0 * 16)
    wall = [clock.calendar_time(t) if start else datetime(2026, 1, 5) + timedelta(hours=t) for t in grid[:-1]]
    nights = [(t - timedelta(hours=22)).weekday() in (1, 5) and not 6 <= t.hour < 22 for t in wall]
    assert (~open_hours(["22:00", "06:00"], clock, grid, days=["tue", "Saturday"])).tolist() == nights
    weekends = [t.weekday() >= 5 for t in wall]
    assert (~open_hours(["00:00", "24:00"], clock, grid, days=["sat", "sun"])).tolist() == weekends


def test_the_last_switch_is_saved_for_a_span_that_is_days_away():
    specs = [{"max_switches": 1, "per": "run"}, {"unavailable": ["16:00", "19:00"], "days": "sun", "of": 1}]
    automaton = parse_rules(specs, ["off", "on"], Clock("h")).automaton(History(0), np.arange(3.0))
    assert not keeps(automaton, np.array([0, 1]))
