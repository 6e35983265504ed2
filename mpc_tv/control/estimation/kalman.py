"""do-mpc's extended Kalman filter, as two steps without memory."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.control.estimation.assumptions import Assumptions
from mpc_tv.control.transition import Transition
from mpc_tv.model.dompc import build_model, do_mpc


class Belief(NamedTuple):
    """A Gaussian over the states and the estimated parameters."""

    mean: Floats
    covariance: Floats


class Kalman:
    """Predicts, then corrects with one sensor at a time.

    For a linear plant that equals one joint step. It lets any reading be missing, and avoids two faults of
    do-mpc's joint step: it linearises the sensors at the old state, and inverts by minors, which takes
    close to a minute for nine sensors.
    """

    def __init__(self, transition: Transition, assumptions: Assumptions) -> None:
        self._transition, self._assumptions = transition, assumptions
        x, piece, sensor = transition.x, transition.piece, ca.SX.sym("sensor")
        outputs = ca.vertsplit(transition.outputs)
        chosen = sum(ca.if_else(sensor == index, output, 0) for index, output in enumerate(outputs))
        self._predictor = _Filter(x, piece, transition.explicit, ca.SX(0))
        self._corrector = _Filter(x, ca.vertcat(piece, sensor), x, chosen)

    def predict(self, belief: Belief, piece: Floats) -> Belief:
        if not (steps := self._transition.steps(piece)):
            return belief
        process = np.diag(steps * self._assumptions.process_noise**2)
        return self._bounded(self._predictor.step(belief, piece, 0.0, process, 1.0))

    def correct(self, belief: Belief, piece: Floats, measured: Floats) -> Belief:
        nothing, variances = np.zeros_like(belief.covariance), self._assumptions.measurement_noise**2
        for sensor in np.flatnonzero(np.isfinite(measured)):
            known = np.append(piece, float(sensor))
            belief = self._bounded(
                self._corrector.step(belief, known, measured[sensor], nothing, variances[sensor])
            )
        return belief

    def _bounded(self, belief: Belief) -> Belief:
        return belief._replace(mean=np.clip(belief.mean, self._assumptions.lowest, self._assumptions.highest))


class _Filter:
    """An EKF on a discrete model with one measurement."""

    def __init__(self, x: ca.SX, known: ca.SX, following: ca.SX, output: ca.SX) -> None:
        variables = {"_x": {"x": x}, "_tvp": {"known": known}}
        model = build_model(variables, following, discrete=True, measurements={"y": output})
        self._ekf = ekf = do_mpc.estimator.EKF(model)
        self._known = ekf.get_tvp_template()
        ekf.set_tvp_fun(lambda _: self._known)
        ekf.settings.t_step = 1.0
        ekf.setup()
        ekf.set_initial_guess()

    def step(self, belief: Belief, known: Floats, value: float, process: Floats, variance: float) -> Belief:
        ekf = self._ekf
        ekf.reset_history()  # or its log grows, and is copied at every step
        ekf.x0, ekf.P0, self._known.master = belief.mean, belief.covariance, ca.DM(known)
        mean = ekf.make_step(ca.DM(value), ca.DM(0, 1), ca.DM(process), ca.DM(variance))
        return Belief(mean.ravel(), ekf.P0 / 2 + ekf.P0.T / 2)
