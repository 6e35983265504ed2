"""Small random plants under random rules and hard limits, on which `solve` is held against enumeration."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

import mpc_tv
from benchmarks.reference.discretised import Discretised, Schedule
from benchmarks.reference.forward import enumerate_all
from benchmarks.reference.rules import RuleState, StepRules
from benchmarks.targets import Target, print_targets
from mpc_tv.arrays import Floats

LONGEST = 14  # intervals
PLANS = range(20, 300_000)  # legal ones: enough to be a choice, and few enough to try them all
EQUAL = 1e-6  # of the cost, or of 1 if that is more


class Comparison(NamedTuple):
    """What `solve` did on one plant."""

    excess: float | None  # over the optimum, as EQUAL counts it; None unless both keep the limits
    possible: bool  # some legal schedule keeps the hard limits
    kept: bool  # that of `solve` does
    legal: bool
    said_ok: bool  # in all its statuses

    @property
    def equal(self) -> bool:
        return self.excess is not None and abs(self.excess) <= EQUAL


def print_trial(seeds: Iterable[int], config: Any = None) -> None:
    results = []
    for seed in seeds:
        results.append(result := compare(mpc_tv.load(random_plant(seed), config=config)))
        if complaint := _complaint(result):
            print(f"plant {seed}: {complaint}", flush=True)
    possible = [result for result in results if result.possible]
    share = sum(result.equal for result in possible) / len(possible) if possible else None
    targets = [
        Target(f"share equal to enumeration, of {len(possible)} whose limits can be kept", share, "≥", 0.99),
        Target("plans that break a limit which enumeration keeps", sum(not r.kept for r in possible), "≤", 0),
        Target("plans that break a limit and say ok", sum(r.said_ok and not r.kept for r in results), "≤", 0),
        Target("plans that break a rule", sum(not result.legal for result in results), "≤", 0),
    ]
    print_targets((f"{len(results)} random plants", target) for target in targets)


def compare(scenario: mpc_tv.Scenario) -> Comparison:
    """Both schedules are costed on the same discretisation, so equal plans are exactly equal."""
    best, run = enumerate_all(scenario), mpc_tv.solve(scenario)
    return judge(scenario, best, run)


def judge(scenario: mpc_tv.Scenario, best: Schedule | None, run: mpc_tv.Run) -> Comparison:
    modes, excess = run.mode_indices.tolist(), None
    kept = not run.stopped and not run.broken
    if kept and best is not None:
        excess = (_follow(scenario, modes)[1] - best.cost) / max(abs(best.cost), 1)
    said_ok = not run.stopped and set(run.statuses) == {"ok"}
    return Comparison(excess, best is not None, kept, StepRules(scenario).permit(modes), said_ok)


def _complaint(result: Comparison) -> str:
    if not result.legal:
        return "a rule is broken"
    if result.possible and not result.kept:
        return "no plan within the limits, though there is one"
    if not result.kept:
        return "a limit is broken, and the statuses are ok" if result.said_ok else ""
    if result.excess is None:
        return "within the limits, where enumeration found no way"
    return "" if result.equal else f"the cost is off by {100 * result.excess:.3g} %"


def random_plant(seed: int) -> dict[str, Any]:
    """A scenario that depends on the seed alone. Save it with `mpc_tv.load(random_plant(seed)).save(...)`."""
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 5))
    while True:
        steps = int(random.integers(6, LONGEST + 1))
        written = _equations(random, count, steps)
        names = list(written["plant"]["modes"])
        written["rules"] = [random_rule(random, names, steps) for _ in range(random.integers(1, 4))]
        try:
            scenario = mpc_tv.load(written)
        except mpc_tv.ScenarioError:  # the rules contradict each other
            continue
        if (modes := _legal_plan(random, scenario)) is not None:
            limits = _limits(random, names, modes, _follow(scenario, modes)[0])
            return written | {"name": f"random-{seed}", "constraints": limits}


def random_rule(random: np.random.Generator, names: list[str], steps: int) -> dict[str, Any]:
    """Of any kind, for steps of length 1."""

    def whole(low: int, high: int) -> int:
        return int(random.integers(low, high + 1))

    def group() -> list[str]:
        return random.choice(names, whole(1, len(names) - 1), replace=False).tolist()

    window = whole(3, steps)
    spans = [{"per": "run"}, {"per": window}, {"every": window}, {"every": window, "carry_over": whole(1, 2)}]
    span, of, shut = spans[whole(0, 3)], group(), whole(1, steps - 2)
    kinds = [
        {"max_switches": whole(1, 5), **span},
        {"max_switches": whole(1, 4), **span, "of": of},
        {"max_starts": whole(1, 3), **span, "of": of},
        {"min_on": whole(2, 4), "of": of},
        {"min_off": whole(2, 4), "of": of},
        {"max_on": whole(1, 4), "of": of},
        {"max_total_on": whole(1, window - 1), **spans[2 * whole(0, 1)], "of": of},
        {"max_off": whole(1, 5), "of": of},
        {"min_total_on": whole(1, window - 1), **spans[2 * whole(0, 1)], "of": of},
        {"forbid": {"from": of, "to": [name for name in names if name not in of][: whole(1, 2)]}},
        {"unavailable": [shut, shut + whole(1, 4)], "of": of},
    ]
    return kinds[whole(0, len(kinds) - 1)]


def _equations(random: np.random.Generator, count: int, steps: int) -> dict[str, Any]:
    """Two coupled states that may grow, decay or swing, and a counter n that stays on whole numbers."""

    def number(low: float, high: float) -> float:
        return round(float(random.uniform(low, high)), 3)

    modes = {
        f"m{i}": {
            "a": number(-1, 1),
            "b": number(-1, 1),
            "fee": number(0, 1),
            "made": int(random.integers(4)),
        }
        for i in range(count)
    }
    turn, bend = number(0, 0.7), number(-0.4, 0.4) * int(random.integers(2))
    rates = {
        "x": f"{number(-0.5, 0.1)}*x + {turn}*y + a + {bend}*b*sin(x)",
        "y": f"{number(-0.5, 0.1)}*y - {turn}*x + 0.5*b",
        "n": "made",
    }
    price = {"times": list(range(steps)), "values": [number(0, 2) for _ in range(steps)]}
    plant = {
        "states": {"x": number(-1, 1), "y": number(-1, 1), "n": 0},
        "modes": modes,
        "signals": {"price": price | {"interpolate": "previous", "outside": "hold"}},
    }
    if random.random() < 0.7:
        plant["initial_mode"] = f"m{random.integers(count)}"
    if random.random() < 0.5:
        plant["dynamics"] = rates
    else:
        plant["update"] = {name: f"{name} + {rate}" for name, rate in rates.items()}
    objective = {"running": f"{number(0, 1)}*(x - {number(-1, 1)})^2 + {number(0, 0.5)}*y^2 + price*fee"}
    if random.random() < 0.3:
        objective["terminal"] = f"{number(0, 3)}*(x^2 + y^2)"
    controller = {"step": 1, "until": steps, "substeps": 1 if "update" in plant else 4, "compile": False}
    return {"format": 1, "plant": plant, "objective": objective, "controller": controller}


def _legal_plan(random: np.random.Generator, scenario: mpc_tv.Scenario) -> list[int] | None:
    """One of the legal plans, all equally likely; or None if there are too few or too many."""
    rules = StepRules(scenario)
    counts, samples = Counter({rules.initial: 1}), {rules.initial: []}
    for k in range(scenario.simulation.steps):
        reached: Counter[RuleState] = Counter()
        drawn = {}
        for state, count in counts.items():
            for mode in range(len(scenario.plant.modes)):
                if (after := rules.after(state, k, mode)) is not None:
                    reached[after] += count
                    if random.random() * reached[after] < count:
                        drawn[after] = [*samples[state], mode]
        counts, samples = reached, drawn
    if counts.total() not in PLANS:
        return None
    return samples[list(counts)[random.choice(len(counts), p=np.array([*counts.values()]) / counts.total())]]


def _limits(random: np.random.Generator, names: list[str], modes: list[int], states: Floats) -> list[dict]:
    """Up to three, close around the states of one legal plan. One in ten is moved, maybe out of reach."""

    def band(name: str, values: Floats, margin: float) -> str:
        moved = random.normal() if random.random() < 0.1 else 0
        below, above = random.uniform(0.1 * margin, margin, 2)
        return f"{values.min() - below + moved:.4f} <= {name} <= {values.max() + above + moved:.4f}"

    x, y, n = states.T
    mode = modes[random.integers(len(modes))]
    inside = np.flatnonzero(np.equal(modes, mode))
    kinds = [
        {"require": band("x", x, 0.3)},
        {"require": band("y", y[np.union1d(inside, inside + 1)], 0.3), "in": names[mode]},
        {"require": band("x", x[-1:], 0.05), "at": "end"},
        {"require": band("y", y[-1:], 0.5), "at": "end"},
        {"require": f"n == {round(n[-1])}", "at": "end"},
    ]
    return [kinds[i] for i in sorted(random.choice(len(kinds), random.integers(4), replace=False))]


def _follow(scenario: mpc_tv.Scenario, modes: list[int]) -> tuple[Floats, float]:
    """The states of a plan, and its cost."""
    model, states, cost = Discretised(scenario, len(modes)), [scenario.simulation.initial_state], 0.0
    for k, mode in enumerate(modes):
        transition = model.transition(mode, final=k == len(modes) - 1)
        (end,) = transition(np.array(states[-1:]), model.data[k], np.empty(0))
        states.append(end[:-2])
        cost += end[-2]
    return np.array(states), cost
