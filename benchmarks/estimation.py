"""What one noisy sensor costs against the full state, on room-heating with its parameters 20 % off."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import mpc_tv

PARAMETERS = {"C_air": 2.0, "C_wall": 15.0, "G_wall": 1.0, "G_out": 0.15}
DYNAMICS = {
    "T_air": "(power + G_wall*(T_wall - T_air) + G_out*(T_out - T_air)) / C_air",
    "T_wall": "G_wall*(T_air - T_wall) / C_wall",
}
ERRORS = {  # factors on the parameters, in their order
    "all high": (1.2, 1.2, 1.2, 1.2),
    "all low": (0.8, 0.8, 0.8, 0.8),
    "slow, tight room": (1.2, 0.8, 1.2, 0.8),
    "quick, leaky room": (0.8, 1.2, 0.8, 1.2),
}
ESTIMATORS = {"ekf": "ekf", "mhe": "mhe", "ekf with parameters": {"parameters": list(PARAMETERS)}}
TARGET = 1.15


def room(estimator: Any = None, overrides: Mapping[str, Any] | None = None) -> mpc_tv.Scenario:
    """The bundled plant with its numbers as parameters. With an estimator, only a noisy T_air is measured."""
    changes: dict[str, Any] = {"plant.parameters": PARAMETERS, "plant.dynamics": DYNAMICS}
    if estimator is not None:
        changes |= {"estimator": estimator, "measurements": ["T_air"], "simulation.noise": {"T_air": 0.1}}
    return mpc_tv.load("room-heating", overrides={**changes, **(overrides or {})})


def run(error: str, estimator: Any = None, seed: int = 0) -> mpc_tv.Run:
    true = {name: PARAMETERS[name] * factor for name, factor in zip(PARAMETERS, ERRORS[error], strict=True)}
    return mpc_tv.simulate(room(estimator, {"simulation.parameters": true, "simulation.seed": seed}))


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--estimators", nargs="+", choices=list(ESTIMATORS), default=list(ESTIMATORS))
    parser.add_argument("--errors", nargs="+", choices=list(ERRORS), default=list(ERRORS))
    args = parser.parse_args(argv)
    print("| plant | cost, full state | estimator | cost ratio over seeds | target | step, ms |")
    print("|---|--:|---|--:|--:|--:|")
    for error in args.errors:
        full = run(error).cost
        for name in args.estimators:
            runs = [run(error, ESTIMATORS[name], seed) for seed in range(args.seeds)]
            ratios = [each.cost / full for each in runs]
            median = 1e3 * np.median([each.step_seconds for each in runs])
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            print(f"| {error} | {full:.1f} | {name} | {spread} | ≤ {TARGET} | {median:.1f} |", flush=True)


if __name__ == "__main__":
    main()
