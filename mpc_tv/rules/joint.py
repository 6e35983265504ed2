"""Plans for several banks that keep the rules together.

A bank's own rules do not concern the others. So all that joins banks is a budget that they share: a block
is planned with the others' moves reserved in it, and any plan that is legal so is legal for the whole plant.
Here a *plan* holds the plant's modes, and -1 in a wish stands for "stay".
"""

from collections.abc import Collection, Sequence

import numpy as np

from mpc_tv.arrays import Floats, Ints
from mpc_tv.rules.automaton import Automaton, spend
from mpc_tv.rules.block import BankBlock
from mpc_tv.rules.conflicts import follow, longest_start, make_room
from mpc_tv.rules.history import History
from mpc_tv.rules.ruleset import RuleSet

_LARGEST_PAIR = 256  # own modes of two banks that are searched together to settle a conflict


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
        banks = range(len(self._space.banks))
        plan = np.full(len(wished), max(self._previous, 0))
        if self.shares:
            granted, stuck = self._in_turn(banks, plan, wished)
            if stuck is None:
                return granted, ()
            plan = self._forced_moves(plan)
        gave_way: set[int] = set()
        for bank in banks:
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

    def _forced_moves(self, held: Ints) -> Ints:
        """A plan of few moves, for as many banks as the shared budgets allow; the others stay.

        A bank that finds no plan is searched together with each of those before it. Failing that, it goes
        first, and all start again.
        """
        order = list(range(len(self._space.banks)))
        best, fewest = held, len(order) + 1
        for _ in range(len(order)):
            plan, rest, lost = held, order, []
            while rest:
                plan, stuck = self._in_turn(rest, plan, None)
                if stuck is None:
                    break
                if (paired := self._with_a_partner(stuck, order[: order.index(stuck)], plan)) is None:
                    lost.append(stuck)
                plan, rest = plan if paired is None else paired, order[order.index(stuck) + 1 :]
            if len(lost) < fewest:
                best, fewest = plan, len(lost)
            if lost == order[: len(lost)]:
                break
            order = lost + [bank for bank in order if bank not in lost]
        return best

    def _with_a_partner(self, bank: int, partners: Sequence[int], plan: Ints) -> Ints | None:
        sizes = [len(each) for each in self._space.banks]
        for partner in partners:
            own = self._rules.block([partner]).own(np.append(self._previous, plan))
            if sizes[partner] * sizes[bank] <= _LARGEST_PAIR and np.diff(own).any():
                pair = (min(partner, bank), max(partner, bank))
                if len(found := longest_start(self._strict(pair, plan))) == len(plan):
                    return self._rules.block(pair).merged(plan, found)
        return None
