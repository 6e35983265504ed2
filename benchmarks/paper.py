"""Section 8 of Sager and Zeile's paper, done again: tables on stdout, figures in a folder."""

import argparse
import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import mpc_tv
from benchmarks.peers.milp import solve_milp
from benchmarks.rounding import print_table, seconds
from mpc_tv.cli.relaxed_file import read_relaxed
from mpc_tv.rounding import deviation_bounds
from mpc_tv.simulation import SimulatedPlant

BUDGETS = (2, 3, 5, 10, 20)
COOLING_BUDGETS = (2, 4, 6, 8, 10, 12, 15, 20, 30)
VARIANTS = {
    "largest γ": {"selection": "gamma"},
    "next-forced": {"selection": "next-forced"},
    "exact": {"method": "exact"},
}


def solve(name, budget=20, **controller):
    overrides = {f"controller.{key}": value for key, value in controller.items()}
    return mpc_tv.solve(mpc_tv.load(name, overrides={"rules.0.max_switches": budget, **overrides}))


def replay(name, modes):
    """The cost and the states of a sequence on [0, 1], on the simulated plant."""
    plant = SimulatedPlant(mpc_tv.load(name))
    cost, states = 0.0, [plant.state.copy()]
    for mode in modes:
        cost += plant.advance(int(mode), np.empty(0), 1 / len(modes))[0]
        states.append(plant.state.copy())
    return cost + plant.terminal()[0], np.array(states)


def unit_grid(alpha):
    return np.linspace(0, 1, len(alpha) + 1)


def relaxations(runs):
    for (name, n), run in runs.items():
        sur = mpc_tv.round_controls(run.alpha, unit_grid(run.alpha), method="sur")
        fractional = (run.alpha.max(axis=1) < 0.99).sum()
        cost, _ = replay(name, sur.modes)
        yield name, n, f"{run.relaxed_cost:.6f}", fractional, sur.switches, f"{cost:.6f}"


def deviations(weights, budgets, time_limit):
    """Table 1, with HiGHS where the paper has branch and bound."""
    for alpha in weights:
        t = unit_grid(alpha)
        for budget in budgets:
            cells = []
            for options in VARIANTS.values():

                def call(alpha=alpha, t=t, budget=budget, options=options):
                    return mpc_tv.round_controls(alpha, t, max_switches=budget, **options)

                result = call()
                cells.append(f"{result.deviation:.6f} ({1e3 * seconds(call, 3):.1f} ms)")
            highs = solve_milp(alpha, budget, t[1], time_limit)
            if not (
                result.optimal and highs.lower_bound - 1e-6 <= result.deviation <= highs.deviation + 1e-6
            ):
                raise SystemExit(f"the exact rounder and HiGHS disagree: {result.deviation} and {highs}")
            found = f"{highs.deviation:.6f}" if math.isfinite(highs.deviation) else "none"
            note = f"{highs.seconds:.1f} s" if highs.optimal else f"cut off; bound {highs.lower_bound:.6f}"
            yield len(alpha), budget, *cells, f"{found} ({note})"


def costs(alpha, budgets):
    for budget in budgets:
        plans = [
            mpc_tv.round_controls(alpha, unit_grid(alpha), max_switches=budget, **options).modes
            for options in ({}, {"shift": True}, {"method": "exact"})
        ]
        figures = [replay("egerstedt", plan)[0] for plan in plans]
        limited = solve("egerstedt", budget, relaxed_tv=True, solver="ipopt", refine=False)
        figures += [solve("egerstedt", budget).cost, limited.relaxed_cost]
        yield budget, *(f"{figure:.6f}" for figure in figures)


def draw_egerstedt(alpha, path):
    t = unit_grid(alpha)
    plans = {
        "SUR": mpc_tv.round_controls(alpha, t, method="sur"),
        "AMDR": mpc_tv.round_controls(alpha, t, max_switches=20),
        "exact": mpc_tv.round_controls(alpha, t, max_switches=20, method="exact"),
    }
    figure = Figure(figsize=(9, 6), layout="constrained")
    states, *rows = figure.subplots(5, sharex=True, height_ratios=[4, 1, 1, 1, 1])
    for (label, plan), style in zip(plans.items(), ("-", "--", ":"), strict=True):
        lines = states.plot(t, replay("egerstedt", plan.modes)[1], style, color="0.15", linewidth=1.2)
        lines[0].set_label(f"{label}: {plan.switches} switches, θ = {plan.deviation:.5f}")
    states.set(ylabel="x₁ (falls first) and x₂", xlim=(0, 1))
    states.legend(frameon=False)
    shown = {"relaxed": alpha, **{label: plan.weights for label, plan in plans.items()}}
    for axes, (label, weights) in zip(rows, shown.items(), strict=True):
        axes.stackplot(t, np.vstack([weights, weights[-1]]).T, step="post", labels=["m1", "m2", "m3"])
        axes.set(ylabel=label, yticks=[], ylim=(0, 1))
    rows[-1].set_xlabel("t")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def cooling_weights(path):
    """The weight of `on`, and the grid in seconds."""
    if path is not None:
        relaxed = read_relaxed(path)
        return relaxed.alpha[:, -1], relaxed.t
    alpha = solve("adsorption-cooling", 8, step="4 min", refine=False).alpha
    return alpha[:, -1], 240.0 * np.arange(len(alpha) + 1)


def cooling(weight, t, path):
    budgets = range(1, 31)
    results = {k: mpc_tv.round_controls(weight, t, max_switches=k) for k in budgets}
    bounds = {k: deviation_bounds(t, k)[0].value for k in budgets}
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.stairs(results[8].modes, t / 3600, fill=True, color="0.85", label="AMDR, 8 switches")
    left.stairs(weight, t / 3600, label="relaxed")
    left.set(xlabel="hours", ylabel="machine on", ylim=(0, 1.2), yticks=[0, 1])
    left.legend(frameon=False, ncols=2, loc="upper center")
    right.semilogy(budgets, [bounds[k] for k in budgets], "k--", label="Corollary 4")
    right.semilogy(budgets, [results[k].deviation for k in budgets], ".-", label="AMDR")
    right.set(xlabel="switches allowed", ylabel="θ in s")
    right.legend(frameon=False)
    figure.savefig(path, dpi=100)
    for k in COOLING_BUDGETS:
        theta, proved = results[k].deviation, "yes" if results[k].optimal else "no"
        yield k, f"{theta:.4f}", proved, f"{bounds[k]:.1f}", f"{bounds[k] / theta - 1:.0%}"


def random_instances(count, path, n=40, budgets=(1, 2, 3, 5, 7, 10, 15, 20)):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, n + 1)
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for n_modes, axes in zip((2, 3), figure.subplots(1, 2, sharey=True), strict=True):
        sample = rng.dirichlet(np.ones(n_modes), (count, n))
        amdr, exact = (
            np.array(
                [
                    [mpc_tv.round_controls(a, t, max_switches=k, method=m).deviation for a in sample]
                    for k in budgets
                ]
            )
            for m in ("amdr", "exact")
        )
        bounds = [deviation_bounds(t, k, n_modes)[-1] for k in budgets]
        axes.semilogy(budgets, [bound.value for bound in bounds], "k--", label=bounds[0].source)
        axes.fill_between(budgets, exact.min(axis=1), exact.max(axis=1), alpha=0.25, label="optimum: range")
        axes.plot(budgets, np.median(exact, axis=1), label="optimum: median")
        axes.plot(budgets, np.median(amdr, axis=1), ".", label="AMDR: median")
        axes.set(title=f"{n_modes} modes", xlabel="switches allowed", ylabel="θ", xticks=budgets)
        axes.legend(frameon=False)
        for k, bound, best, found in zip(budgets, bounds, exact, amdr, strict=True):
            excess = found / best - 1
            figures = (f"{x:.4f}" for x in (np.median(best), best.max(), bound.value))
            yield (
                n_modes,
                k,
                *figures,
                (best > bound.value).sum(),
                f"{(excess < 1e-9).mean():.1%}",
                f"{excess.max():.0%}",
            )
    figure.savefig(path, dpi=100)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cooling", nargs="?", type=Path, help="relaxed cooling data; default: the bundled plant's"
    )
    parser.add_argument("--out", type=Path, default=Path("out/paper"), help="the folder for the figures")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each HiGHS solve")
    parser.add_argument(
        "--quick", action="store_true", help="fewer sizes, budgets and instances; 1 s for HiGHS"
    )
    args = parser.parse_args(argv)
    args.out.mkdir(parents=True, exist_ok=True)
    sizes, budgets, count = ((50, 400), (3, 20), 50) if args.quick else ((50, 200, 400, 800), BUDGETS, 1000)

    runs = {("egerstedt", n): solve("egerstedt", step=1 / n, refine=False) for n in sizes}
    weights, alpha = [run.alpha for run in runs.values()], runs["egerstedt", 400].alpha
    runs["egerstedt-terminal", 400] = solve("egerstedt-terminal", refine=False)
    header = ["scenario", "N", "relaxed cost", "fractional intervals", "SUR switches", "SUR cost"]
    print_table("8.1: the relaxed problem and SUR", header, relaxations(runs))
    header = ["N", "budget", *(f"AMDR, {name}" for name in list(VARIANTS)[:2]), "exact", "HiGHS"]
    print_table("8.1: θ", header, deviations(weights, budgets, 1 if args.quick else args.time_limit))
    header = ["budget", "AMDR", "AMDR, shifted", "exact", "after the search", "relaxed, with the TV limit"]
    print_table("8.1: cost at N = 400", header, costs(alpha, budgets))
    draw_egerstedt(alpha, args.out / "egerstedt.png")

    header = ["budget", "θ in s", "proved optimal", "Corollary 4", "bound above θ by"]
    print_table(
        "8.2: adsorption cooling", header, cooling(*cooling_weights(args.cooling), args.out / "cooling.png")
    )
    header = [
        "modes",
        "budget",
        "median θ",
        "largest θ",
        "bound",
        "above it",
        "AMDR optimal",
        "its worst excess",
    ]
    print_table(
        f"8.3: {count} random instances, N = 40", header, random_instances(count, args.out / "random.png")
    )


if __name__ == "__main__":
    main()
