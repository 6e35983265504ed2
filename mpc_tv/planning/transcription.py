"""The whole horizon's NLP and its derivatives, put together from those of one stage."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.stage import Stage

MAX_GROWTH = 1e60


class Transcription:
    """Variables: each stage's, then the last carried ones. Parameters: each stage's, then the shared ones."""

    def __init__(self, stage: Stage, functions: Mapping[str, ca.Function], n: int) -> None:
        self.stage, self.n, self._functions = stage, n, functions
        width, local = stage.variables.size, stage.local.size
        self.x = ca.MX.sym("x", n * width + stage.carried)
        self.p = ca.MX.sym("p", n * local + stage.shared.size)
        self._given = [
            ca.reshape(self.x[: n * width], width, n),
            ca.reshape(self.p[: n * local], local, n),
            self.p[n * local :],
        ]
        stages, carried = np.divmod(np.arange(n * stage.carried), stage.carried)
        self._gap_rows = stages * stage.row_count + carried
        self._gap_columns = (stages + 1) * width + carried
        self.f = ca.sum2(*self._over_horizon("cost"))
        self.g = self._close_gaps(*self._over_horizon("rows"))
        self._lam_f, self._lam_g = ca.MX.sym("lam_f"), ca.MX.sym("lam_g", self.g.numel())

    def derivatives(self, solver: str) -> dict[str, ca.Function]:
        """Under the names, and in the forms, that CasADi's interface to this solver asks for."""
        x, p, multipliers = self.x, self.p, [self._lam_f, self._lam_g]
        gradient = self._pad(*self._over_horizon("gradient"))
        lagrangian_gradient, hessian = self._hessian(symmetric=solver == "fatrop")
        jacobian = self._jacobian(guarded=solver == "fatrop")
        functions = [
            ca.Function("nlp_grad_f", [x, p], [gradient] if solver == "fatrop" else [self.f, gradient]),
            # Called after a solve, for f and g alone. Without it CasADi would differentiate compiled code.
            ca.Function("nlp_grad", [x, p, *multipliers], [self.f, self.g, ca.MX(*x.shape), ca.MX(*p.shape)]),
            ca.Function("nlp_jac_g", [x, p], jacobian),
            ca.Function(
                "nlp_hess_l",
                [x, p, *multipliers],
                [lagrangian_gradient, hessian] if solver == "fatrop" else [hessian],
            ),
        ]
        return {function.name(): function for function in functions}

    def _over_horizon(self, name: str, *more: ca.MX) -> list[ca.MX]:
        return self._functions[name].map(self.n).call([*self._given, *more])

    def _pad(self, per_stage: ca.MX) -> ca.MX:
        return ca.vertcat(ca.vec(per_stage), ca.DM.zeros(self.stage.carried))

    def _close_gaps(self, rows: ca.MX) -> ca.MX:
        source = np.full(rows.numel(), self.x.numel())
        source[self._gap_rows] = self._gap_columns
        return ca.vec(rows) + ca.vertcat(self.x, 0)[source.tolist()]

    def _jacobian(self, guarded: bool) -> list[ca.MX]:
        values, blocks = self._over_horizon("jacobian")
        block = self._functions["jacobian"].sparsity_out(1)
        entries = _nonzeros(blocks)
        if guarded:
            entries = entries * self._tame(block)(entries)
        rows, columns = self._diagonal(block)
        source = np.append(np.arange(len(rows)), np.full(len(self._gap_rows), len(rows)))
        shape = (self.g.numel(), self.x.numel())
        rows, columns = np.append(rows, self._gap_rows), np.append(columns, self._gap_columns)
        return [self._close_gaps(values), _matrix(shape, rows, columns, ca.vertcat(entries, 1), source)]

    def _hessian(self, symmetric: bool) -> tuple[ca.MX, ca.MX]:
        multipliers = ca.reshape(self._lam_g, self.stage.row_count, self.n)
        gradients, blocks = self._over_horizon("hessian", self._lam_f, multipliers)
        from_gaps = np.full(self.x.numel(), self.g.numel())
        from_gaps[self._gap_columns] = self._gap_rows
        gradient = self._pad(gradients) + ca.vertcat(self._lam_g, 0)[from_gaps.tolist()]

        rows, columns = self._diagonal(self._functions["hessian"].sparsity_out(1))
        source = np.arange(len(rows))
        if symmetric:
            above = rows < columns
            rows, columns = np.append(rows, columns[above]), np.append(columns, rows[above])
            source = np.append(source, source[above])
        size = self.x.numel()
        return gradient, _matrix((size, size), rows, columns, _nonzeros(blocks), source)

    def _diagonal(self, block: ca.Sparsity) -> tuple[Ints, Ints]:
        """Rows and columns of the nonzeros of n such blocks along a diagonal."""
        rows, columns = (np.array(indices, dtype=np.int64) for indices in block.get_triplet())
        stages = np.arange(self.n)[:, None]
        return (stages * block.size1() + rows).ravel(), (stages * block.size2() + columns).ravel()

    def _tame(self, block: ca.Sparsity) -> ca.Function:
        """1, or 0 where the linearised plant explodes over the horizon.

        That would overflow Fatrop's Riccati recursion into NaN, on which it never returns. With the
        Jacobian zeroed it fails in good order instead.
        """
        nx = self.stage.variables["x"].stop
        entries = ca.SX.sym("entries", block.nnz(), self.n)
        direction, tame = ca.SX(ca.DM(_irregular(nx))), ca.SX(1)
        for k in range(self.n):
            direction = ca.SX(block, entries[:, k])[:nx, :nx] @ direction
            tame *= ca.norm_1(direction) < MAX_GROWTH
        return ca.Function("tame", [ca.vec(entries)], [tame])


def _irregular(size: int) -> Floats:
    """A vector that no plant's symmetry makes special."""
    return np.sqrt(np.arange(2.0, size + 2))


def _nonzeros(matrix: ca.MX) -> ca.MX:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def _matrix(shape: tuple[int, int], rows: Ints, columns: Ints, entries: ca.MX, source: Ints) -> ca.MX:
    """The sparse matrix with entries[source[i]] at (rows[i], columns[i])."""
    if not len(rows):
        return ca.MX(*shape)
    order = np.lexsort((rows, columns))
    pattern = ca.Sparsity.triplet(*shape, rows[order].tolist(), columns[order].tolist())
    return ca.sparsity_cast(entries[source[order].tolist()], pattern)
