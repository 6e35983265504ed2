"""A scenario's parameters from a log of its plant.

`log` matches the log's columns to the plant, `grid` lays them onto intervals, `shooting` simulates these with
their sensitivities, and `solver` states and solves the least-squares problem. `uncertainty` and `validation`
say how far the result can be trusted, and `procedure` leads through it all.
"""

from mpc_tv.fitting.procedure import fit
from mpc_tv.fitting.result import FitResult

__all__ = ["FitResult", "fit"]
