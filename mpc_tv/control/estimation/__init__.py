"""Output feedback: states, and parameters if asked, from measurements. Importing this imports do-mpc."""

from mpc_tv.control.estimation.estimator import Estimator, make_estimator

__all__ = ["Estimator", "make_estimator"]
