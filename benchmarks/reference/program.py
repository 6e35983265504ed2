"""A mixed-integer linear program that is written row by row, and solved by HiGHS."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import highspy
import numpy as np

from mpc_tv.arrays import Floats, Ints

Terms = Iterable[tuple[int, float]]  # (column, coefficient); a column may occur more than once


class Solution(NamedTuple):
    """What HiGHS had when it ended."""

    values: Floats | None  # None if it had no feasible point
    objective: float
    optimal: bool
    timed_out: bool


def plus(columns: Any, coefficients: Any = 1.0) -> list[tuple[int, float]]:
    """The terms of Σ coefficient · column."""
    columns = np.ravel(columns).tolist()
    if np.isscalar(coefficients):
        return [(column, coefficients) for column in columns]
    return list(zip(columns, np.ravel(coefficients).tolist(), strict=True))


def minus(columns: Any) -> list[tuple[int, float]]:
    return plus(columns, -1.0)


class Program:
    """min c·v, with bounds on v and on the rows of A v. HiGHS's own modelling layer is far slower."""

    def __init__(self) -> None:
        self._columns: list[list[float]] = []  # lower, upper, whole
        self._costs: list[tuple[int, float]] = []
        self._rows: list[tuple[float, float, int]] = []  # lower, upper, first entry
        self._indices: list[int] = []
        self._values: list[float] = []

    def columns(self, shape: Any, lower: Any = 0.0, upper: Any = 1.0, *, whole: bool = False) -> Ints:
        table = np.empty((*np.atleast_1d(shape), 3))
        table[..., 0], table[..., 1], table[..., 2] = lower, upper, whole
        first = len(self._columns)
        self._columns += table.reshape(-1, 3).tolist()
        return np.arange(first, len(self._columns)).reshape(shape)

    def charge(self, terms: Terms) -> None:
        self._costs += terms

    def row(self, terms: Terms, lower: float = -np.inf, upper: float = 0.0) -> None:
        entries: dict[int, float] = {}
        for column, coefficient in terms:
            if coefficient:
                entries[column] = entries.get(column, 0.0) + coefficient
        self._rows.append((lower, upper, len(self._indices)))
        self._indices += entries
        self._values += entries.values()

    def solve(self, start: Terms = (), **options: Any) -> Solution:
        """`start` has values for some columns, which HiGHS completes to a first solution if it can."""
        highs = highspy.Highs()
        highs.silent()
        for name, value in options.items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ValueError(f"HiGHS refuses {name} = {value!r}")
        highs.passModel(self._model())
        if given := dict(start):
            highs.setSolution(len(given), np.array([*given], np.int32), np.array([*given.values()], float))
        highs.run()
        info, status = highs.getInfo(), highs.getModelStatus()
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        return Solution(
            np.array(highs.getSolution().col_value) if feasible else None,
            info.objective_function_value,
            status == highspy.HighsModelStatus.kOptimal,
            status == highspy.HighsModelStatus.kTimeLimit,
        )

    def _model(self) -> highspy.HighsLp:
        model, kinds = highspy.HighsLp(), (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        model.num_col_, model.num_row_ = len(self._columns), len(self._rows)
        model.col_lower_, model.col_upper_, whole = zip(*self._columns, strict=True)
        model.integrality_ = [kinds[int(flag)] for flag in whole]
        model.col_cost_ = np.bincount(*zip(*self._costs, strict=True), minlength=model.num_col_)
        model.row_lower_, model.row_upper_, starts = zip(*self._rows, strict=True)
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_, matrix.index_, matrix.value_ = (
            [*starts, len(self._indices)],
            self._indices,
            self._values,
        )
        return model
