"""Every rounder on every rule, alone and in pairs, against enumeration and the audit."""

import numpy as np
import pytest

from mpc_tv import ArgumentError, round_controls
from mpc_tv.rounding import round_plan
from mpc_tv.rules import History, keeps, parse_rules
from tests.rules.cases import CLOCK, SETTINGS, all_plans, combinations_of_rules, deviations


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_always_legal_and_exact_is_optimal(setting, seed=0):
    rng = np.random.default_rng(seed)
    n, t = len(setting.steps), setting.t
    plans = all_plans(setting.n_modes, n)
    switches = setting.switches(plans)[:, -1]
    place = setting.n_modes ** np.arange(n)[::-1]
    before = np.column_stack([np.full(len(plans), setting.previous), plans[:, :-1]])
    moved = plans != before
    for specs, rules, lawful in combinations_of_rules(setting):
        alpha = rng.dirichlet([0.4] * setting.n_modes, n)
        cap = [None, None, 1, 3][rng.integers(4)]
        legal = lawful if cap is None else lawful & (switches <= cap)
        theta = deviations(alpha, np.diff(t), plans)
        given = {"rules": specs, "history": setting.pairs, "max_switches": cap}
        given |= {"time_unit": CLOCK.unit, "start": CLOCK.start}

        automaton = rules.automaton(setting.history(), t, final=True)
        for method in ("amdr", "sur", "exact"):
            index = round_plan(alpha, np.diff(t), automaton, method, cap) @ place
            assert legal[index] if legal.any() else lawful[index] == lawful.any(), (specs, method)
        if not legal.any():
            with pytest.raises(ArgumentError, match="no plan"):
                round_controls(alpha, t, **given)
            continue
        best = theta[legal].min()
        assert theta[index] == pytest.approx(best), specs

        heuristics = [{"selection": "gamma"}, {"selection": "next-forced", "shift": True}]
        for options in [{"method": "exact"}, {"method": "mdr", "threshold": 0.1}, *heuristics]:
            result = round_controls(alpha, t, **given, **options)
            index = result.modes @ place
            assert legal[index] and result.switches == switches[index], (specs, options)
            assert result.deviation == pytest.approx(theta[index])
            assert result.lower_bound <= best + 1e-9, (specs, options)
            assert result.switch_bound <= switches[legal & (theta <= theta[index] + 1e-12)].min()
            assert result.optimal or result.method != "exact", specs
            assert not result.optimal or result.deviation == pytest.approx(best), (specs, options)

        allowed = best * rng.choice([1, 1.5, 3]) + 1e-12
        result = round_controls(alpha, t, method="exact", max_deviation=allowed, **given)
        assert legal[result.modes @ place] and result.deviation <= allowed + 1e-9, specs
        assert result.optimal and result.switches == switches[legal & (theta <= allowed)].min(), specs

        starts, stops = rng.integers(4, size=(2, setting.n_modes)) / 3
        costs = (moved * (starts[plans] + np.append(stops, 0)[before])).sum(axis=1)
        prices = {"start_costs": starts, "stop_costs": stops}
        result = round_controls(alpha, t, method="exact", max_deviation=allowed, **prices, **given)
        assert legal[result.modes @ place] and result.deviation <= allowed + 1e-9 and result.optimal, specs
        assert result.switching_cost == pytest.approx(costs[result.modes @ place]), specs
        assert result.switching_cost == pytest.approx(costs[legal & (theta <= allowed)].min()), specs


def test_two_mode_amdr_is_optimal_also_under_a_growing_allowance(seeds=range(150)):
    plans, t = all_plans(2, 10), np.arange(11.0)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        alpha, budget = rng.dirichlet([0.5, 0.5], 10), int(rng.integers(5))
        past = np.sort(rng.choice(np.arange(-11, 0), rng.integers(budget + 1), replace=False))
        history = [(-np.inf, 0), *((time, (k + 1) % 2) for k, time in enumerate(past))]
        made = (np.diff(plans, axis=1, prepend=len(past) % 2) != 0).cumsum(axis=1)
        allowance = budget - (past > t[:-1, None] - 12).sum(axis=1)
        best = deviations(alpha, np.ones(10), plans[(made <= allowance).all(axis=1)]).min()
        result = round_controls(alpha, t, rules=[{"max_switches": budget, "per": 12}], history=history)
        assert result.deviation == pytest.approx(best, abs=1e-9), seed


def test_the_exact_rounder_looks_past_the_end_as_the_search_does():
    specs = [{"max_switches": 3, "per": 12}, {"max_on": 4, "of": 1}, {"min_on": 2, "of": 1}]
    rng, t, plans = np.random.default_rng(1), np.arange(9.0), all_plans(2, 8)
    automaton = parse_rules(specs, ["0", "1"]).automaton(History(0), t)
    legal = plans[[keeps(automaton, plan) for plan in plans]]
    for _ in range(20):
        alpha = rng.dirichlet([0.2, 0.3], 8)
        result = round_controls(alpha, t, method="exact", rules=specs, history=0, final=False)
        assert result.deviation == pytest.approx(deviations(alpha, np.ones(8), legal).min())
