"""How much searching a step gets.

A plan lives on from step to step, so the work is spread: an ordinary step makes one narrow pass, each time
in another style. The search then widens by a factor of four. For a first plan and while a hard limit is
broken, it does so again and again, in two styles at once. Where an ordinary pass has gained much, it does so
once.

All limits are on work, not on time, so a run repeats exactly. Only a deadline stops the search by the clock.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from mpc_tv.arrays import Bools
from mpc_tv.planning import tuning
from mpc_tv.planning.horizon import Horizon
from mpc_tv.planning.native import deadline_clock
from mpc_tv.planning.nlp.relaxation import Iterate
from mpc_tv.planning.rollout import CompiledModel, Rollout, simulate
from mpc_tv.planning.search.forward import Moves, PassSettings, inputs_along, new_scratch, search
from mpc_tv.planning.search.guide import Neighbourhood, make_guide, optimality_gap
from mpc_tv.planning.search.inputs import InputProblem
from mpc_tv.planning.search.moves import MoveMaker
from mpc_tv.planning.tuning import Style
from mpc_tv.rules import TimeTotals


class SearchEffort(NamedTuple):
    """What a planner spends on the search. Work is counted in labels made: width × moves × intervals."""

    labels: float  # the width of an ordinary pass, for each mode^(2/3)
    sure_work: float  # passes of up to this much are made whether or not they pay
    most_work: float  # of a widened pass; the ordinary one is made whatever its work
    threads: bool  # whether two passes may run side by side

    def width(self, modes: int) -> int:
        """It grows with the modes, since each needs labels of its own."""
        return max(2, round(self.labels * modes ** (2 / 3)))


def choose_effort(
    factor: float, *, open_loop: bool, inputs: bool, implicit: int, compiled: bool
) -> SearchEffort:
    """`implicit` counts the collocation states, for which every label must run Newton's method."""
    share = tuning.IMPLICIT_STATES / (tuning.IMPLICIT_STATES + implicit)
    labels = factor * share * tuning.WIDTH * (tuning.INPUT_WIDTH if inputs else 1)
    sure, most = (factor * share**2 * work for work in (tuning.SURE_WORK * open_loop, tuning.MOST_WORK))
    return SearchEffort(labels, sure, most, threads=compiled)


class StepSearch:
    """One step's passes. `best` is the incumbent, and only ever improves."""

    def __init__(
        self,
        horizon: Horizon,
        model: CompiledModel,
        relaxed: Iterate,
        moves: MoveMaker,
        inputs: InputProblem | None,
        effort: SearchEffort,
        reach: Bools,
        totals: TimeTotals,
    ) -> None:
        """`reach` is (banks, states): where a bank acts on a state."""
        self._reach, self._totals = reach, totals
        self._horizon, self._model, self._relaxed = horizon, model, relaxed
        self._moves, self._inputs, self._effort = moves, inputs, effort
        self._deadline = math.inf if horizon.request.deadline is None else horizon.request.deadline
        self._own: Iterate | None = None  # the solution for the incumbent's inputs
        self._optimised: set[bytes] = set()  # the sequences of modes whose inputs were solved for

    def improve(self, start: Rollout, turn: int) -> Rollout:
        """`turn` counts the steps, and picks the style."""
        self.best = start
        self._consider(start)
        width, styles = self._effort.width(self._model.n_modes), tuning.STYLES
        for widening in range(tuning.MOST_WIDENINGS + 1):
            before, urgent = self.best, self._horizon.guess is None or self._can_be_mended(0)
            chosen = [styles[(turn + i) % len(styles)] for i in range(2 if widening and urgent else 1)]
            work, exact = self._run_passes((0,), chosen, width, turn)
            turn, width, work = turn + len(chosen), 4 * width, 4 * work
            if exact or work > self._effort.most_work or time.monotonic() > self._deadline:
                break
            if not (work <= self._effort.sure_work or self._should_widen(before, widening)):
                break
        return self.best

    def _can_be_mended(self, tries: int) -> bool:
        """Whether the incumbent breaks a hard limit that more searching may keep."""
        last = self._horizon.request.previous
        if not (self.best.violation > tuning.VIOLATION_TOLERANCE and self._relaxed.feasible):
            return False
        # Where the last step's whole search found no way either, this one is unlikely to.
        return self._horizon.guess is None or last is None or not last.broken or not tries

    def _should_widen(self, before: Rollout, widenings: int) -> bool:
        model, first = self._model, self._horizon.guess is None
        if self._can_be_mended(widenings) or (first and widenings < tuning.FIRST_WIDENINGS):
            return True
        gain, gap = before.merit - self.best.merit, optimality_gap(model, self.best, self._relaxed)
        if first:
            return gain > tuning.FIRST_GAIN * gap
        return not widenings and gain > max(tuning.LATER_GAIN * gap, tuning.LEAST_GAIN * model.cost_unit)

    def _neighbourhood(self, banks: tuple[int, ...]) -> Neighbourhood:
        rules, plan = self._horizon.rules, self.best.modes
        automaton, block = rules.automaton(banks, plan), rules.block(banks)
        own, totals = np.arange(automaton.n_modes), self._totals.in_block(block.indices)
        if self._horizon.space.listed:
            return Neighbourhood(
                automaton, own + 0 * plan[:, None], plan, np.arange(self._model.nx), 1.0, *totals
            )
        states = np.flatnonzero(self._reach[list(banks)].any(axis=0))
        modes, share = block.merged(plan[:, None], own), len(banks) / len(self._reach)
        return Neighbourhood(automaton, modes, block.own(plan), states, share, *totals)

    def _run_passes(
        self, banks: tuple[int, ...], styles: list[Style], width: int, turn: int | None
    ) -> tuple[int, bool]:
        """All start from one incumbent, so threads change nothing. Returns one's work, and if it is exact.

        With a `turn` and continuous inputs, they also look for a rival.
        """
        block = self._neighbourhood(banks)
        moves = self._moves(self._model, block, self.best, self._own, self._relaxed)
        width = max(2, min(width, tuning.MOST_LABELS // len(moves.modes)))
        work, early = width * int(np.count_nonzero(moves.enabled)), 0
        if turn is not None and self._inputs is not None:
            early = math.ceil(tuning.EARLY[turn % len(tuning.EARLY)] * self._model.n)

        def one(style: Style) -> tuple[list[Rollout], bool]:
            return self._pass(block, moves, style, width, early)

        if len(styles) > 1 and self._effort.threads and work > tuning.THREAD_WORK:
            with ThreadPoolExecutor(1) as pool:
                other = pool.submit(one, styles[1])
                results = [one(styles[0]), other.result()]
        else:
            results = [one(style) for style in styles]
        for plans, _ in results:
            for plan in plans:
                self._offer(plan)
        return work, self._inputs is None and any(exact for _, exact in results)

    def _pass(
        self, block: Neighbourhood, moves: Moves, style: Style, width: int, early: int
    ) -> tuple[list[Rollout], bool]:
        model, automaton, incumbent = self._model.with_own_work_space(), block.automaton, self.best
        guide = make_guide(model, style, incumbent, self._own, self._relaxed, block)
        # Violations only add up, so a label with more than the incumbent is lost, unless inputs mend it.
        bounded = self._inputs is None and math.isfinite(incumbent.merit)
        most_violation = incumbent.violation * (1 + 1e-9) if bounded else math.inf
        settings = PassSettings(
            width,
            most_violation,
            float(style.crowding),
            early,
            automaton.can_force,
            self._deadline,
            deadline_clock(),
        )
        found = np.full((2 if early else 1, len(model.data)), -1)
        exact = search(
            model,
            automaton,
            moves,
            guide,
            settings,
            new_scratch(model, automaton, moves, guide, width),
            found,
        )
        plans = []
        for chosen in found[found[:, 0] >= 0]:
            inputs = np.empty(incumbent.inputs.shape)
            if inputs.size:
                inputs_along(model, moves, chosen, incumbent.rows.copy(), inputs)
            if (chosen != moves.incumbent).any():
                plans.append(simulate(model, moves.of_plant[np.arange(len(chosen)), chosen], inputs))
        return plans, exact

    def _offer(self, plan: Rollout) -> None:
        self._consider(plan)

    def _consider(self, plan: Rollout) -> None:
        """Solves for the plan's inputs, if it has any and its modes are new. Keeps it if it is the best."""
        own, key = self._own, plan.modes.tobytes()
        if self._inputs is not None and key not in self._optimised and time.monotonic() < self._deadline:
            self._optimised.add(key)
            plan, own = self._inputs.optimise(plan)
        if plan.merit <= self.best.merit:
            self.best, self._own = plan, own
