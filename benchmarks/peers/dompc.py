"""do-mpc's MPC, with Ipopt on the relaxed problem or with Bonmin on whole modes. Neither limits switches.

It gets its default solver settings, an initial guess, the signals at each interval's middle, and no output or
stored multipliers. Its warm start is its own. The model is continuous, under its default collocation; or with
`rk4` it is discrete, with the controller's RK4 steps. Which is faster depends on the plant.
"""

from itertools import pairwise
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.convexified import BONMIN_SILENT, Convexified, all_weights, whole_mode
from benchmarks.peers.loop import Move, Outcome, drive, horizon_steps, timed
from mpc_tv.arrays import Floats
from mpc_tv.model.dompc import build_model, do_mpc, set_up
from mpc_tv.scenario import Scenario
from mpc_tv.simulation import simulate_relaxed


def relaxed(scenario: Scenario, *, rk4: bool = False) -> Outcome:
    mpc = _build(scenario, {"ipopt": {"print_level": 0, "sb": "yes"}}, rk4)

    def policy(state: Floats, t: float) -> Move:
        free, inputs = _step(mpc, scenario, state)
        return Move(all_weights(free), inputs, failed=not mpc.solver_stats["success"])

    return drive(scenario, policy)


def bonmin(scenario: Scenario, *, time_limit: float = 5.0, rk4: bool = False) -> Outcome:
    return drive(scenario, _Bonmin(scenario, time_limit, rk4))


def bonmin_sampled(
    scenario: Scenario, samples: int, *, time_limit: float = 5.0, rk4: bool = False
) -> Outcome:
    """A few steps, spread evenly over the relaxed controller's run. The worst window is a plan's.

    The first steps would flatter it: far from the set point, the relaxed solution has whole modes already.
    """
    run, policy = simulate_relaxed(scenario), _Bonmin(scenario, time_limit, rk4)
    moves, wall, cpu, planned = [], [], [], []
    for k in ((np.arange(samples) + 0.5) * len(run.mode_indices) / samples).astype(int):
        policy.restart(run.states[k], run.t[k])
        moves.append(timed(policy, run.states[k], run.t[k], wall, cpu))
        if not moves[-1].failed:
            planned.append(policy.planned_switches())
        if sum(cpu) > samples * time_limit:  # on a large problem it overruns its limit several times over
            break
    failed, hits = sum(move.failed for move in moves), sum(move.limit_hit for move in moves)
    return Outcome(None, None, max(planned, default=None), wall, cpu, failed, hits)


class _Bonmin:
    """At its time limit Bonmin gives its best plan so far. Where it has none, the last move is held."""

    def __init__(self, scenario: Scenario, time_limit: float, rk4: bool) -> None:
        self._scenario = scenario
        self._mpc = _build(scenario, {"bonmin": {**BONMIN_SILENT, "time_limit": time_limit}}, rk4)
        self._last = Move(scenario.plant.initial_mode or 0, scenario.controller.safe_inputs)

    def __call__(self, state: Floats, t: float) -> Move:
        free, inputs = _step(self._mpc, self._scenario, state)
        mode, stats = whole_mode(free), self._mpc.solver_stats
        hit = stats["return_status"] == "LIMIT_EXCEEDED"
        if mode is None or not (hit or stats["success"]):
            self.restart(state, t + self._scenario.controller.step)  # not from what the failure left
            return self._last._replace(failed=True, limit_hit=hit)
        self._last = Move(mode, inputs, limit_hit=hit)
        return self._last

    def restart(self, state: Floats, t: float) -> None:
        self._mpc.x0, self._mpc.t0 = state, float(t)
        _guess(self._mpc, self._scenario)

    def planned_switches(self) -> int:
        modes = [whole_mode(free.full().ravel()) for free in self._mpc.opt_x_num["_u", :, 0, "weights"]]
        return sum(one != other for one, other in pairwise(modes))


def _step(mpc: Any, scenario: Scenario, state: Floats) -> tuple[Floats, Floats]:
    plant = scenario.plant
    u0 = mpc.make_step(state.reshape(-1, 1)).ravel()
    free, inputs, _ = np.split(u0, np.cumsum([len(plant.modes) - 1, len(plant.inputs)]))
    return free, np.clip(inputs, plant.input_min, plant.input_max)


def _build(scenario: Scenario, options: dict[str, Any], rk4: bool) -> Any:
    form, plant = Convexified(scenario), scenario.plant
    x, u, s, p, t = plant.symbols
    slack, excess, penalty = _soft_limits(form)
    variables = {
        "_x": {"x": x},
        "_u": {"weights": form.free, "inputs": u, "slack": slack},
        "_tvp": {"signals": s, "t": t},
    }
    rhs = ca.substitute(form.dynamics, p, plant.parameter_values)
    if rk4 and not plant.discrete:
        held = ca.vertcat(form.free, u, s, t)
        advance = ca.simpleRK(ca.Function("rates", [x, held], [rhs]), scenario.controller.substeps, 4)
        rhs = ca.cse(advance(x, held, scenario.controller.step))
    model = build_model(variables, rhs, discrete=plant.discrete or rk4)
    model.integer = ["weights"] if "bonmin" in options else []

    def translate(expression: ca.SX) -> ca.SX:
        ours = [x, ca.vertcat(form.free, u, slack), ca.vertcat(s, t), p]
        theirs = [model.x.cat, model.u.cat, model.tvp.cat, ca.SX(ca.DM(plant.parameter_values))]
        return ca.substitute([expression], ours, theirs)[0]

    mpc = do_mpc.controller.MPC(model)
    mpc.settings.t_step, mpc.settings.n_horizon = scenario.controller.step, horizon_steps(scenario)
    mpc.settings.store_lagr_multiplier = False
    mpc.settings.nlpsol_opts = {**options, "print_time": False, "show_eval_warnings": False}
    length = 1 if plant.discrete else scenario.controller.step  # do-mpc sums its stage cost
    mpc.set_objective(lterm=translate(length * (form.running + penalty)), mterm=translate(plant.terminal))
    mpc.set_rterm(
        **({"inputs": plant.change_penalty} if plant.inputs else {})
    )  # it sleeps unless this is called
    _bound(mpc, "weights", 0, 1)
    _bound(mpc, "inputs", plant.input_min, plant.input_max)
    _bound(mpc, "slack", 0, np.inf)
    if excess.numel():
        mpc.set_nl_cons("soft", translate(excess), ub=0)
    if form.free.numel() > 1:
        mpc.set_nl_cons("weights", translate(ca.sum1(form.free)), ub=1)
    mpc.set_tvp_fun(_forecaster(mpc, scenario))
    set_up(mpc)
    mpc.x0 = plant.initial_state
    _guess(mpc, scenario)
    return mpc


def _guess(mpc: Any, scenario: Scenario) -> None:
    """x0 all along, under equal weights. do-mpc sleeps without a guess."""
    count = len(scenario.plant.modes)
    known = np.append(np.full(count - 1, 1 / count), scenario.controller.safe_inputs)
    mpc.u0 = np.pad(known, (0, mpc.model.n_u - len(known)))
    mpc.set_initial_guess()


def _soft_limits(form: Convexified) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Slacks, the rows that they relax, and the penalty. do-mpc's own soft constraints cost linearly.

    A limit that holds in some modes only gets no slack: that would be free where their weight is zero, and
    Ipopt would take hundreds of iterations. On adsorption cooling this mix is also faster than no slacks.
    """
    modes, slacks, rows, cost = range(len(form.plant.modes)), [ca.SX(0, 1)], [ca.SX(0, 1)], ca.SX(0)
    for constraint in form.plant.constraints:
        if len(constraint.modes) < len(modes) or constraint.equality:
            cost += constraint.penalty * form.blended([constraint.violation(mode) ** 2 for mode in modes])
        else:
            slacks.append(ca.SX.sym("slack"))
            rows.append(form.blended(constraint.excess) - slacks[-1])
            cost += constraint.penalty * slacks[-1] ** 2
    return ca.vcat(slacks), ca.vcat(rows), cost


def _bound(mpc: Any, name: str, lower: Any, upper: Any) -> None:
    if name in mpc.model.u.keys():  # noqa: SIM118
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = lower, upper


def _forecaster(mpc: Any, scenario: Scenario) -> Any:
    template, middle = mpc.get_tvp_template(), 0 if scenario.plant.discrete else 0.5
    offsets = scenario.controller.step * np.append(
        np.arange(mpc.settings.n_horizon) + middle, mpc.settings.n_horizon
    )

    def forecast(now: Any) -> Any:
        times = now + offsets
        signals = scenario.signals.sample(times, scenario.plant.parameter_values)
        template.master = ca.DM(np.column_stack([signals, times]).ravel())
        return template

    return forecast
