"""What carries the simulated plant across one piece of time: CVODES, or a discrete plant's own update."""

import re
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.plant import Plant
from mpc_tv.simulation.motion import Motion, PlantFailure

TOLERANCE = 1e-10
ROUGH_TOLERANCE = 1e-7
QUIET_CVODES = {
    "max_step_size": 1 / 16,  # of a piece; or a plant at rest could stride over a short pulse
    "max_num_steps": 100_000,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


class Update:
    def __init__(self, motion: Motion) -> None:
        self._update = ca.Function("update", [motion.x, motion.piece], [motion.rates], {"cse": True})

    def __call__(self, state: Floats, piece: Floats) -> Floats:
        return self._update(state, piece).full().ravel()


class Cvodes:
    """Variable-order BDF, so stiff plants need no setting. Cost and penalty are quadratures."""

    def __init__(self, motion: Motion, plant: Plant) -> None:
        self._motion, self._plant = motion, plant
        self._rates = ca.Function("rates", [motion.x, motion.tau, motion.piece], [motion.rates])
        sizes = np.abs(np.where(np.isnan(plant.state_nominal), plant.initial_state, plant.state_nominal))
        self._smallest = float(sizes[sizes > 0].min(initial=1))
        self._precise = self._integrator(motion.rates, TOLERANCE, TOLERANCE * self._smallest / 100)

    def __call__(self, state: Floats, piece: Floats) -> Floats:
        try:
            return _integrate(self._precise, state, piece)
        except RuntimeError as error:
            for integrator in self._rough:
                try:
                    return self._onto_domain(_integrate(integrator, state, piece))
                except RuntimeError:
                    continue
            raise PlantFailure(self._explain(error, state, piece)) from None

    @cached_property
    def _rough(self) -> list[ca.Function]:
        """Second tries, for kinks and for the edge of the model's domain.

        A tank that runs dry reaches sqrt(0): the slope there is infinite, which defeats Newton's method,
        and a trial step beyond it is undefined.
        """
        motion, plant = self._motion, self._plant
        edge = ca.fmin(ca.fmax(motion.x, plant.state_min), plant.state_max)
        at_edge = self._rates(edge, motion.tau, motion.piece)
        rates = ca.if_else(ca.fabs(motion.rates) < np.inf, motion.rates, at_edge)
        iterations: list[dict[str, str]] = [{}, {"nonlinear_solver_iteration": "functional"}]
        return [self._integrator(rates, ROUGH_TOLERANCE, ROUGH_TOLERANCE / 100, **how) for how in iterations]

    def _onto_domain(self, result: Floats) -> Floats:
        """Takes back an overshoot that is only the integrator's error."""
        state = result[:-2]
        edge = np.clip(state, self._plant.state_min, self._plant.state_max)
        close = np.isclose(state, edge, rtol=ROUGH_TOLERANCE, atol=ROUGH_TOLERANCE)
        return np.append(np.where(close, edge, state), result[-2:])

    def _integrator(self, rates: ca.SX, relative: float, absolute: float, **options: Any) -> ca.Function:
        motion, rates = self._motion, ca.cse(rates)
        equations = {"x": motion.x, "t": motion.tau, "p": motion.piece, "ode": rates[:-2], "quad": rates[-2:]}
        options |= {"reltol": relative, "abstol": absolute, "quad_err_con": True, **QUIET_CVODES}
        return ca.integrator("plant", "cvodes", equations, 0, 1, options)

    def _explain(self, error: RuntimeError, state: Floats, piece: Floats) -> str:
        names = [*(f"the rate of {name}" for name in self._plant.states), "the cost", "the penalty"]
        rates = self._rates(state, 0, piece).full().ravel()
        if not np.isfinite(rates).all():
            return f"{names[np.isfinite(rates).argmin()]} is not a finite number"
        code = re.search(r"CV_\w+", str(error))
        said = f" ({code[0]})" if code else ""
        return (
            f"CVODES cannot follow it{said}: a state runs away, chatters at a jump in its equation, "
            "or leaves the range in which the equations are defined"
        )


def _integrate(integrator: ca.Function, state: Floats, piece: Floats) -> Floats:
    result = integrator(x0=state, p=piece)
    return np.array(result["xf"].nonzeros() + result["qf"].nonzeros())
