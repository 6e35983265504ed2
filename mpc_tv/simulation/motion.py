"""The simulated plant's equations over one piece of time, in the form that an engine integrates."""

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.scenario import Scenario

# (state, piece) -> [next state, cost, penalty]
Engine = Callable[[Floats, Floats], Floats]

_MARGIN = 1e-11  # of a piece's length: how far inside it formulas are read


class PlantFailure(Exception):
    """The simulated plant cannot be carried any further."""


class Motion(NamedTuple):
    """The equations over one *piece*: a span without a new action or arrival, in which tables are lines."""

    x: ca.SX
    tau: ca.SX  # 0 at the piece's start, 1 at its end
    piece: ca.SX  # what is constant within it; see `describe_piece`
    rates: ca.SX  # d/dtau of [x, cost, penalty]; for a discrete plant, their next values
    discrete: bool


def describe_piece(start: float, end: float, weights: Floats, inputs: Floats, signals: Floats) -> Floats:
    """`signals` has two rows, with the delayed values: just after the start and just before the end."""
    return np.concatenate([[start, end - start], weights, inputs, *signals])


def build_motion(scenario: Scenario) -> Motion:
    plant, signals = scenario.plant, scenario.simulation.signals
    x, u = plant.symbols.x, plant.symbols.u
    tau, start, length = (ca.SX.sym(name) for name in ("tau", "start", "length"))
    weights = ca.SX.sym("weights", len(plant.space.weight_names))
    first, last = (ca.SX.sym(name, plant.symbols.s.numel()) for name in ("first", "last"))
    p = ca.SX(ca.DM(scenario.simulation.parameters))

    t, s = start, first
    if not plant.discrete:
        # A formula that jumps at either end, give or take a rounding error, is read on this piece's side.
        margin = ca.fmin(_MARGIN * length + 1e-15 * ca.fabs(start), length / 2)
        t = start + ca.fmin(ca.fmax(tau * length, margin), length - margin)
        tables = [plant.signals.index(name) for name in signals.series]
        s = signals.expression(t, p, ca.vcat([first[i] + tau * (last[i] - first[i]) for i in tables]))
        s = ca.vertcat(s, first[len(plant.signals) :, :])

    per_mode = plant.weights.each(ca.vertcat, plant.dynamics, plant.running, plant.penalties())
    (rates,) = ca.substitute([plant.weights.blend(per_mode, weights)], list(plant.symbols), [x, u, s, p, t])
    piece = ca.vertcat(start, length, weights, u, first, last)
    return Motion(x, tau, piece, ca.densify(rates if plant.discrete else length * rates), plant.discrete)
