"""The one place that imports do-mpc, and that turns CasADi expressions into its models.

do-mpc takes seconds to import, so import this module only where it is about to be used.
"""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import casadi as ca

from mpc_tv.errors import ArgumentError
from mpc_tv.model.plant import Plant

with warnings.catch_warnings(action="ignore"):  # about optional features that are not used here
    import do_mpc

__all__ = ["build_model", "do_mpc", "plant_model", "set_up", "weight_names"]

Model = Any  # do_mpc.model.Model


def build_model(
    variables: Mapping[str, Mapping[str, ca.SX]],
    rhs: ca.SX,
    *,
    discrete: bool,
    measurements: Mapping[str, ca.SX] | None = None,
    algebraic: ca.SX | None = None,
    process_noise: bool = False,
) -> Model:
    """A model that is set up. `variables` maps do-mpc's kinds (_x, _u, _z, _tvp, _p) to symbols by name."""
    # Literals, since do-mpc's EKF compares this with `is`; and SX, since it takes nothing else.
    model = do_mpc.model.Model("discrete" if discrete else "continuous", "SX")
    ours, theirs = [], []
    for kind, group in variables.items():
        for name, symbol in group.items():
            if symbol.numel():
                ours.append(symbol)
                theirs.append(model.set_variable(kind, _allowed(name), symbol.shape))

    def translate(expression: ca.SX) -> ca.SX:
        return ca.substitute([ca.densify(expression)], ours, theirs)[0]

    rhs, row = translate(rhs), 0
    for name, symbol in variables["_x"].items():
        model.set_rhs(_allowed(name), rhs[row : row + symbol.numel()], process_noise)
        row += symbol.numel()
    for name, expression in (measurements or {}).items():
        model.set_meas(_allowed(name), translate(expression))
    if algebraic is not None and algebraic.numel():
        model.set_alg("residual", translate(algebraic))
    model.setup()
    return model


def plant_model(plant: Plant) -> Model:
    """The plant under its own names.

    The inputs are `alpha_<mode>`, each mode's weight (with several banks, each local mode's), and then the
    continuous ones. Signals are time-varying parameters, and so is `t` if the equations name it.
    """
    if plant.delays:
        raise ArgumentError("a do-mpc model has no dead times, so none can be made of a plant with delays")
    x, u, s, p, t = plant.symbols
    weights = ca.SX.sym("weights", len(plant.space.weight_names))
    rhs, outputs = (plant.weights.blend(each, weights) for each in (plant.dynamics, plant.outputs))
    time = {"t": t} if ca.depends_on(ca.vertcat(rhs, outputs), t) else {}
    variables = {
        "_x": _named(plant.states, x),
        "_u": _named([*weight_names(plant), *plant.inputs], ca.vertcat(weights, u)),
        "_tvp": _named(plant.signals, s) | time,
        "_p": _named(plant.parameters, p),
    }
    measurements = _named(plant.measurements, outputs)
    return build_model(variables, rhs, discrete=plant.discrete, measurements=measurements)


def weight_names(plant: Plant) -> list[str]:
    prefix = "alpha_"
    while any(prefix + mode in plant.inputs for mode in plant.space.weight_names):
        prefix += "_"
    return [prefix + mode for mode in plant.space.weight_names]


def set_up(optimizer: Any) -> None:
    """`setup()` for an MHE or MPC, without CasADi's warning about how do-mpc calls NumPy."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        optimizer.setup()


def _named(names: Sequence[str], column: ca.SX) -> dict[str, ca.SX]:
    return {name: column[index] for index, name in enumerate(names)}


def _allowed(name: str) -> str:
    return "default_" if name == "default" else name  # do-mpc keeps that name for itself
