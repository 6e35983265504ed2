"""What carries the simulated plant across one piece of time: CVODES, or a discrete plant's own update."""

import re
from contextlib import suppress
from functools import cached_property

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.model.plant import Plant
from mpc_tv.simulation.motion import Motion, PlantFailure

TOLERANCE = 1e-10
ROUGH_TOLERANCE = 1e-7
FIXED_STEPS = (1000, 4000)
AGREEMENT = 3e-3  # between the results with these two numbers of steps
QUIET_CVODES = {
    "max_step_size": 1 / 16,  # of a piece; or a plant at rest could stride over a short pulse
    "max_num_steps": 20_000,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}


class Update:
    """The engine of a discrete-time plant: its own update, once for each piece."""

    def __init__(self, motion: Motion) -> None:
        self._update = ca.Function("update", [motion.x, motion.piece], [motion.rates], {"cse": True})

    def __call__(self, state: Floats, piece: Floats) -> Floats:
        return self._update(state, piece).full().ravel()


class Cvodes:
    """The engine of a continuous plant: variable-order BDF, so that a stiff one needs no setting.

    Cost and penalty are quadratures. Where CVODES gives up, it is tried with a looser tolerance, and then
    many small RK4 steps take over. They get through what defeats any error control: dry friction that
    chatters about zero speed, or a tank that runs dry and so reaches the infinite slope of sqrt(0).
    """

    def __init__(self, motion: Motion, plant: Plant) -> None:
        self._motion, self._plant = motion, plant
        self._rates = ca.Function("rates", [motion.x, motion.tau, motion.piece], [motion.rates])
        sizes = np.abs(np.where(np.isnan(plant.state_nominal), plant.initial_state, plant.state_nominal))
        smallest = float(sizes[sizes > 0].min(initial=1))
        self._precise = self._cvodes(motion.rates, TOLERANCE, TOLERANCE * smallest / 100)
        self._chattered = False  # then it will again, and CVODES takes long to give up

    def __call__(self, state: Floats, piece: Floats) -> Floats:
        if self._chattered and (result := self._in_fixed_steps(state, piece)) is not None:
            return result
        try:
            return _integrate(self._precise, state, piece)
        except RuntimeError as error:
            with suppress(RuntimeError):
                return self._onto_domain(_integrate(self._rough, state, piece), ROUGH_TOLERANCE)
            result = self._in_fixed_steps(state, piece)
            if result is None:
                raise PlantFailure(self._explain(error, state, piece)) from None
            self._chattered = True
            return result

    def _in_fixed_steps(self, state: Floats, piece: Floats) -> Floats | None:
        coarse, fine = (_integrate(integrator, state, piece) for integrator in self._fixed)
        if not np.isfinite([coarse, fine]).all():
            return None
        speed = np.nan_to_num(np.abs(self._rates(state, 0, piece).full().ravel()[:-2]), posinf=0)
        size = np.maximum(np.abs(state), speed) + np.abs(fine[:-2])
        allowed = AGREEMENT * size + 1 / FIXED_STEPS[0] ** 2  # the last term is for a state at rest at 0
        return self._onto_domain(fine, allowed) if (np.abs(fine - coarse)[:-2] <= allowed).all() else None

    def _onto_domain(self, result: Floats, error: Floats | float) -> Floats:
        """Takes back an overshoot that is only the integrator's error."""
        state = result[:-2]
        edge = np.clip(state, self._plant.state_min, self._plant.state_max)
        return np.append(np.where(np.abs(state - edge) <= error, edge, state), result[-2:])

    @cached_property
    def _guarded_rates(self) -> ca.SX:
        """A trial step beyond the model's domain, where the rates are undefined, gets those at its edge."""
        motion = self._motion
        edge = ca.fmin(ca.fmax(motion.x, self._plant.state_min), self._plant.state_max)
        return ca.if_else(
            ca.fabs(motion.rates) < np.inf, motion.rates, self._rates(edge, motion.tau, motion.piece)
        )

    @cached_property
    def _rough(self) -> ca.Function:
        return self._cvodes(self._guarded_rates, ROUGH_TOLERANCE, ROUGH_TOLERANCE / 100)

    @cached_property
    def _fixed(self) -> list[ca.Function]:
        equations = self._equations(self._guarded_rates)
        options = [{"number_of_finite_elements": n, "show_eval_warnings": False} for n in FIXED_STEPS]
        return [ca.integrator("plant", "rk", equations, 0, 1, theirs) for theirs in options]

    def _cvodes(self, rates: ca.SX, relative: float, absolute: float) -> ca.Function:
        options = {"reltol": relative, "abstol": absolute, "quad_err_con": True, **QUIET_CVODES}
        return ca.integrator("plant", "cvodes", self._equations(rates), 0, 1, options)

    def _equations(self, rates: ca.SX) -> dict[str, ca.SX]:
        motion, rates = self._motion, ca.cse(rates)
        return {"x": motion.x, "t": motion.tau, "p": motion.piece, "ode": rates[:-2], "quad": rates[-2:]}

    def _explain(self, error: RuntimeError, state: Floats, piece: Floats) -> str:
        names = [*(f"the rate of {name}" for name in self._plant.states), "the cost", "the penalty"]
        rates = self._rates(state, 0, piece).full().ravel()
        if not np.isfinite(rates).all():
            return f"{names[np.isfinite(rates).argmin()]} is not a finite number"
        code = re.search(r"CV_\w+", str(error))
        said = f" ({code[0]})" if code else ""
        return f"a state runs away, or leaves the range in which its equations are defined{said}"


def _integrate(integrator: ca.Function, state: Floats, piece: Floats) -> Floats:
    result = integrator(x0=state, p=piece)
    return np.array(result["xf"].nonzeros() + result["qf"].nonzeros())
