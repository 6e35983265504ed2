"""Fatrop and Ipopt behind one silent interface, working in place on NumPy arrays."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.transcription import Transcription


class Arrays(NamedTuple):
    """A problem's numbers, under CasADi's names. All solvers of one problem share them."""

    x0: Floats
    p: Floats
    lbx: Floats
    ubx: Floats
    lbg: Floats
    ubg: Floats
    x: Floats
    f: Floats


class Effort(NamedTuple):
    tolerance: float
    iterations: int
    barrier: float  # the first barrier parameter: small for a good guess
    push: float  # how far inside its bounds the guess must lie


class Solver:
    def __init__(self, name: str, problem: Transcription, arrays: Arrays, effort: Effort) -> None:
        self.name, self.effort = name, effort
        options = {
            "cache": problem.derivatives(name),
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "error_on_fail": False,
            **(_fatrop_options(problem, effort) if name == "fatrop" else _ipopt_options(effort)),
        }
        nlp = {"x": problem.x, "p": problem.p, "f": problem.f, "g": problem.g}
        self._function = ca.nlpsol(name, name, nlp, options)
        self._buffer, self._run = self._function.buffer()
        self._arrays = arrays
        for key in ("x0", "p", "lbx", "ubx", "lbg", "ubg"):
            self._buffer.set_arg(self._function.index_in(key), memoryview(getattr(arrays, key)))
        for key in ("x", "f"):
            self._buffer.set_res(self._function.index_out(key), memoryview(getattr(arrays, key)))
        self.stats: dict[str, Any] = {}

    def solve(self) -> bool:
        self._run()
        self.stats = self._buffer.stats()
        return bool(self.stats["success"]) and bool(np.isfinite(self._arrays.x).all())

    def describe(self) -> str:
        """How the last solve ended."""
        return f"{self.name} stopped with status {self.stats['return_status']}"

    @property
    def found_infeasible(self) -> bool:
        return bool(self.stats["return_status"] == "Infeasible_Problem_Detected")


def _fatrop_options(problem: Transcription, effort: Effort) -> dict[str, Any]:
    stage, n = problem.stage, problem.n
    return {
        "structure_detection": "manual",
        "N": n,
        "nx": [stage.carried] * (n + 1),
        "nu": [stage.variables.size - stage.carried] * n + [0],
        "ng": [stage.row_count - stage.carried] * n + [0],
        "fatrop": {
            "print_level": 0,
            "tol": effort.tolerance,
            "max_iter": min(effort.iterations, 1000),  # the most that it takes
            "mu_init": effort.barrier,
            "bound_push": effort.push,
            "bound_frac": effort.push,
            # Its watchdog takes steps unchecked. Where the model explodes, it overflows and never returns.
            "watchdog_shortened_iter_trigger": 10**6,
        },
    }


def _ipopt_options(effort: Effort) -> dict[str, Any]:
    return {
        "ipopt": {
            "print_level": 0,
            "sb": "yes",
            "option_file_name": "",  # or it would read ipopt.opt from the working folder
            "tol": effort.tolerance,
            "max_iter": effort.iterations,
            "mu_strategy": "adaptive",
            "bound_relax_factor": 0,  # a model may be undefined just outside its bounds
            "mumps_pivtol": 1e-3,
        }
    }
