"""How well and how fast `fit` finds the parameters of a room from made-up logs."""

import argparse
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import expm

import mpc_tv

TRUE = {"C_air": 2.0, "C_wall": 15.0, "G_wall": 1.0, "G_out": 0.15}
FACTORS = (3, 1 / 3, 1 / 3, 3)


def room(factors: Sequence[float] = FACTORS, **plant: Any) -> dict[str, Any]:
    """A scenario whose parameters are off by these factors. Its wall has no sensor."""
    return {
        "name": "room",
        "time_unit": "h",
        "plant": {
            "states": {"T_air": 19, "T_wall": 19},
            "modes": {"off": {"power": 0}, "on": {"power": 6}},
            "parameters": {name: TRUE[name] * factor for name, factor in zip(TRUE, factors, strict=True)},
            "signals": {"T_out": 5},
            "dynamics": {
                "T_air": "(power + G_wall*(T_wall - T_air) + G_out*(T_out - T_air)) / C_air",
                "T_wall": "G_wall*(T_air - T_wall) / C_wall",
            },
            **plant,
        },
        "objective": {"running": "(T_air - 21)^2"},
        "controller": {"step": 0.25, "horizon": 6},
    }


def made_up_log(
    times: np.ndarray,
    seed: int = 0,
    noise: float = 0.1,
    memory: float = 0,
    true: Mapping[str, float] = TRUE,
    first: Sequence[float] = (18, 20),
) -> pd.DataFrame:
    """The room's exact course, by the matrix exponential. Each row's noise keeps `memory` of the last's."""
    rng = np.random.default_rng(seed)
    c_air, c_wall, g_wall, g_out = true.values()
    rates = np.zeros((5, 5))  # of T_air, T_wall, the power, T_out and its slope
    rates[0, :4] = np.array([-g_wall - g_out, g_wall, 1, g_out]) / c_air
    rates[1, :2] = np.array([g_wall, -g_wall]) / c_wall
    rates[3, 4] = 1
    steps = np.diff(times)
    flows = {step: expm(rates * step) for step in set(steps.round(12))}
    outdoor = 2 + 5 * np.sin(2 * np.pi * times / 24) + 3 * np.sin(times / 17 + seed)
    on = (rng.random(int(times[-1] / 1.5) + 1) < 0.5)[(times / 1.5 + 1e-9).astype(int)]
    states, errors = [np.array(first, float)], [rng.normal(0, noise)]
    for k, step in enumerate(steps):
        drivers = (6 * on[k], outdoor[k], (outdoor[k + 1] - outdoor[k]) / step)
        states.append((flows[round(step, 12)] @ np.append(states[-1], drivers))[:2])
        errors.append(memory * errors[-1] + rng.normal(0, noise * np.sqrt(1 - memory**2)))
    air = np.array(states)[:, 0] + errors
    return pd.DataFrame({"t": times, "T_air": air, "T_out": outdoor, "mode": np.where(on, "on", "off")})


def errors_in_std(logs: int, rows: int, memory: float = 0) -> np.ndarray:
    """For each log of three days and each parameter, the fit's error over its standard error."""
    scenario, times = mpc_tv.load(room()), np.arange(rows) * 72 / rows
    fits = (mpc_tv.fit(scenario, made_up_log(times, seed, memory=memory), list(TRUE)) for seed in range(logs))
    return np.array([[(fit.parameters[name] - TRUE[name]) / fit.std[name] for name in TRUE] for fit in fits])


def seconds(days: int) -> float:
    """The median of three logs with a row every 5 min."""
    scenario, taken = mpc_tv.load(room()), []
    for seed in range(3):
        log = made_up_log(np.arange(288 * days) / 12, seed)
        began = time.process_time()
        mpc_tv.fit(scenario, log, list(TRUE))
        taken.append(time.process_time() - began)
    return float(np.median(taken))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=100)
    logs = parser.parse_args(argv).logs
    print("| figure | measured | target |\n|---|--:|--:|")
    for noise, memory in (("independent noise", 0), ("noise that lasts an hour", np.exp(-0.25))):
        within = np.mean(np.abs(errors_in_std(logs, 288, memory)) <= 2)
        target = "none" if memory else "about 95 %"
        print(
            f"| true values within two standard errors, {noise} | {100 * within:.1f} % | {target} |",
            flush=True,
        )
    short, long = seconds(3), seconds(30)
    print(f"| time for a month ({long:.2f} s) over that for three days | {long / short:.1f} | ≤ 15 |")


if __name__ == "__main__":
    main()
