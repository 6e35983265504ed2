"""The inputs nearest to some wished ones that keep a mode's hard limits on inputs, in closed form.

Rollouts apply these, so a limit such as a power balance holds for every plan that the search tries, from
whatever state, and to the last digit for the plan that is applied.

A limit on one input is a bound. For each other limit g(u) ≤ 0 or g(u) = 0, the nearest point of the box is
clip(wish − τ w), with w the scaled gradient of g. Along that path the linearised g is piecewise linear in τ,
so τ is found exactly between two of its kinks. Several such limits take turns (Hildreth's method).
"""

import casadi as ca

from mpc_tv.planning.checks import Check
from mpc_tv.planning.input_ranges import input_scale
from mpc_tv.planning.interval import Interval

SWEEPS = 4  # over the limits, unless there is only a linear one
_FAR = 1e4  # in units of an input's scale: in place of a bound that it lacks


def project_inputs(interval: Interval, mode: int, x: ca.SX, wish: ca.SX, checks: list[Check]) -> ca.SX:
    plant = interval.plant
    if not plant.inputs:
        return wish
    u, scale = ca.SX.sym("u", wish.numel()), input_scale(plant)
    floor, ceiling = ca.DM(plant.input_min), ca.DM(plant.input_max)
    low, high, coupling = ca.SX(floor), ca.SX(ceiling), []
    for check in checks:
        if not (check.hard and check.by_input and check.at_start and mode in check.cases):
            continue
        equality = check.constraint.equality
        rows = zip(
            ca.vertsplit(check.rows(mode)), ca.vertsplit(interval.excess(check, mode, x, x, u)), strict=True
        )
        for written, row in list(rows)[: 1 if equality else None]:
            gradient, linear = ca.jacobian(row, u), ca.is_linear(written, plant.symbols.u)
            if gradient.nnz() == 1 and linear:
                (j,) = gradient.sparsity().get_col()
                slope = ca.substitute(gradient[j], u, ca.SX.zeros(u.shape))
                edge = -ca.substitute(row, u, ca.SX.zeros(u.shape)) / slope
                low[j] = ca.if_else(slope != 0 if equality else slope < 0, ca.fmax(low[j], edge), low[j])
                high[j] = ca.if_else(slope != 0 if equality else slope > 0, ca.fmin(high[j], edge), high[j])
            elif gradient.nnz():
                coupling.append((row, gradient, equality))
                sweeps = 1 if linear and len(coupling) == 1 else SWEEPS
    low, high = _clip(low, floor, ceiling), _clip(high, floor, ceiling)  # an input's own limits win
    if not coupling:
        return _clip(wish, low, high)

    far = ca.DM(_FAR * scale)
    low, high = ca.fmax(low, -far), ca.fmin(high, far)
    shifts = [ca.SX.zeros(u.shape) for _ in coupling]  # τ w of each limit
    for _ in range(sweeps):
        for index, (row, gradient, equality) in enumerate(coupling):
            point = _clip(wish - sum(shifts), low, high)
            value, slopes = ca.substitute([row, ca.densify(gradient.T)], [u], [point])
            free = wish - sum(shifts) + shifts[index]
            direction = slopes * ca.DM(scale**2)
            tau = _root(value - ca.dot(slopes, point), slopes, free, direction, low, high)
            shifts[index] = (tau if equality else ca.fmax(tau, 0)) * direction
    return _clip(wish - sum(shifts), low, high)


def _root(offset: ca.SX, slopes: ca.SX, start: ca.SX, direction: ca.SX, low: ca.SX, high: ca.SX) -> ca.SX:
    """The τ at which φ(τ) = offset + slopes · clip(start − τ direction) is nearest to 0. φ never rises."""
    moving = [j for j in range(start.numel()) if not direction[j].is_zero()]
    kinks = [
        ca.if_else(direction[j] != 0, (start[j] - bound[j]) / direction[j], 0)
        for j in moving
        for bound in (low, high)
    ]
    kinks.append(ca.SX(0))  # so that a wish which needs little change loses no digits to a far kink

    def phi(tau: ca.SX) -> ca.SX:
        return offset + ca.dot(slopes, _clip(start - tau * direction, low, high))

    first, last = ca.mmin(ca.vcat(kinks)), ca.mmax(ca.vcat(kinks))
    values = [phi(tau) for tau in kinks]
    left = ca.mmax(ca.vcat([ca.if_else(v >= 0, tau, first) for tau, v in zip(kinks, values, strict=True)]))
    right = ca.mmin(ca.vcat([ca.if_else(v <= 0, tau, last) for tau, v in zip(kinks, values, strict=True)]))
    above, below = phi(left), phi(right)
    return ca.if_else(above > below, left + (right - left) * above / (above - below), left)


def _clip(value: ca.SX, low: ca.SX, high: ca.SX) -> ca.SX:
    return ca.fmin(ca.fmax(value, low), high)
