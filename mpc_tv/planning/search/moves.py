"""The moves that the search tries in each interval.

Without continuous inputs, a move is a mode. With them, each mode has up to four:

- the incumbent's inputs, and the relaxed solution's. Both follow the label by the feedback gain K of the
  relaxed problem, as u = u_ref + K (x − x_ref), so an input that holds a state on its limit goes on doing so;
- for inputs that depend on the mode, the two that minimise the linearised Hamiltonian L + θ p·f for a state
  that is worth less (θ < 1) and more (θ > 1) than the relaxed solution says. A plan with few switches needs
  these extremes, since it must make up in one stay for what the relaxed plan spreads out.

The model projects all of them onto the mode's limits (`projection.py`).
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.input_ranges import input_scale
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.mapped import Mapped
from mpc_tv.planning.nlp.copies import InputCopies
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.rollout import CompiledModel, Rollout
from mpc_tv.planning.search.forward import Moves
from mpc_tv.planning.search.guide import Neighbourhood
from mpc_tv.planning.tuning import EXTREME

INCUMBENT, RELAXED, LESS, MORE = KINDS = range(4)
_FAR = 1e3  # scales of an input: from so far beyond its bounds, the projection finds a vertex


class MoveMaker:
    """Lists the moves for one plant."""

    def __init__(self, interval: Interval, copies: InputCopies, n: int) -> None:
        plant = interval.plant
        self._copies, self._scale, self._cases = copies, input_scale(plant), interval.cases
        self._own = copies.used & copies.copied  # (modes, inputs)
        self._reach = self._scale * np.where(np.isfinite(plant.input_max - plant.input_min), _FAR, 1)
        self._parameters = len(plant.parameters)
        self._slopes = Mapped(_slope_function(interval), n) if self._own.any() else None

    def __call__(
        self,
        model: CompiledModel,
        block: Neighbourhood,
        incumbent: Rollout,
        own: Iterate | None,
        relaxed: Iterate,
    ) -> Moves:
        (n, count), nu = block.modes.shape, len(self._scale)
        modes = np.arange(count)
        if not nu:
            enabled, offsets = np.ones((n, count), dtype=bool), np.empty((n, count, 0))
            return Moves(modes, block.modes, enabled, offsets, np.empty((n, count, 0, 0)), block.incumbent)

        used = self._copies.used[self._cases.of(modes)]
        k = np.minimum(np.arange(n), len(relaxed.alpha) - 1)
        offsets, gains = np.zeros((n, count, len(KINDS), nu)), np.zeros((n, count, len(KINDS), nu, model.nx))
        enabled = np.zeros((n, count, len(KINDS)), dtype=bool)
        offsets[:] = relaxed.inputs[k, :, None]
        references = np.repeat(incumbent.states[:-1, None], len(KINDS), axis=1)
        references[:, RELAXED] = relaxed.states[k]
        if relaxed.gains is not None:
            gains[:] = relaxed.gains[k, :, None]

        if own is not None and own.gains is not None:
            gains[:, :, [INCUMBENT, LESS, MORE]] = own.gains[k, :, None]
        running = block.incumbent[:, None] == modes
        shared = ~self._copies.copied
        offsets[:, :, INCUMBENT] = np.where(
            running[..., None], incumbent.inputs[:, None], offsets[:, :, INCUMBENT]
        )
        for kind in (INCUMBENT, LESS, MORE):
            offsets[:, :, kind, shared] = incumbent.inputs[:, None, shared]
        enabled[:, :, INCUMBENT] = running | shared.any()
        enabled[:, :, RELAXED] = used.any(axis=1) | ~running
        if relaxed.costates is None:  # no solver: the ends of the inputs' ranges are all that is known
            enabled[:, :, [LESS, MORE]] = used.any(axis=1, keepdims=True)
            offsets[:, :, LESS:] += np.array([[-1], [1]]) * self._reach * used[:, None]
        elif self._slopes is not None:
            enabled[:, :, [LESS, MORE]] = self._own.any(axis=1, keepdims=True)
            offsets[:, :, LESS:] += self._towards_vertices(model, relaxed, relaxed.costates)[k]
            gains[:, :, LESS:] *= shared[:, None]
        offsets -= np.einsum("kmcji,kci->kmcj", gains, np.nan_to_num(references, posinf=0, neginf=0))
        flat = (n, count * len(KINDS))
        return Moves(
            np.repeat(modes, len(KINDS)),
            np.repeat(block.modes, len(KINDS), axis=1),
            enabled.reshape(flat),
            offsets.reshape(*flat, nu),
            gains.reshape(*flat, nu, model.nx),
            block.incumbent * len(KINDS) + INCUMBENT,
        )

    def _towards_vertices(self, model: CompiledModel, relaxed: Iterate, costates: Floats) -> Floats:
        """(N, modes, 2, inputs): long steps down the Hamiltonian's gradient, for both values of θ."""
        assert self._slopes is not None
        n, parameters = len(costates), model.constants[: self._parameters]
        slopes = self._slopes(
            relaxed.states[:n], relaxed.inputs.reshape(n, -1), costates, model.data[:n], parameters
        )
        of_cost, of_state = (np.nan_to_num(s * self._own * self._scale, posinf=0, neginf=0) for s in slopes)
        gradient = of_cost[:, :, None] + np.array([[1 / EXTREME], [EXTREME]]) * of_state[:, :, None]
        direction = -gradient / (np.abs(gradient).max(axis=3, keepdims=True) + 1e-300)
        return direction * self._reach


def _slope_function(interval: Interval) -> ca.Function:
    """(x, each mode's inputs, p, data, parameters) -> ∂L/∂u and p·∂f/∂u, each with a row for each mode."""
    plant, u = interval.plant, interval.plant.symbols.u
    x, costate = (ca.SX.sym(name, len(plant.states)) for name in ("x", "costate"))
    inputs = ca.SX.sym("inputs", len(plant.inputs), len(plant.modes))

    def slopes(per_mode: list[ca.SX]) -> ca.SX:
        rows = [interval.with_inputs(ca.jacobian(value, u), inputs[:, m]) for m, value in enumerate(per_mode)]
        return interval.at(ca.vcat(rows), x, interval.part["start"], 0)

    results = [slopes(list(plant.running)), slopes([ca.dot(costate, rate) for rate in plant.dynamics])]
    return ca.Function(
        "slopes", [x, inputs, costate, interval.data, interval.parameters], results, {"cse": True}
    )
