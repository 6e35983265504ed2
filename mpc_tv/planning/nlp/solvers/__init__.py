"""The NLP solvers.

To add one, write `NAME.py` here with a subclass of `NlpSolver` or `Plugin` under the name `Solver`, and
add NAME to `controller.solver` in `scenario/spec.py`.
"""

from importlib import import_module

from mpc_tv.planning.nlp.solvers.base import Arrays, Effort, NlpSolver

__all__ = ["Arrays", "Effort", "NlpSolver", "solver_class"]


def solver_class(name: str) -> type[NlpSolver]:
    return import_module(f"{__name__}.{name}").Solver
