"""Plans for several banks that keep the rules together.

A bank's own rules do not concern the others. So all that joins banks is a budget that they share: a block
is planned with the others' moves reserved in it, and any plan that is legal so is legal for the whole plant.
Here a *plan* holds the plant's modes, and -1 in a wish stands for "stay".

A block's look-ahead takes the shared budget after the grid's end for its own, although other banks may be
forced to move then too. So `follow`, which every action passes through, plans on past the end for all.
"""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.automaton import Automaton, spend
from mpc_tv.rules.block import BankBlock
from mpc_tv.rules.conflicts import MOST_STEPS_AHEAD, follow, longest_start, make_room
from mpc_tv.rules.history import History
from mpc_tv.rules.ruleset import RuleSet

_LARGEST_PAIR = 256  # own modes of two banks that are searched together to settle a conflict
_FAILURES_PER_BANK = 3  # searches in vain, which are the slow ones, after which a conflict counts as real


class JointRules:
    """What the rules and one history leave for plans on one grid. It also serves a plant of one bank."""

    def __init__(self, rules: RuleSet, history: History, grid: Floats, *, final: bool = False) -> None:
        self._rules, self._history, self._grid, self._final = rules, history, grid, final
        self._space = rules.context.space
        self._previous = -1 if history.mode is None else history.mode
        self.shares = any(rule.context.bank is None for rule in rules)  # whether banks share a budget
        self._alone: dict[tuple[int, ...], Automaton] = {}
        self._resolved: dict[tuple[int, ...], Automaton] = {}

    def block(self, banks: Sequence[int]) -> BankBlock:
        return self._rules.block(banks)

    def automaton(self, banks: Sequence[int], plan: Ints | None = None) -> Automaton:
        """For the own modes of `rules.block(banks)`, while the other banks follow the plan, or else stay.

        It admits a plan: where it must, a rule is waived, as by `resolve_conflicts`.
        """
        if (key := tuple(banks)) not in self._resolved or self.shares:
            automaton = self._strict(key, plan)
            self._resolved[key] = make_room(automaton)[0] if automaton.can_force else automaton
        return self._resolved[key]

    def follow(self, wish: Ints) -> tuple[Ints, tuple[int, ...]]:
        """A legal plan near the wish, and the rules that give way at its start. A legal wish is kept.

        The wish is the plant's modes, (N,), or each bank's local modes, (N, banks). Of a shared budget,
        the moves that rules force come first, and then the banks' wishes in the banks' order.
        """
        if self._space.listed:
            return follow(self._strict((0,), None), np.ravel(wish))
        wished = self._space.decode(wish) if np.ndim(wish) == 1 else np.asarray(wish, np.int64)
        plan = np.full(len(wished), max(self._previous, 0))
        if not self.shares:
            return self._one_by_one(plan, wished)
        granted, stuck = self._in_turn(range(len(self._space.banks)), plan, wished)
        if not self._rules.can_force:
            return granted, ()
        ahead, n = self._ahead, len(wished)
        more = len(ahead._grid) - 1 - n
        wished, held = (
            np.pad(wished, ((0, more), (0, 0)), constant_values=-1),
            np.pad(plan, (0, more), "edge"),
        )
        if stuck is None:
            plan, whole = ahead._for_most_banks(np.pad(granted, (0, more), "edge"), wished)
            if whole:
                return plan[:n], ()
        plan, gave_way = ahead._one_by_one(ahead._for_most_banks(held, None)[0], wished)
        return plan[:n], gave_way

    @cached_property
    def _ahead(self) -> "JointRules":
        """The same, on a grid that goes on for as long as the look-ahead does."""
        grid, step = self._grid, self._rules.context.step or self._grid[1] - self._grid[0]
        if self._final:
            return self
        more = np.arange(1, min(math.ceil(2 * self._rules.reach / step), MOST_STEPS_AHEAD) + 1)
        return JointRules(self._rules, self._history, np.append(grid, grid[-1] + step * more))

    def _one_by_one(self, plan: Ints, wished: Ints) -> tuple[Ints, tuple[int, ...]]:
        """Each bank comes as near to its wish as the others' plans allow, and gives way if it must."""
        gave_way: set[int] = set()
        for bank in range(len(self._space.banks)):
            block = self._rules.block([bank])
            own, broken = follow(self._strict((bank,), plan), wished[:, bank])
            plan = block.merged(plan, own)
            gave_way.update(block.indices[r] for r in broken)
        return plan, tuple(sorted(gave_way))

    def first_moves(self, giving_way: Collection[int] = ()) -> set[tuple[int, int]]:
        """Each (bank, local mode) that can begin a plan while the others stay, if only these give way."""
        found, rest = set(), np.full(len(self._grid) - 2, -1)
        for bank in range(len(self._space.banks)):
            indices = self._rules.block([bank]).indices
            for local in range(len(self._space.banks[bank])):
                plan, broken = follow(self._strict((bank,), None), np.append(local, rest))
                if plan[0] == local and all(indices[r] in giving_way for r in broken):
                    found.add((bank, local))
        return found

    def _strict(self, banks: tuple[int, ...], plan: Ints | None) -> Automaton:
        if banks not in self._alone:
            self._alone[banks] = self._rules.automaton(
                self._history, self._grid, final=self._final, banks=banks
            )
        automaton, block = self._alone[banks], self._rules.block(banks)
        if plan is None or not block.shared:
            return automaton
        events = block.events_elsewhere(np.append(self._previous, plan))
        rules, state, spans = automaton.rules.copy(), automaton.state.copy(), automaton.spans
        spend(automaton, state, events[0])
        for r in block.shared:
            later = np.flatnonzero(events[1:, r]) + 1
            rules["booked"][r], rules["bookings"][r] = len(spans), len(later)
            spans = np.vstack([spans, np.column_stack([automaton.t[later], events[later, r]])])
        return automaton._replace(rules=rules, state=state, spans=spans)

    def _in_turn(self, banks: Sequence[int], plan: Ints, wished: Ints | None) -> tuple[Ints, int | None]:
        """Each bank takes what those before it left. Ends at the first that finds no plan, and names it."""
        for bank in banks:
            own = longest_start(self._strict((bank,), plan), None if wished is None else wished[:, bank])
            if len(own) < len(plan):
                return plan, bank
            plan = self._rules.block([bank]).merged(plan, own)
        return plan, None

    def _for_most_banks(self, start: Ints, wished: Ints | None) -> tuple[Ints, bool]:
        """A plan in which as many banks as can keep their rules, and whether all do. The rest keep `start`.

        A bank that finds no plan is searched together with each of those before it that move. Failing that,
        it goes first, and all start again. Without a wish, the plan has few moves.
        """
        order = list(range(len(self._space.banks)))
        best, fewest, tries = start, len(order) + 1, _FAILURES_PER_BANK * len(order)
        while fewest and tries > 0:
            plan, stuck = self._in_turn(order, start, wished)
            lost = []
            while stuck is not None:
                place, tries = order.index(stuck), tries - 1
                for partner in self._partners(stuck, order[:place], plan)[: max(tries, 0)]:
                    block = self.block(sorted((partner, stuck)))
                    wish = None if wished is None else block.own(self._space.encode(wished))
                    if len(found := longest_start(self._strict(tuple(block.banks), plan), wish)) == len(plan):
                        plan = block.merged(plan, found)
                        break
                    tries -= 1
                else:
                    lost.append(stuck)
                plan, stuck = self._in_turn(order[place + 1 :], plan, wished)
            if len(lost) < fewest:
                best, fewest = plan, len(lost)
            if lost == order[: len(lost)]:
                break
            order = lost + [bank for bank in order if bank not in lost]
        return best, not fewest

    def _partners(self, bank: int, others: Sequence[int], plan: Ints) -> list[int]:
        moving = np.ptp(self._space.decode(np.append(self._previous, plan)), axis=0) > 0
        sizes = [len(each) for each in self._space.banks]
        return [other for other in others if moving[other] and sizes[other] * sizes[bank] <= _LARGEST_PAIR]
