"""Output feedback: states, and parameters if asked, from measurements. Importing this imports do-mpc."""

from mpc_tv.control.estimation.estimator import StateEstimator

__all__ = ["StateEstimator"]
