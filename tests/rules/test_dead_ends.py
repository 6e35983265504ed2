"""Dead ends of one actuator, which the moves of another in its bank must not hide."""

from itertools import product

import numpy as np
import pytest

import mpc_tv
from mpc_tv.rules import History, audit, available

RULES = [{"max_starts": 1, "per": 6, "of": "a.on"}, {"max_off": 2, "of": "a.on"}]
ACTUATORS = {name: {"off": {f"q_{name}": 0}, "on": {f"q_{name}": 1}} for name in "ab"}


@pytest.mark.parametrize("now", [1, 2, 3, 4, 5])
def test_a_stop_is_ruled_out_just_where_no_start_can_follow_in_time(now):
    plant = {"states": {"x": 0}, "actuators": ACTUATORS, "dynamics": {"x": "q_a + q_b - x"}}
    scenario = mpc_tv.load({"plant": plant, "rules": RULES, "controller": {"step": 1, "horizon": 4}})
    off, on = (scenario.plant.modes.index(f"a.{a}+b.off") for a in ("off", "on"))
    history = History(off)
    history.record(0, on)
    first = available(scenario.rules.automaton(history, now + np.arange(5.0)))[0]
    plans = (np.array([on] * now + list(plan)) for plan in product(range(4), repeat=3))
    legal = {plan[now] for plan in plans if not audit(scenario.rules, np.arange(now + 4.0), plan, off)}
    assert set(np.flatnonzero(first)) == legal
    assert (off in legal) == (now >= 4)
