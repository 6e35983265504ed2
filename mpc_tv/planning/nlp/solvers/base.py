"""What all NLP solvers share: a silent interface that works in place on NumPy arrays."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.tuning import Effort

__all__ = ["Arrays", "Effort", "NlpSolver"]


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
    lam_x: Floats
    lam_g: Floats


class NlpSolver(ABC):
    """One of CasADi's `nlpsol` plug-ins, set up for one problem. A subclass declares what it can do."""

    name: ClassVar[str]  # of the plug-in
    handles_degeneracy: ClassVar[bool] = True  # it converges where active constraints are linearly dependent
    largest_gap: ClassVar[float] = np.inf  # the largest scaled shooting gap that it may start from
    infeasible_status: ClassVar[str | None] = None  # how it says that it found the problem infeasible

    def __init__(self, problem: MultipleShooting, arrays: Arrays, effort: Effort) -> None:
        self.effort, self._arrays = effort, arrays
        derivatives = [problem.final_values(), *self.derivatives(problem)]
        options = {
            "cache": {function.name(): function for function in derivatives},
            "calc_lam_p": False,
            "print_time": False,
            "show_eval_warnings": False,
            "error_on_fail": False,
            **self.options(problem),
        }
        nlp = {"x": problem.x, "p": problem.p, "f": problem.f, "g": problem.g}
        self._function = ca.nlpsol(self.name, self.name, nlp, options)
        self._buffer, self._run = self._function.buffer()
        for key in ("x0", "p", "lbx", "ubx", "lbg", "ubg"):
            self._buffer.set_arg(self._function.index_in(key), memoryview(getattr(arrays, key)))
        for key in ("x", "f", "lam_x", "lam_g"):
            self._buffer.set_res(self._function.index_out(key), memoryview(getattr(arrays, key)))
        self.stats: dict[str, Any] = {}

    @abstractmethod
    def options(self, problem: MultipleShooting) -> dict[str, Any]:
        """The plug-in's own options, for `self.effort`."""

    @abstractmethod
    def derivatives(self, problem: MultipleShooting) -> list[ca.Function]:
        """Under the names, and in the forms, that CasADi's interface to this solver asks for."""

    def solve(self) -> bool:
        self._run()
        self.stats = self._buffer.stats()
        return bool(self.stats["success"]) and bool(np.isfinite(self._arrays.x).all())

    def describe(self) -> str:
        """How the last solve ended."""
        return f"{self.name} stopped with status {self.stats['return_status']}"

    @property
    def found_infeasible(self) -> bool:
        return bool(self.stats["return_status"] == self.infeasible_status)
