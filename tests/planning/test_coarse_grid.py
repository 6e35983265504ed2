"""Long intervals far ahead keep their place from step to step."""

from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

import mpc_tv
from mpc_tv.planning import Planner
from mpc_tv.planning.grid import border_delays
from mpc_tv.scenario.diagnosis import diagnose
from tests.planning.lags import STEP, cost_of, lags, request

NESTED = [{"after": 2 * STEP, "step": 2 * STEP}, {"after": 4 * STEP, "step": 4 * STEP}]


@pytest.mark.parametrize("horizon", [12, 16, 14], ids=["whole", "longer", "last interval cut"])
def test_each_grid_keeps_the_borders_of_the_one_before(horizon):
    planner = Planner(lags({"controller.coarsen": NESTED, "controller.horizon": horizon * STEP}))
    grids = [planner.grid(k * STEP) / STEP for k in range(9)]
    for k, (before, grid) in enumerate(pairwise(grids), start=1):
        assert (len(grid), grid[0], grid[1], grid[-1]) == (len(before), k, k + 1, k + horizon)
        assert set(before[1 : -1 if horizon % 4 == 0 else -2]) <= set(grid)


def test_any_lengths_give_a_grid_that_is_no_coarser_than_the_longest():
    rng = np.random.default_rng(0)
    for _ in range(500):
        lengths = np.append(1.0, np.repeat(rng.integers(1, 9, 3), rng.integers(0, 4, 3)))
        nominal = np.append(0, np.cumsum(lengths))
        grid = nominal + np.append(border_delays(lengths, int(rng.integers(-50, 50))), 0)
        assert list(grid[:2]) == [0, 1]
        assert 1 <= np.diff(grid).min() <= np.diff(grid).max() <= lengths.max()


def test_a_plan_between_two_borders_costs_what_its_own_grid_says():
    scenario = lags({"controller.coarsen": NESTED})
    plan = Planner(scenario).plan(request(scenario, t=STEP))
    assert plan.t / STEP == approx([1, 2, 4, 8, 9])
    assert plan.cost == approx(cost_of(plan.mode_indices, plan.t))


def test_a_plan_that_just_fills_a_tank_still_does_a_step_later():
    modes = {"off": {"q": 0}, "on": {"q": 1}}
    scenario = {
        "plant": {"states": {"level": 0}, "modes": modes, "dynamics": {"level": "q"}},
        "objective": {"running": "q * (20 - t)"},
        "constraints": [{"require": "level == 4", "at": 12}],
        "rules": [{"min_on": 4, "of": "on"}],
        "controller": {"step": 1, "horizon": 14, "coarsen": [{"after": 2, "step": 4}]},
        "simulation": {"duration": 12},
    }
    controller = mpc_tv.Controller(mpc_tv.load(scenario))
    for t in range(9):
        plan = controller.step([0], t).plan
        assert (plan.t[plan.modes.index("on")], plan.broken) == (8, ())


@pytest.mark.parametrize(("steps", "warns"), [(3, True), (6, True), (4, False), (9, False)])
def test_check_warns_of_a_time_limit_that_long_intervals_cannot_fill(steps, warns):
    rule = {"max_on": steps * STEP, "of": "on"}
    scenario = lags({"controller.coarsen": NESTED, "controller.substeps": 4}, rules=[rule])
    assert (
        any("controller.coarsen" in line and "max_on" in line for line in diagnose(scenario).warnings)
        == warns
    )
