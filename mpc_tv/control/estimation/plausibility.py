"""Tells a sensor's error code, such as -32768, from a plant that is not where the estimator thinks."""

import numpy as np

from mpc_tv.arrays import Bools, Floats
from mpc_tv.control.estimation.assumptions import Assumptions
from mpc_tv.control.estimation.kalman import Belief
from mpc_tv.control.transition import Transition

# In standard deviations, with the initial error counted in.
IMPLAUSIBLE = 100
ABSURD = 1e6

PERSISTENCE = 3  # implausible readings in a row, after which the fault may be the estimator's


class Plausibility:
    """A gate on the innovation: a reading y is refused where |y − h(x)| / σ exceeds IMPLAUSIBLE.

    `refusals` has the refused readings of the last few calls, a row for each, and NaN for the others.
    """

    def __init__(self, transition: Transition, assumptions: Assumptions) -> None:
        self._transition, self._assumptions = transition, assumptions
        self.refusals = np.full((PERSISTENCE, len(assumptions.measurement_noise)), np.nan)

    @property
    def refused(self) -> Bools:
        return np.isfinite(self.refusals[-1])

    def screen(self, belief: Belief, piece: Floats, measured: Floats) -> Floats:
        """The readings, with NaN for those that are implausible."""
        plausible = self._distances(belief, piece, measured) <= IMPLAUSIBLE
        self.refusals = np.vstack([self.refusals[1:], np.where(plausible, np.nan, measured)])
        return np.where(plausible, measured, np.nan)

    def restart_belief(self, initial: Belief, piece: Floats) -> Belief | None:
        """A belief to start again from, if a sensor that is refused again and again seems to work.

        It does if its readings vary, as an error code does not, or if they suit the initial belief.
        """
        persistent = np.isfinite(self.refusals).all(axis=0)
        if not persistent.any():
            return None
        distances = self._distances(initial, piece, self.refusals[-1])
        varying = np.diff(np.sort(self.refusals, axis=0), axis=0).all(axis=0)
        working = persistent & (distances <= np.where(varying, ABSURD, IMPLAUSIBLE))
        if not working.any():
            return None
        widening = np.ones(len(initial.mean))
        widening[: len(self._transition.plant.states)] = max(distances[working].max(), 1)
        return initial._replace(covariance=initial.covariance * np.outer(widening, widening))

    def _distances(self, belief: Belief, piece: Floats, measured: Floats) -> Floats:
        expected, slopes = self._transition.observe(belief.mean, piece)
        covariance = belief.covariance + np.diag(self._assumptions.initial_error**2)
        variances = ((slopes @ covariance) * slopes).sum(axis=1) + self._assumptions.measurement_noise**2
        return np.where(np.isfinite(variances), np.abs(measured - expected) / np.sqrt(variances), np.nan)
