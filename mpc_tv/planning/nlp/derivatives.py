"""A stage's values and derivatives as functions, for CasADi's solvers and for kernels."""

from pathlib import Path

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.native import call_by_number, call_compiled, entry_point
from mpc_tv.planning.nlp.stage import HUGE, Stage
from mpc_tv.rules.jit import kernel


def differentiate(stage: Stage, *, separately: bool) -> list[ca.Function]:
    """Functions of the stage's variables, its local numbers and the shared ones.

    `values` gives the cost and the rows. `expansion` also takes their weights in the Lagrangian L, and adds
    ∇L, the rows' Jacobian and the upper triangle of ∇²L, which share most of their arithmetic. A solver that
    asks for derivatives `separately` is faster with `gradient` and `jacobian` too.
    """
    given, w = stage.arguments, stage.arguments[0]
    cost, rows = ca.cse([ca.densify(stage.cost), stage.rows])
    weights = [ca.SX.sym("lam_f"), ca.SX.sym("lam_g", rows.numel())]
    hessian, gradient = ca.hessian(weights[0] * cost + ca.dot(weights[1], rows), w)
    jacobian, options = ca.jacobian(rows, w), {"cse": True}
    expansion = [cost, rows, ca.densify(gradient), jacobian, ca.triu(hessian)]
    functions = [
        ca.Function("values", given, [cost, rows]),
        ca.Function("expansion", [*given, *weights], expansion, options),
    ]
    if separately:
        functions.append(ca.Function("gradient", given, [ca.densify(ca.gradient(cost, w))], options))
        functions.append(ca.Function("jacobian", given, [rows, jacobian], options))
    return functions


class StageFunctions:
    """The functions of `differentiate`, with the library that holds them compiled, if there is one."""

    def __init__(self, functions: list[ca.Function], library: Path | None) -> None:
        self._functions, self._library = {function.name(): function for function in functions}, library
        self.jacobian, self.hessian = (self._functions["expansion"].sparsity_out(i) for i in (3, 4))

    def finite(self, name: str, n: int, *arguments: ca.MX) -> list[ca.MX]:
        """The results in n stages, side by side. Fatrop never returns once it has met a NaN."""
        if name not in self._functions:
            results = self.finite("expansion", n, *arguments, ca.MX(1), ca.MX(self.jacobian.size1(), 1))
            return [results[2]] if name == "gradient" else [results[1], results[3]]
        function = self._functions[name] if self._library is None else ca.external(name, str(self._library))
        values = {"values": 2, "expansion": 2, "jacobian": 1, "gradient": 0}[name]  # before the derivatives
        results = function.map(n).call(list(arguments))
        return [_finite(result, HUGE if index < values else 0) for index, result in enumerate(results)]

    def bind(self, name: str, n: int, arguments: list[Floats], results: list[Floats]) -> Ints:
        """A call for `evaluate`, on arrays that the caller keeps: with a row for each stage, or shared.

        It is one table: the entry point and the counts, each array's address and stride, and CasADi's four
        work arrays.
        """
        function, arrays = self._functions[name], [*arguments, *results]
        size = max(5, len(arrays), function.sz_arg(), function.sz_res(), function.sz_iw(), function.sz_w())
        call = np.zeros((7, size), dtype=np.int64)
        call[HEAD, :5] = (*entry_point(function, self._library, ""), n, len(arguments), len(results))
        call[STARTS, : len(arrays)] = [array.ctypes.data for array in arrays]
        call[STRIDES, : len(arrays)] = [array.strides[0] if array.ndim > 1 else 0 for array in arrays]
        return call


HEAD, STARTS, STRIDES, ARGUMENTS, RESULTS, INTEGERS, REALS = range(7)  # the rows of a bound call


@kernel
def evaluate(call: Ints) -> None:
    """Makes a call of `StageFunctions.bind` in every stage."""
    address, number, arguments = call[HEAD, 0], call[HEAD, 1], call[HEAD, 3]
    row = call.strides[0]
    arg = np.int64(call.ctypes.data) + ARGUMENTS * row
    for k in range(call[HEAD, 2]):
        for i in range(arguments):
            call[ARGUMENTS, i] = call[STARTS, i] + k * call[STRIDES, i]
        for i in range(call[HEAD, 4]):
            call[RESULTS, i] = call[STARTS, arguments + i] + k * call[STRIDES, arguments + i]
        if number < 0:
            call_compiled(address, arg, arg + row, arg + 2 * row, arg + 3 * row)
        else:
            call_by_number(address, number, arg, arg + row, arg + 2 * row, arg + 3 * row)


def _finite(matrix: ca.MX, otherwise: float) -> ca.MX:
    if not matrix.nnz():
        return matrix
    entries = ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))
    return ca.sparsity_cast(ca.if_else(ca.fabs(entries) < HUGE, entries, otherwise), matrix.sparsity())
