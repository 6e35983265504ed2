"""Speed of the rounders: AMDR against plain Python and over N, and the exact rounder against HiGHS."""

import argparse
import math
import time
import timeit
from itertools import chain

import numpy as np

import mpc_tv
from benchmarks.peers.milp import solve_milp
from benchmarks.peers.plain_amdr import plain_amdr
from mpc_tv.rounding import deviation, round_plan
from mpc_tv.rules import History, parse_rules

BUDGET = 20


def seconds(function, repeat):
    """The least processor time of some calls, after one that compiles or loads the kernels."""
    function()
    return min(timeit.repeat(function, number=1, repeat=repeat, timer=time.thread_time))


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def resample(alpha, n):
    """The same control on n intervals of [0, 1]."""
    return alpha[np.arange(n) * len(alpha) // n], np.linspace(0, 1, n + 1)


def against_plain_python(alpha, t):
    dt, automaton = np.diff(t), parse_rules([], ["a", "b", "c"]).automaton(History(), t)
    lists = alpha.tolist(), dt.tolist()
    plain = seconds(lambda: plain_amdr(*lists, BUDGET), 5)
    yield "plain Python", f"{plain_amdr(*lists, BUDGET)[0]:.6f}", f"{1e3 * plain:.1f}", "", ""
    for label, call, target in [
        ("AMDR", lambda: round_plan(alpha, dt, automaton, "amdr", BUDGET), "at least 100"),
        ("with checks and bounds", lambda: mpc_tv.round_controls(alpha, t, max_switches=BUDGET).modes, ""),
    ]:
        ours = seconds(call, 200)
        yield label, f"{deviation(alpha, dt, call()):.6f}", f"{1e3 * ours:.2f}", f"{plain / ours:.0f}", target


def over_sizes(alpha, sizes):
    """With a fixed budget, and with one that grows with N, on a control that is fractional throughout."""
    rng, first = np.random.default_rng(0), None
    for n in sizes:
        fine, t = resample(alpha, n)
        noisy = rng.dirichlet([1, 1, 1], n)
        calls = [
            lambda weights=weights, budget=budget, t=t: mpc_tv.round_controls(weights, t, max_switches=budget)
            for weights, budget in ((fine, BUDGET), (noisy, n // BUDGET))
        ]
        each = np.array([seconds(call, 3) for call in calls]) / n
        first = each if first is None else first
        cells = [f"{1e3 * n * x:.1f} ({x / x0:.2f})" for x, x0 in zip(each, first, strict=True)]
        yield f"{n:,}", *cells, "linear: about 1, or less"


def against_highs(alpha, t, time_limit):
    def call():
        return mpc_tv.round_controls(alpha, t, max_switches=BUDGET, method="exact")

    ours, result, highs = seconds(call, 5), call(), solve_milp(alpha, BUDGET, t[1], time_limit)
    found = f"{highs.deviation:.6f}" if math.isfinite(highs.deviation) else "none found"
    verdict = "optimal" if highs.optimal else "cut off"
    yield "HiGHS", found, f"{highs.lower_bound:.6f}", verdict, f"{highs.seconds:.1f}", "", ""
    yield (
        "exact",
        f"{result.deviation:.6f}",
        f"{result.lower_bound:.6f}",
        "optimal" if result.optimal else "cut off",
        f"{ours:.4f}",
        f"{'' if highs.optimal else 'over '}{highs.seconds / ours:.0f}",
        "at least 100",
    )


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="N up to 100,000, and 3 s for HiGHS")
    args = parser.parse_args(argv)
    alpha, t = resample(mpc_tv.solve("egerstedt").alpha, 400)
    print_table(
        f"AMDR on Egerstedt's relaxed solution: N = 400, 3 modes, {BUDGET} switches",
        ["", "θ", "ms", "times faster", "target"],
        against_plain_python(alpha, t),
    )
    print_table(
        "`round_controls` over N: ms (time per interval, relative to the first row)",
        ["N", f"Egerstedt, {BUDGET} switches", f"random weights, N/{BUDGET} switches", "target"],
        over_sizes(alpha, [10**k for k in range(3, 6 if args.quick else 7)]),
    )
    print_table(
        f"The optimum for Egerstedt: N = 400, {BUDGET} switches",
        ["", "θ", "lower bound", "outcome", "s", "times faster", "target"],
        against_highs(alpha, t, 3 if args.quick else 60),
    )


if __name__ == "__main__":
    main()
