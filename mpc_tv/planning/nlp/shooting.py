"""Direct multiple shooting: the whole horizon's NLP and its derivatives, put together from one stage's.

With w_k the variables of stage k, and c_k the part of them that is carried from stage to stage:

    minimise    Σ_k cost(w_k)
    subject to  c_(k+1) − following(w_k) = 0      the gap
                the other rows of stage k

So the Hessian is block diagonal, and the Jacobian is too, but for a 1 in each gap's row.
"""

import casadi as ca
import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.planning.nlp.derivatives import StageFunctions
from mpc_tv.planning.nlp.stage import Stage


class MultipleShooting:
    """The NLP over n stages, in CasADi's terms.

    x holds each stage's variables, then the last carried ones. p holds each stage's numbers, then the shared.
    """

    def __init__(self, stage: Stage, functions: StageFunctions, n: int) -> None:
        self.stage, self.n, self.functions = stage, n, functions
        width, local = stage.variables.size, stage.local.size
        self.x = ca.MX.sym("x", n * width + stage.carried)
        self.p = ca.MX.sym("p", n * local + stage.shared.size)
        self._given = [
            ca.reshape(self.x[: n * width], width, n),
            ca.reshape(self.p[: n * local], local, n),
            self.p[n * local :],
        ]
        stages, carried = np.divmod(np.arange(n * stage.carried), stage.carried)
        self.gap_rows = stages * stage.row_count + carried
        self.gap_columns = (stages + 1) * width + carried
        costs, rows = self._over_horizon("values")
        self.f, self.g = ca.sum2(costs), self._close_gaps(rows)
        self.multipliers = [ca.MX.sym("lam_f"), ca.MX.sym("lam_g", self.g.numel())]

    def split(self, x: Floats, p: Floats) -> list[Floats]:
        """Views of these arrays as the stage functions' arguments."""
        n, stage = self.n, self.stage
        local, shared = np.split(p, [n * stage.local.size])
        return [x[: n * stage.variables.size].reshape(n, -1), local.reshape(n, -1), shared]

    def final_values(self) -> ca.Function:
        """What CasADi calls after a solve, for f and g alone. Without it, it would differentiate C code."""
        x, p = self.x, self.p
        return ca.Function(
            "nlp_grad", [x, p, *self.multipliers], [self.f, self.g, ca.MX(*x.shape), ca.MX(*p.shape)]
        )

    def gradient(self) -> ca.MX:
        return self._pad(*self._over_horizon("gradient"))

    def jacobian(self, factor: ca.Function | None = None) -> list[ca.MX]:
        """g and its Jacobian. `factor` maps the stages' nonzeros to a number that multiplies them."""
        values, blocks = self._over_horizon("jacobian")
        entries = _nonzeros(blocks)
        if factor is not None:
            entries = entries * factor(entries)
        rows, columns = self._diagonal(self.functions.jacobian)
        source = np.append(np.arange(len(rows)), np.full(len(self.gap_rows), len(rows)))
        shape = (self.g.numel(), self.x.numel())
        rows, columns = np.append(rows, self.gap_rows), np.append(columns, self.gap_columns)
        return [self._close_gaps(values), _matrix(shape, rows, columns, ca.vertcat(entries, 1), source)]

    def hessian(self, both_triangles: bool) -> list[ca.MX]:
        """The Lagrangian's gradient, and its Hessian."""
        of_cost, of_rows = self.multipliers
        by_stage = ca.reshape(of_rows, self.stage.row_count, self.n)
        _, _, gradients, _, blocks = self._over_horizon("expansion", of_cost, by_stage)
        from_gaps = np.full(self.x.numel(), self.g.numel())
        from_gaps[self.gap_columns] = self.gap_rows
        gradient = self._pad(gradients) + ca.vertcat(of_rows, 0)[from_gaps.tolist()]

        rows, columns = self._diagonal(self.functions.hessian)
        source = np.arange(len(rows))
        if both_triangles:
            above = rows < columns
            rows, columns = np.append(rows, columns[above]), np.append(columns, rows[above])
            source = np.append(source, source[above])
        size = self.x.numel()
        return [gradient, _matrix((size, size), rows, columns, _nonzeros(blocks), source)]

    def _over_horizon(self, name: str, *more: ca.MX) -> list[ca.MX]:
        return self.functions.finite(name, self.n, *self._given, *more)

    def _pad(self, per_stage: ca.MX) -> ca.MX:
        return ca.vertcat(ca.vec(per_stage), ca.DM.zeros(self.stage.carried))

    def _close_gaps(self, rows: ca.MX) -> ca.MX:
        source = np.full(rows.numel(), self.x.numel())
        source[self.gap_rows] = self.gap_columns
        return ca.vec(rows) + ca.vertcat(self.x, 0)[source.tolist()]

    def _diagonal(self, block: ca.Sparsity) -> tuple[Ints, Ints]:
        """Rows and columns of the nonzeros of n such blocks along a diagonal."""
        rows, columns = (np.array(indices, dtype=np.int64) for indices in block.get_triplet())
        stages = np.arange(self.n)[:, None]
        return (stages * block.size1() + rows).ravel(), (stages * block.size2() + columns).ravel()


def _nonzeros(matrix: ca.MX) -> ca.MX:
    return ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz(), 1))


def _matrix(shape: tuple[int, int], rows: Ints, columns: Ints, entries: ca.MX, source: Ints) -> ca.MX:
    """The sparse matrix with entries[source[i]] at (rows[i], columns[i])."""
    if not len(rows):
        return ca.MX(*shape)
    order = np.lexsort((rows, columns))
    pattern = ca.Sparsity.triplet(*shape, rows[order].tolist(), columns[order].tolist())
    return ca.sparsity_cast(entries[source[order].tolist()], pattern)
