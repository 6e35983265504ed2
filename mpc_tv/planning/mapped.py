"""A CasADi function applied to every interval, from and to NumPy arrays.

It works through CasADi's buffers, since converting to and from its matrices takes ten times as long.
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats


class Mapped:
    """For up to n intervals. An argument has a row for each, or is one row for all."""

    def __init__(self, function: ca.Function, n: int) -> None:
        self._buffer, self._run = function.map(n).buffer()
        self._arguments = [np.zeros((n, function.nnz_in(i))) for i in range(function.n_in())]
        self._results = [np.zeros((n, function.nnz_out(i))) for i in range(function.n_out())]
        self._patterns = [function.sparsity_out(i) for i in range(function.n_out())]
        self._places = [tuple(np.array(index, np.int64) for index in p.get_triplet()) for p in self._patterns]
        for connect, arrays in (
            (self._buffer.set_arg, self._arguments),
            (self._buffer.set_res, self._results),
        ):
            for index, array in enumerate(arrays):
                if array.size:
                    connect(index, array.reshape(-1).data)

    def __call__(self, *arguments: Floats) -> list[Floats]:
        """Each result as (intervals, rows, columns), for as many intervals as the first argument has."""
        count = len(arguments[0])
        for target, argument in zip(self._arguments, arguments, strict=True):
            target[:count] = argument
        self._run()
        matrices = [np.zeros((count, *pattern.shape)) for pattern in self._patterns]
        for matrix, (rows, columns), result in zip(matrices, self._places, self._results, strict=True):
            matrix[:, rows, columns] = result[:count]
        return matrices
