"""Typical magnitudes, so that tolerances mean the same for a plant in pascal as for one in bar."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.nlp.stage import Stage


class Scales(NamedTuple):
    """What the solver's variables and rows are measured in."""

    states: Floats
    stiffness: Floats  # each state's own rate of decay
    hard: Floats  # factors that give each hard check a gradient of size 1


def find_scales(stage: Stage, samples: Floats, inputs: Floats, signals: Floats) -> Scales:
    """From states that the plant can reach early on, and from the derivatives at its start."""
    plant = stage.interval.plant
    reached = np.where(np.isfinite(samples), np.abs(samples), 0).max(axis=0)
    start = np.abs(plant.initial_state)
    # A state that grows a thousandfold either starts at about zero or is running away.
    typical = np.where((start > 1e-3) & (reached > 1e3 * start), start, np.maximum(start, reached))
    states = np.where(np.isnan(plant.state_nominal), _or_one(typical), plant.state_nominal)

    x, u = plant.symbols.x, plant.symbols.u
    rates = ca.hcat([ca.diag(ca.jacobian(dynamics, x)) for dynamics in stage.interval.cases(plant.dynamics)])
    rows = [ca.vcat([check.rows(mode) for mode in check.cases]) for check in stage.hard]
    gradients = [ca.jacobian(row, ca.vertcat(x, u)) for row in rows]
    even = ca.SX(ca.DM(stage.simplex.even))
    rates, *gradients = ca.substitute([rates, *gradients], [plant.weights.symbol], [even])
    point = (plant.initial_state, inputs, signals, plant.parameter_values, 0)
    rates, *slopes = (
        np.nan_to_num(np.abs(value.full()), posinf=0)
        for value in plant.function("derivatives", [rates, *gradients]).call(point)
    )
    sizes = np.array([(slope * np.append(states, stage.input_scale)).max() for slope in slopes])
    return Scales(states, rates.max(axis=1), 1 / _or_one(sizes))


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 1e-30, sizes, 1.0)
