"""What all NLP solvers share: a silent interface that works in place on NumPy arrays."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats
from mpc_tv.planning.nlp.shooting import MultipleShooting
from mpc_tv.planning.tuning import Effort

__all__ = ["Arrays", "Effort", "NlpSolver", "Plugin"]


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
    lam_x: Floats  # the multipliers: a guess before a solve, and the result after it
    lam_g: Floats


class NlpSolver(ABC):
    """A solver, set up for one problem. A subclass declares what it can do."""

    name: ClassVar[str]
    handles_degeneracy: ClassVar[bool] = True  # it converges where active constraints are linearly dependent
    largest_gap: ClassVar[float] = np.inf  # the largest scaled shooting gap that it may start from
    pushes_itself: ClassVar[bool] = False  # inside the bounds, so it is given the guess as it is
    asks_separately: ClassVar[bool] = False  # for first and for second derivatives

    def __init__(self, problem: MultipleShooting, arrays: Arrays, effort: Effort) -> None:
        self.effort, self._arrays = effort, arrays

    @abstractmethod
    def solve(self, deadline: float) -> bool:
        """Whether it found a solution. The deadline is on time.monotonic(), for a solver that can heed it."""

    @abstractmethod
    def describe(self) -> str:
        """How the last solve ended."""

    @property
    def found_infeasible(self) -> bool:
        return False

    @property
    def out_of_time(self) -> bool:
        """The deadline ended the last solve, and the arrays hold how far it got."""
        return False


class Plugin(NlpSolver):
    """One of CasADi's `nlpsol` plug-ins, which has the same name."""

    asks_separately = True
    infeasible_status: ClassVar[str | None] = None  # how it says that it found the problem infeasible

    def __init__(self, problem: MultipleShooting, arrays: Arrays, effort: Effort) -> None:
        super().__init__(problem, arrays, effort)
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

    def solve(self, deadline: float) -> bool:
        self._run()
        self.stats = self._buffer.stats()
        return bool(self.stats["success"]) and bool(np.isfinite(self._arrays.x).all())

    def describe(self) -> str:
        return f"{self.name} stopped with status {self.stats['return_status']}"

    @property
    def found_infeasible(self) -> bool:
        return bool(self.stats["return_status"] == self.infeasible_status)
