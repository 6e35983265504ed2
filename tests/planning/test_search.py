"""The forward search: against enumeration and known references, and each of its parts against its absence."""

import time
from functools import cache
from itertools import product

import numpy as np
import pytest
from pytest import approx

import mpc_tv
from benchmarks.cases import load_case
from mpc_tv.planning import Planner, tuning
from mpc_tv.planning.nlp.solvers.riccati import Riccati
from mpc_tv.planning.rollout import simulate
from mpc_tv.planning.search import passes
from mpc_tv.planning.search.adjoint import costates_along
from mpc_tv.planning.search.moves import LESS, MoveMaker
from mpc_tv.rules import History
from tests.planning.lags import VALVE, N, cost_of, lags, plan_for, request


@cache
def planner_of(name, budget):
    scenario = load_case(name, budget)
    return scenario, Planner(scenario)


def first_plan(name, budget, t=0.0, **changes):
    scenario, planner = planner_of(name, budget)
    return planner.plan(request(scenario, t=t, history=History(scenario.plant.initial_mode), **changes))


@pytest.mark.parametrize(("starts", "reference"), [(1, 501.6), (2, 433.4)])
def test_the_pumps_keep_their_tanks_near_the_best_known_cost(starts, reference):
    plan = first_plan("pumps", starts)
    assert plan.broken == ()
    assert plan.cost <= 1.02 * reference


def test_an_end_equality_is_met_at_the_optimum():
    run = mpc_tv.solve(load_case("bagging-line"))
    assert set(run.statuses) == {"ok"}
    assert run.cost == approx(254.38)  # by dynamic programming on the lattice


def test_a_power_balance_holds_in_both_modes():
    scenario = load_case("microgrid", overrides={"controller.until": "12 h", "simulation.duration": "12 h"})
    run = mpc_tv.solve(scenario)
    table = run.to_frame()
    supply = table["P_set"] * (table["mode"] == "on") + table["pv"] - table["spill"] + table["discharge"]
    assert set(table["mode"]) == {"off", "on"}
    assert (supply - table["charge"]).to_numpy() == approx(table["load"].to_numpy(), abs=1e-6)
    assert not any(violation.steps for violation in run.violations)


def test_an_input_without_effect_is_at_rest():
    plan = first_plan("heat-pump", 2, t=36.0)
    off = plan.mode_indices == 0
    assert off.any() and (plan.inputs[off] == 3).all()
    assert plan.inputs[~off].max() > 3.5


def narrow_passes(monkeypatch, name, budget, times):
    """The sum of the merits that one pass in each style reaches, from each of these times."""
    merits = []

    def improve(search, start, turn):
        search.best = start
        search._consider(start)
        for turn, style in enumerate(tuning.STYLES):
            search._run_passes((0,), [style], search._effort.width(search._model.n_modes), turn)
        merits.append(search.best.merit)
        return search.best

    monkeypatch.setattr(passes.StepSearch, "improve", improve)
    for t in times:
        first_plan(name, budget, float(t))
    return sum(merits)


def changed_guide(**changes):
    make = passes.make_guide

    def changed(*arguments):
        guide = make(*arguments)
        return guide._replace(**{key: change(getattr(guide, key)) for key, change in changes.items()})

    return passes, "make_guide", changed


def changed_moves(change):
    make = MoveMaker.__call__

    def changed(*arguments):
        moves = make(*arguments)
        change(moves)
        return moves

    return MoveMaker, "__call__", changed


def without_extremes(moves):
    moves.enabled[:, np.arange(len(moves.modes)) % 4 >= LESS] = False


def without_feedback():
    make = MoveMaker.__call__

    def changed(maker, model, block, incumbent, own, relaxed):
        return make(
            maker, model, block, incumbent, own and own._replace(gains=None), relaxed._replace(gains=None)
        )

    return MoveMaker, "__call__", changed


def one_cell_each():
    return tuning, "STYLES", [style._replace(crowding=5.0) for style in tuning.STYLES]


# In each case the whole search keeps the hard limits. The size of a violation varies with the processor.
PARTS = {
    "costates": ("pumps", 3, range(0, 8, 2), lambda: changed_guide(costates=np.zeros_like)),
    "curvature": ("pumps", 6, range(0, 8, 2), lambda: changed_guide(curvature=lambda _: 0.0)),
    "switch price": (
        "adsorption-cooling",
        8,
        range(0, 24, 12),
        lambda: changed_guide(switch_price=lambda _: 0.0),
    ),
    "bound": ("room-heating", 5, range(24), lambda: changed_guide(margin=lambda _: np.inf)),
    "cells": ("heat-pump", 2, range(0, 24, 6), one_cell_each),
    "extreme inputs": ("microgrid", 3, range(0, 24, 6), lambda: changed_moves(without_extremes)),
    "rival": ("compressed-air", None, [0, 0.1, 0.2], lambda: (tuning, "EARLY", [0])),
    "feedback": ("compressed-air", None, [0, 0.1, 0.2], without_feedback),
}


@pytest.mark.parametrize(("name", "budget", "times", "switch_off"), PARTS.values(), ids=PARTS)
def test_each_part_of_a_pass_pays(monkeypatch, name, budget, times, switch_off):
    whole = narrow_passes(monkeypatch, name, budget, times)
    monkeypatch.setattr(*switch_off())
    assert whole < 0.999 * narrow_passes(monkeypatch, name, budget, times)


def test_widening_pays(monkeypatch):
    wide = first_plan("pumps", 2)
    monkeypatch.setattr(tuning, "MOST_WIDENINGS", 0)
    narrow = first_plan("pumps", 2)
    assert (len(wide.broken), 1.01 * wide.cost) < (len(narrow.broken), narrow.cost)


def test_a_later_step_that_keeps_its_limits_widens_once_at_most(monkeypatch):
    steps, run = {}, passes.StepSearch._run_passes

    def noting(search, banks, styles, width, turn):
        steps.setdefault(search._horizon.request.t, []).extend([width] * len(styles))
        return run(search, banks, styles, width, turn)

    monkeypatch.setattr(passes.StepSearch, "_run_passes", noting)
    mpc_tv.simulate(load_case("water-heater", overrides={"simulation.duration": 12}))
    assert {tuple(widths) for t, widths in steps.items() if t} == {(32,), (32, 128)}


def test_a_narrow_pass_never_loses_the_last_plan(monkeypatch):
    first = first_plan("pumps", 1)
    _, planner = planner_of("pumps", 1)
    monkeypatch.setattr(planner, "_effort", planner._effort._replace(labels=0, most_work=0))
    again = first_plan("pumps", 1, previous=first)
    assert again.broken == ()
    assert again.cost <= first.cost


def test_threads_do_not_change_the_plan(monkeypatch):
    both = first_plan("pumps", 2)
    monkeypatch.setattr(tuning, "THREAD_WORK", np.inf)
    assert first_plan("pumps", 2).to_dict() == both.to_dict()


def test_a_deadline_cuts_the_search_short(monkeypatch):
    solve = Riccati.solve
    monkeypatch.setattr(
        Riccati, "solve", lambda solver, _: solve(solver, np.inf)
    )  # as if it had been in time
    late = first_plan("pumps", 2, deadline=time.monotonic() - 1)
    scenario = load_case("pumps", 2, config="paper")
    assert late.modes == plan_for(scenario, history=History(0)).modes != first_plan("pumps", 2).modes


@pytest.mark.parametrize(("preset", "wider"), [("fast", False), ("accurate", True)])
def test_the_presets_move_the_width(preset, wider):
    usual, changed = (Planner(mpc_tv.load(lags(), config=config))._effort.labels for config in (None, preset))
    assert changed != usual and (changed > usual) is wider


def test_a_plans_costates_are_the_gradient_of_its_cost():
    scenario = lags()
    planner = Planner(scenario)
    horizon = planner._horizons.open(request(scenario))
    model, modes = planner._predictor.across(horizon), np.arange(N) // 3 % 2
    plan = simulate(model, modes, np.empty((N, 0)))
    after = [
        (
            cost_of(modes[1:], horizon.grid[1:], plan.states[1] + step)
            - cost_of(modes[1:], horizon.grid[1:], plan.states[1] - step)
        )
        / 2e-5
        for step in 1e-5 * np.eye(2)
    ]
    assert costates_along(model, plan)[0] == approx(after, rel=1e-4)


@pytest.mark.parametrize("more", [{}, VALVE], ids=["modes", "inputs"])
def test_the_search_plans_where_the_solver_fails(more):
    rules = [{"max_switches": 2, "per": "run"}]
    limit = {"constraints": [{"require": "a <= 0.9"}], "controller.until": 4}
    solved = plan_for(lags(more | limit, rules=rules))
    failed = plan_for(lags({**more, **limit, "controller.max_iterations": 1}, rules=rules))
    assert failed.solver_message and failed.relaxed_cost is None
    assert failed.broken == () and not failed.infeasible
    assert failed.cost == approx(solved.cost, rel=0.5 if more else 1e-9)


def test_a_tail_in_which_the_model_is_undefined_leaves_the_search_at_work():
    changes = {"plant.states.level": 4.2, "plant.dynamics.level": "-1 + 1e-9*sqrt(level)"}
    scenario = lags(changes | {"plant.signals.goal": 0.8}, rules=[{"max_switches": 2, "per": "run"}])
    plan = plan_for(scenario)
    sequences = np.array(list(product((0, 1), repeat=N)))
    legal = sequences[np.count_nonzero(np.diff(sequences), axis=1) <= 2]
    assert len(plan.tail)
    assert plan.cost == approx(cost_of(legal, plan.t, goal=lambda t: 0.8).min())
