"""CasADi with Bonmin under the same sliding budget. Only a short horizon can be solved at every step."""

import casadi as ca
import numpy as np

from benchmarks.peers.convexified import BONMIN_SILENT, Convexified, whole_mode
from benchmarks.peers.loop import Move, Outcome, drive
from mpc_tv.arrays import Floats
from mpc_tv.planning.integrators import choose_integrator
from mpc_tv.planning.layout import Layout
from mpc_tv.rules import History, allowance
from mpc_tv.scenario import Scenario


def budgeted(
    scenario: Scenario,
    *,
    intervals: int = 6,
    time_limit: float = 5.0,
    steps: int | None = None,
    patience: float = np.inf,
) -> Outcome:
    """The budget's window stays the scenario's horizon. Where Bonmin finds no plan, the last move is held."""
    return drive(scenario, _Controller(scenario, intervals, time_limit), steps=steps, patience=patience)


class _Controller:
    """Single shooting with RK4. In each interval a variable counts the switch, if there is one."""

    def __init__(self, scenario: Scenario, intervals: int, time_limit: float) -> None:
        self._scenario, self._form, self._n = scenario, Convexified(scenario), intervals
        plant, step = scenario.plant, scenario.controller.step
        self._integrator = choose_integrator(plant.discrete, "rk4", scenario.controller.substeps)
        self._offsets = step * (np.arange(intervals)[:, None] + self._integrator.nodes).ravel()
        self._stage = stage = Layout(weights=len(plant.modes) - 1, inputs=len(plant.inputs), switch=1)
        self._lower, self._upper = np.zeros((intervals, stage.size)), np.ones((intervals, stage.size))
        self._lower[:, stage["inputs"]], self._upper[:, stage["inputs"]] = plant.input_min, plant.input_max
        whole = np.zeros((intervals, stage.size), dtype=bool)
        whole[:, stage["weights"]] = True
        options = {
            "discrete": whole.ravel().tolist(),
            "print_time": False,
            "show_eval_warnings": False,
            "calc_lam_p": False,
            "bonmin": {**BONMIN_SILENT, "time_limit": time_limit},
        }
        self._solver = ca.nlpsol("minlp", "bonmin", self._problem(), options)
        self._guess = np.clip(0.5, self._lower, self._upper)
        self._history = History(plant.initial_mode)
        self._last = Move(plant.initial_mode or 0, scenario.controller.safe_inputs)

    def __call__(self, state: Floats, t: float) -> Move:
        stage = self._stage
        result = self._solver(
            x0=self._guess.ravel(),
            p=self._data(state, t),
            lbx=self._lower.ravel(),
            ubx=self._upper.ravel(),
            ubg=0,
        )
        plan, stats = result["x"].full().reshape(self._n, stage.size), self._solver.stats()
        mode, hit = whole_mode(plan[0, stage["weights"]]), stats["return_status"] == "LIMIT_EXCEEDED"
        if mode is None or not (hit or stats["success"]):
            move = self._last._replace(failed=True, limit_hit=hit)
        else:
            plan = np.clip(plan, self._lower, self._upper)
            move = self._last = Move(mode, plan[0, stage["inputs"]], limit_hit=hit)
            self._guess = np.vstack([plan[1:], plan[-1:]])
        self._history.record(t, int(move.mode))
        return move

    def _data(self, state: Floats, t: float) -> Floats:
        scenario, plant, mode = self._scenario, self._scenario.plant, self._history.mode
        grid = t + scenario.controller.step * np.arange(self._n + 1)
        allowed = allowance(scenario.rules.automaton(self._history, grid))
        before = np.ones(len(plant.modes)) if mode is None else np.eye(len(plant.modes))[mode]
        times = t + self._offsets
        signals = scenario.signals.sample(times, plant.parameter_values)
        return np.concatenate([state, before, allowed, np.column_stack([signals, times]).ravel()])

    def _problem(self) -> dict[str, ca.SX]:
        form, plant, nodes = self._form, self._scenario.plant, len(self._integrator.nodes)
        x, u, s, p, t = plant.symbols
        running = form.running + form.blended([plant.penalty(m) for m in range(len(plant.modes))])
        expressions = ca.substitute(
            [form.dynamics, running, plant.terminal], [p], [ca.SX(ca.DM(plant.parameter_values))]
        )
        rates = ca.Function("rates", [x, form.free, u, ca.vertcat(s, t)], expressions)
        start, before = ca.SX.sym("start", x.numel()), ca.SX.sym("before", len(plant.modes))
        allowed, known = ca.SX.sym("allowed", self._n), ca.SX.sym("known", s.numel() + 1, self._n * nodes)

        state, previous, cost, switches, unknowns, rows = start, before, 0, 0, [], []
        for k in range(self._n):
            vector, part = self._stage.symbols(f"stage_{k}")

            def at_node(
                y: ca.SX, node: int, k: int = k, part: dict[str, ca.SX] = part
            ) -> tuple[ca.SX, ca.SX]:
                return rates(y, part["weights"], part["inputs"], known[:, k * nodes + node])[:2]

            state, stage_cost, _ = self._integrator.step(
                at_node, state, self._scenario.controller.step, ca.SX(0, 1)
            )
            weights = ca.substitute(form.weights, form.free, part["weights"])
            cost, switches = cost + stage_cost, switches + part["switch"]
            rows += [weights - previous - part["switch"], switches - allowed[k], -weights[0]]
            previous = weights
            unknowns.append(vector)
        cost += rates(state, 0, 0, known[:, -1])[2]
        data = ca.vertcat(start, before, allowed, ca.vec(known))
        return {"x": ca.vcat(unknowns), "p": data, "f": cost, "g": ca.vcat(rows)}
