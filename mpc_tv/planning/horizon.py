"""A request laid on its grid: signals, what the rules leave, and the last plan shifted to now."""

from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.modes import ModeSpace
from mpc_tv.planning.grid import CoarseGrid
from mpc_tv.planning.interval import Interval
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.plan import PlanningFailure, Request
from mpc_tv.planning.tuning import TAIL
from mpc_tv.rules import JointRules
from mpc_tv.scenario import Scenario


class Horizon(NamedTuple):
    """One request on its grid. The first n intervals are the plan's; the others are the tail."""

    request: Request
    state: Floats  # the request's, then the registers
    n: int
    grid: Floats
    dt: Floats
    data: Floats
    space: ModeSpace
    rules: JointRules
    gave_way: tuple[int, ...]
    earlier_inputs: Floats
    kept_modes: Ints  # the last plan, made legal; without one, the active mode held
    kept_inputs: Floats
    guess: Iterate | None  # the last relaxed solution


class HorizonBuilder:
    """Lays requests on the scenario's grid.

    A plan that ends with the horizon spends its budget as though nothing followed. So rollouts go on
    through a *tail*: further intervals, in which every signal keeps its last value. A scenario that prices
    its own end gets none. Nor does one with continuous inputs, for which no values are known there,
    nor one without rules or without `refine`.
    """

    def __init__(self, scenario: Scenario, interval: Interval, duration: float | None) -> None:
        plant, settings = scenario.plant, scenario.controller
        self._interval, self._rules, self._step = interval, scenario.rules, settings.step
        self._signals = scenario.signals
        self._until = settings.until if duration is None else duration
        steps = np.round(settings.intervals / self._step)
        if duration is not None:
            steps = np.ones(max(1, int(np.ceil(duration / self._step - 1e-9))))
        self._coarse = CoarseGrid(scenario, steps) if steps.max() > 1 else None
        self.size = self._coarse.size if self._coarse else len(steps)
        prices_end = not plant.terminal.is_zero() or any(c.at_end for c in plant.constraints)
        has_tail = settings.refine and len(scenario.rules) and not (prices_end or plant.inputs)
        count = int(TAIL * steps.sum() / steps[-1]) if has_tail else 0
        self._tail = (steps.sum() + steps[-1] * np.arange(1, count + 1)) * self._step
        self._tail_step = steps[-1] * self._step
        self._offsets = np.concatenate([[0], np.cumsum(steps) * self._step, self._tail])

        low, high = plant.input_min, plant.input_max
        margin = np.where(np.isfinite(high - low), high - low, 0) / 10
        self.idle_inputs = np.clip(0, low + margin, high - margin)

    def grid(self, t: float) -> Floats:
        """Horizon and tail from t on, cut at `until`; from there on, one interval."""
        offsets = np.append(self._coarse(t) * self._step, self._tail) if self._coarse else self._offsets
        grid, slack = t + offsets, 1e-6 * self._step
        if self._until is None or grid[-1] < self._until - slack:
            return grid
        if t >= self._until - slack:
            return grid[:2]
        return np.append(grid[grid < self._until - slack], self._until)

    def open(self, request: Request) -> Horizon:
        grid = self.grid(request.t)
        n, follows = min(self.size, len(grid) - 1), request.inputs is not None
        signals = self._signals.replace(request.forecasts) if request.forecasts else self._signals
        final = grid[-1] == self._until
        data = self._interval.tabulate(grid, n, signals, request.parameters, follows=follows, final=final)
        if not np.isfinite(data).all():
            raise PlanningFailure("out_of_domain", "a signal is not finite within the horizon")
        rules = JointRules(self._rules, request.history, grid, final=final)
        earlier = self.idle_inputs if request.inputs is None else request.inputs
        state = self._state(request)
        wish, inputs, guess = self._shift(request, state, grid, n)
        (kept, gave_way), dt, space = rules.follow(wish), grid[1:] - grid[:-1], self._interval.plant.space
        return Horizon(
            request, state, n, grid, dt, data, space, rules, gave_way, earlier, kept, inputs, guess
        )

    def _state(self, request: Request) -> Floats:
        memory, mode = self._interval.memory, request.history.mode
        if not memory.size:
            return request.state
        ran = np.array([-1 if mode is None else mode]) if request.blend is None else request.blend[None]
        under_way = request.under_way or memory.plant.delays.at_start(mode, request.parameters)
        return np.append(request.state, memory.fill(ran, under_way, request.t))

    def _shift(
        self, request: Request, state: Floats, grid: Floats, n: int
    ) -> tuple[Ints, Floats, Iterate | None]:
        last, middles = request.previous, (grid[:-1] + grid[1:]) / 2
        if last is None or not last.t[0] <= middles[0] < last.t[-1]:
            return np.full(len(middles), -1), np.tile(self.idle_inputs, (len(middles), 1)), None
        n_last, tail = len(last.mode_indices), np.arange(len(last.tail))
        starts = np.concatenate([last.t[:-1], last.t[-1] + self._tail_step * tail])
        index = starts.searchsorted(middles, side="right") - 1
        modes = np.concatenate([last.mode_indices, last.tail])[index]
        index = np.minimum(index, n_last - 1)
        path, registers, now = last.relaxed_states, last.registers, state[len(request.state) :]
        if len(now):  # a stored plan may be of another scenario
            fits = registers is not None and registers.shape[1] == len(now)
            path = np.hstack(
                [path, registers if registers is not None and fits else np.tile(now, (n_last + 1, 1))]
            )
        states = np.array([np.interp(grid[: n + 1], last.t, column) for column in path.T]).T
        by_mode = last.inputs_by_mode
        if by_mode is None:
            by_mode = last.relaxed_inputs[:, None].repeat(len(self._interval.cases), axis=1)
        own = index[:n]
        warm_start = None if last.warm_start is None else last.warm_start.take(own, axis=0)
        guess = Iterate(
            last.alpha.take(own, axis=0), by_mode.take(own, axis=0), states, warm_start=warm_start
        )
        return modes, last.inputs.take(index, axis=0), guess
