"""One interval in one mode, as a function for rollouts."""

import casadi as ca

from mpc_tv.planning.integrators import solve_collocation
from mpc_tv.planning.interval import Interval

# The function's arguments and results, as CasADi numbers them.
STATE, INPUTS, EARLIER_INPUTS, DATA, PARAMETERS = range(5)
END_STATE, OUTCOME = range(2)

# The function's second result: cost, penalty, distance outside the domain, then each hard check's violation.
COST, PENALTY, OUTSIDE, FIRST_CHECK = range(4)


def interval_function(interval: Interval, mode: int) -> ca.Function:
    """(state, inputs, earlier inputs, data, parameters) -> (end state, outcome)."""
    plant = interval.plant
    x = ca.SX.sym("x", len(plant.states))
    u, before = (ca.SX.sym(name, len(plant.inputs)) for name in ("u", "before"))
    inner = ca.SX.sym("inner", x.numel(), interval.integrator.points)
    step = interval.step({mode: ca.SX(1)}, x, u, before, inner)

    penalty, violations = ca.SX(0), []
    for check in interval.checks:
        violation = interval.evaluate(check, check.constraint.violation(mode), x, step.state, u)
        weight = interval.weight(check)
        if check.hard:
            violations.append(ca.if_else(weight, violation, 0))
        else:
            penalty += ca.if_else(weight > 0, weight * violation**2, 0)
    outside = ca.SX(0)
    for value, low, high in zip(ca.vertsplit(step.state), plant.state_min, plant.state_max, strict=True):
        outside += 0 if low == -ca.inf else ca.fmax(low - value, 0)
        outside += 0 if high == ca.inf else ca.fmax(value - high, 0)

    name, given = f"mode_{mode}", [x, u, before, interval.data, interval.parameters]
    results = [ca.densify(step.state), ca.densify(ca.vertcat(step.cost, penalty, outside, *violations))]
    results = solve_collocation(results, inner, step.residual, x, ca.vcat(given))
    return ca.Function(name, given, results, {"cse": True})
