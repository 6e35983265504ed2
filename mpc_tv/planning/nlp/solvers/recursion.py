"""The linear-quadratic control problem behind a Newton step, solved by a Riccati recursion.

Stage k has the variables w = (c, v), first the carried and then the chosen. With c_0 = 0,

    minimise    Σ_k  ½ wᵀ (H + D) w + qᵀ w + ½ Σ_i W_i (J_i w + b_i)²       i: the rows that are no gaps
    subject to  c' + G w + b = 0                                            the gaps; c' is the next stage's

D is diagonal. An inequality's weight W_i comes from its barrier, and an equality's is just very large. If the
cost-to-go from the next stage is ½ c'ᵀ P c' + pᵀ c', this stage's has the Hessian

    M = H + D + Jᵀ W J + Gᵀ P G

Symmetric Gaussian elimination of v, last variable first, leaves this stage's P in M's upper left corner.
The slacks come last in w and are coupled to little, so they cost next to nothing. All pivots are positive
exactly if the problem is strictly convex.
"""

from typing import NamedTuple

import casadi as ca
import numpy as np
from numba import float64, typeof
from numpy.typing import NDArray

from mpc_tv.arrays import Floats
from mpc_tv.rules.jit import Detached, inlined, kernel
from mpc_tv.rules.references import by_reference

# A nonzero of a sparse matrix: where its value is stored, its place, and the first nonzero of its row.
NONZERO = np.dtype([(name, "u4") for name in ("at", "row", "column", "first")])

# Elimination cancels large terms. Raising the diagonal by their rounding error keeps what is left from
# looking like negative curvature.
ROUNDING = 1e-14


@by_reference
class Quadratic(NamedTuple):
    """The problem's numbers, and its factors. The last node has only carried variables, and no rows."""

    in_rows: NDArray[np.void]  # the nonzeros of G and then of J, row by row
    in_hessian: NDArray[np.void]  # those of H, on and above the diagonal
    curved: Floats  # 1 for each variable that H concerns, else 0
    jacobian: Floats  # (N, nonzeros)
    hessian: Floats  # (N, nonzeros)
    weights: Floats  # (N, rows): W
    diagonal: Floats  # (N + 1, variables): D
    primal: Floats  # (N + 1, variables): q before `substitute`, and w after it
    dual: Floats  # (N, rows): b before, and the rows' multipliers after
    factors: Floats  # (N + 1, variables, variables): P, and below it each v's multiples and inverse pivot
    product: Floats  # (carried, variables): P G
    forces: Floats  # rows
    code: tuple[int, int] = (0, 0)  # the addresses of `_factorise` and `_substitute`


def new_quadratic(jacobian: ca.Sparsity, hessian: ca.Sparsity, carried: int, n: int) -> Quadratic:
    return _allocate(jacobian, hessian, carried, n)._replace(code=(_factorise.address, _substitute.address))


def _allocate(jacobian: ca.Sparsity, hessian: ca.Sparsity, carried: int, n: int) -> Quadratic:
    rows, size = jacobian.shape
    return Quadratic(
        in_rows=_nonzeros(jacobian),
        in_hessian=_nonzeros(hessian),
        curved=np.isin(np.arange(size), hessian.get_triplet()).astype(float),
        jacobian=np.zeros((n, jacobian.nnz())),
        hessian=np.zeros((n, hessian.nnz())),
        weights=np.zeros((n, rows)),
        diagonal=np.zeros((n + 1, size)),
        primal=np.zeros((n + 1, size)),
        dual=np.zeros((n, rows)),
        factors=np.zeros((n + 1, size, size)),
        product=np.zeros((carried, size)),
        forces=np.zeros(rows),
    )


def _nonzeros(pattern: ca.Sparsity) -> NDArray[np.void]:
    rows, columns = (np.array(indices, dtype=np.int64) for indices in pattern.get_triplet())
    order = np.lexsort((columns, rows))
    rows, columns = rows[order], columns[order]
    return np.array(list(zip(order, rows, columns, np.searchsorted(rows, rows), strict=True)), dtype=NONZERO)


_QUADRATIC = typeof(_allocate(ca.Sparsity(1, 1), ca.Sparsity(1, 1), 1, 1))


@inlined
def or_zero(derivative: float) -> float:
    """A derivative may be infinite at the edge of the model's domain, as that of √x is in an empty tank."""
    return derivative if abs(derivative) < 1e20 else 0.0


@Detached.taking(_QUADRATIC, float64)
def _factorise(lq: Quadratic, shift: float) -> float:
    """With H + shift · I in place of H. Returns 1, or 0 where the problem is not convex."""
    nonzeros, jacobian, m, product = lq.in_rows, lq.jacobian, lq.factors, lq.product
    n, (carried, size) = len(jacobian), product.shape
    for k in range(n, -1, -1):
        for i in range(size):  # M's lower triangle, term by term
            for j in range(i):
                m[k, i, j] = 0.0
            m[k, i, i] = lq.diagonal[k, i]
        if k == n:
            continue
        for index in range(len(lq.in_hessian)):
            e = lq.in_hessian[index]
            m[k, e.column, e.row] += or_zero(lq.hessian[k, e.at])
        for j in range(product.size):
            product.flat[j] = 0.0
        gaps = 0
        for index in range(len(nonzeros)):
            e = nonzeros[index]
            row, column = e.row, e.column
            jacobian[k, e.at] = value = or_zero(jacobian[k, e.at])
            if row < carried:
                gaps += 1
                for i in range(carried):
                    product[i, column] += m[k + 1, row, i] * value
            else:
                value *= lq.weights[k, row]
                for other in range(e.first, index + 1):
                    m[k, column, nonzeros[other].column] += value * jacobian[k, nonzeros[other].at]
        for index in range(gaps):
            e = nonzeros[index]
            row, column, value = e.row, e.column, jacobian[k, e.at]
            for j in range(column + 1):
                m[k, column, j] += value * product[row, j]
        for i in range(size):
            m[k, i, i] += ROUNDING * abs(m[k, i, i]) + shift * lq.curved[i] + 1e-20

        for v in range(size - 1, carried - 1, -1):
            if not m[k, v, v] > 0:
                return 0.0
            m[k, v, v] = inverse = 1 / m[k, v, v]
            for i in range(v - 1, -1, -1):
                multiple = m[k, v, i] * inverse
                if multiple != 0:
                    for j in range(i + 1):
                        m[k, i, j] -= multiple * m[k, v, j]
                    m[k, v, i] = multiple
        for i in range(carried):
            for j in range(i):
                m[k, j, i] = m[k, i, j]
    return 1.0


@Detached.taking(_QUADRATIC)
def _substitute(lq: Quadratic) -> float:
    nonzeros, jacobian, m, w, b, force = lq.in_rows, lq.jacobian, lq.factors, lq.primal, lq.dual, lq.forces
    (n, rows), (carried, size) = b.shape, lq.product.shape
    for k in range(n - 1, -1, -1):  # q + Jᵀ W b + Gᵀ (P b − p), eliminated like M, leaves this stage's p
        for i in range(rows):
            total = lq.weights[k, i] * b[k, i]
            if i < carried:
                total = -w[k + 1, i]
                for j in range(carried):
                    total += m[k + 1, i, j] * b[k, j]
            force[i] = total
        for index in range(len(nonzeros)):
            e = nonzeros[index]
            w[k, e.column] += jacobian[k, e.at] * force[e.row]
        for v in range(size - 1, carried - 1, -1):
            value = w[k, v]
            for j in range(v):
                w[k, j] -= m[k, v, j] * value
    for i in range(carried):
        w[0, i] = 0.0
    for k in range(n):  # v follows from c; then c' = −(G w + b), with the multiplier −(P c' + p)
        for v in range(carried, size):
            total = m[k, v, v] * w[k, v]
            for j in range(v):
                total += m[k, v, j] * w[k, j]
            w[k, v] = -total
        for i in range(rows):
            force[i] = b[k, i]
        for index in range(len(nonzeros)):
            e = nonzeros[index]
            force[e.row] += jacobian[k, e.at] * w[k, e.column]
        for i in range(rows):
            total = lq.weights[k, i] * force[i]
            if i < carried:
                total, w[k + 1, i] = -w[k + 1, i], -force[i]
                for j in range(carried):
                    total += m[k + 1, i, j] * force[j]
            b[k, i] = total
    return 0.0


_call_factorise, _call_substitute = _factorise.call, _substitute.call


@inlined
def factorise(lq: Quadratic, shift: float, last_shift: float) -> float:
    """Factorises with the first shift of H that makes the problem convex. Returns it, or infinity.

    After `shift`, the trials are those of Wächter and Biegler's inertia correction.
    """
    while not _call_factorise(lq.code[0], (lq, shift)):
        shift = 8 * shift if shift else last_shift / 3 + 1e-8 if last_shift else 1e-4
        if shift > 1e20:
            return np.inf
    return shift


@inlined
def substitute(lq: Quadratic) -> None:
    """Solves the factorised problem in place."""
    _call_substitute(lq.code[1], (lq,))


@kernel
def feedback(lq: Quadratic, gains: Floats) -> None:
    """Fills in dw / dc, as far as `gains` reaches: (stages, variables, carried). dc / dc = I is given."""
    if factorise(lq, 0.0, 0.0) < np.inf:
        for k in range(len(gains)):
            for v in range(len(lq.product), gains.shape[1]):
                for i in range(gains.shape[2]):
                    total = 0.0
                    for j in range(v):
                        total -= lq.factors[k, v, j] * gains[k, j, i]
                    gains[k, v, i] = total
