"""The examples and theorems of Sager and Zeile's paper."""

import math

import numpy as np
import pytest

from mpc_tv import ArgumentError, round_controls
from mpc_tv.rounding import budget_for, deviation_bounds
from mpc_tv.rounding.blocks import switch_bound
from mpc_tv.rounding.problem import Problem
from tests.rules.cases import all_plans, deviations

NEVER = math.inf


def unit(columns, **options):
    """Rounds a matrix as the paper prints it, one row per mode, on intervals of 1."""
    alpha = np.transpose(columns)
    return round_controls(alpha, np.arange(len(alpha) + 1), **options)


def instances(n_modes, n, count, *, even=True):
    rng = np.random.default_rng([n_modes, even])
    plans = all_plans(n_modes, n)
    switches = (np.diff(plans) != 0).sum(axis=1)
    for _ in range(count):
        alpha = rng.dirichlet([rng.choice([0.1, 1])] * n_modes, n)
        t = np.cumsum([0, *(np.ones(n) if even else rng.uniform(0.2, 1, n))])
        yield alpha, t, int(rng.integers(1, n - 1)), deviations(alpha, np.diff(t), plans), switches


def activations(weights, threshold, *, first):
    """Definition 9: the release and deadline interval of each possible activation, counted from 1."""
    total, windows, release = np.cumsum(weights), [], 0
    while True:
        k = len(windows) + 1
        release = next(
            (j + 1 for j in range(release, len(total)) if total[j] - k >= -threshold - 1e-12), None
        )
        if release is None:
            return windows
        due = next((j + 1 for j in range(len(total)) if total[j] - (k - 1) > threshold + 1e-12), NEVER)
        windows.append((release, 1 if first and k == 1 else due))


def proposition_2(alpha, threshold, first):
    """Definition 12 and Corollary 1, to the letter."""
    blocks = 0
    for mode, weights in enumerate(alpha.T):
        windows, k = activations(weights, threshold, first=mode == first), 0
        while k < len(windows) and windows[k][1] < NEVER:
            blocks += 1
            k = 1 + max(j for j in range(k, len(windows)) if windows[j][0] <= windows[k][1] + j - k)
    return blocks - 1


def test_example_1():
    a = [
        [1, 1, 0.8, 0, 0, 0, 0, 0, 0.5],
        [0, 0, 0.2, 0, 0.1, 0.8, 1, 1, 0.5],
        [0, 0, 0, 1, 0.9, 0.2, 0, 0, 0],
    ]
    assert [activations(row, 1, first=mode == 0) for mode, row in enumerate(a)] == [
        [(1, 1), (2, 3), (3, 9), (9, NEVER)],
        [(1, 6), (6, 7), (7, 8), (8, NEVER)],
        [(1, 5), (4, 6), (6, NEVER)],
    ]
    result = unit(a, max_deviation=1, first_mode=0)
    assert result.switches == result.switch_bound == proposition_2(np.transpose(a), 1, 0) == 2
    assert result.optimal and result.deviation <= 1


def test_example_2_mdr_can_exceed_its_threshold():
    result = unit([[1, 0.5], [0, 0.5]], method="mdr", threshold=0.4, first_mode=0)
    assert result.modes.tolist() == [0, 1] and result.deviation == 0.5


def test_example_3_mdr_is_not_optimal_for_three_modes():
    greedy = {"method": "mdr", "selection": "gamma", "first_mode": 0}
    first = [[1, 0.25, 0], [0, 0.375, 0.5], [0, 0.375, 0.5]]
    assert unit(first, threshold=0.75, **greedy).modes.tolist() == [0, 0, 1]
    assert unit(first, method="exact").modes.tolist() in ([0, 1, 2], [0, 2, 1])
    second = [[1, 0.2, 0], [0, 0.41, 0], [0, 0.39, 1]]
    assert unit(second, threshold=0.61, **greedy).modes.tolist() == [0, 1, 2]
    assert unit(second, method="exact", max_deviation=0.61).modes.tolist() == [0, 2, 2]


def test_example_4():
    assert unit(np.eye(3), method="exact", max_switches=1).deviation == 1
    second = [[1, 0.5, 0], [0, 0.25, 0.5], [0, 0.25, 0.5]]
    assert unit(second, method="exact", max_switches=2).deviation == 0.75
    assert [
        dict(b[:2] for b in deviation_bounds(range(n), k, 3))["Corollary 7"] for n, k in [(4, 1), (7, 2)]
    ] == [
        1,
        6 / 5,
    ]


def worst_case(n, budget):
    """Formula 6.14."""
    if n < 3 + 2 * budget:
        return np.arange(1, n + 1) % 2
    ratio = n / (3 + 2 * budget)
    head = math.ceil(ratio)
    section = np.minimum(np.arange(n - head) // ((n - head) // (budget + 1)), budget)
    return [*[1] * (head - 1), 0.5 if 0 < ratio % 1 <= 0.5 else 1, *(section % 2)]


@pytest.mark.parametrize("budget", [1, 2, 3, 6])
def test_theorem_4_and_the_tightness_of_corollary_4(budget):
    for n in range(budget + 2, 50):
        result = unit(worst_case(n, budget), max_switches=budget)
        (bound,) = deviation_bounds(range(n + 1), budget)
        assert bound.value == pytest.approx((n + budget + 1) / (3 + 2 * budget))
        assert math.ceil(2 * n / (3 + 2 * budget)) / 2 <= result.lower_bound <= bound.value + 1e-9
        if n % (3 + 2 * budget) == budget + 2:
            assert result.deviation == pytest.approx(bound.value)


def test_theorem_2_amdr_is_optimal_for_two_modes_and_says_so(count=150):
    for alpha, t, budget, theta, switches in instances(2, 11, count):
        result = round_controls(alpha, t, max_switches=budget - 1)
        assert result.optimal and result.deviation == pytest.approx(theta[switches < budget].min(), abs=1e-9)


def test_remark_7_with_no_limit_amdr_equals_sur():
    for alpha, t, *_ in instances(2, 11, 30):
        assert round_controls(alpha, t).deviation == pytest.approx(
            round_controls(alpha, t, method="sur").deviation
        )


@pytest.mark.parametrize("even", [True, False])
def test_theorem_3_algorithm_4_keeps_budget_and_bound(even, count=150):
    rng = np.random.default_rng(4)
    for _ in range(count):
        n = int(rng.integers(4, 60))
        t, budget = (
            np.cumsum([0, *(np.ones(n) if even else rng.uniform(0.2, 1, n))]),
            int(rng.integers(1, n - 1)),
        )
        alpha = np.repeat(rng.beta(0.1, 0.1, n), rng.integers(1, 9))[:n]
        result = round_controls(alpha, t, method="algorithm4", max_switches=budget)
        assert result.switches <= budget and result.deviation <= deviation_bounds(t, budget)[0].value + 1e-9


@pytest.mark.parametrize(("n_modes", "n", "even"), [(2, 9, False), (3, 6, True), (3, 6, False), (4, 5, True)])
def test_exact_is_optimal_and_every_bound_holds(n_modes, n, even, count=60):
    for alpha, t, budget, theta, switches in instances(n_modes, n, count, even=even):
        best = theta[switches <= budget].min()
        exact, amdr = (round_controls(alpha, t, max_switches=budget, method=m) for m in ("exact", "amdr"))
        assert exact.optimal and exact.deviation == pytest.approx(best, abs=1e-9)
        assert amdr.lower_bound - 1e-9 <= best <= amdr.deviation + 1e-9
        assert all(best <= b.value for b in deviation_bounds(t, budget, n_modes) if b.kind != "at least")


def test_the_scan_for_blocks_is_proposition_2():
    plans = all_plans(3, 7)
    for alpha, t, _, theta, switches in instances(3, 7, 40):
        threshold = float(np.quantile(theta, 0.02)) + 1e-6
        for first in np.unique(plans[theta <= threshold, 0]).tolist():
            bound = switch_bound(Problem.of(alpha, np.diff(t)), threshold, first=first)
            assert bound == proposition_2(alpha, threshold, first)
            assert bound <= switches[(theta <= threshold) & (plans[:, 0] == first)].min()


@pytest.mark.parametrize(("n_modes", "conjecture"), [(2, False), (3, False), (5, True)])
def test_the_budget_for_a_deviation_inverts_the_bounds(n_modes, conjecture):
    t, kinds = np.linspace(0, 1, 101), ["at most", "conjecture"][: 1 + conjecture]

    def guarantee(budget):
        return min(b.value for b in deviation_bounds(t, budget, n_modes) if b.kind in kinds)

    for wanted in (0.0095, 0.02, 0.1, 0.3):
        budget = budget_for(t, wanted, n_modes, conjecture=conjecture)
        assert guarantee(budget) <= wanted + 1e-12 < guarantee(budget - 1)
    assert budget_for(t, 0.9, n_modes) == 0
    with pytest.raises(ArgumentError, match="shorter intervals"):
        budget_for(t, 0.004, n_modes)


def test_the_shift_undoes_the_delay_on_bang_bang_arcs():
    alpha = [0] * 10 + [1] * 10 + [0] * 10 + [0.1] * 20
    late, early = (unit(alpha, method="mdr", threshold=2, max_switches=2, shift=s) for s in (False, True))
    assert late.schedule[1][0] == 12 and early.schedule[1][0] == 10
