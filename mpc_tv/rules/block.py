"""The rules on a few banks, over the combinations of just those."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Ints
from mpc_tv.modes import ModeSpace
from mpc_tv.rules.catalogue.budgets import MaxSwitches
from mpc_tv.rules.layout import DUTY
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.written import RuleContext

_NO_EVENTS = np.empty((0, 0), np.int64)


class BankBlock:
    """Some banks that are planned together, with the parts of their automaton that never change.

    The block's *own* modes are the combinations of its banks' local modes, the last bank counting fastest.
    Its rules are those of its banks, and the budgets that all banks share.
    """

    def __init__(self, rules: Sequence[Rule], context: RuleContext, banks: Sequence[int]) -> None:
        self.banks, self._space = list(banks), context.space
        self._part = ModeSpace(tuple(context.space.banks[bank] for bank in banks))
        self.local = self._part.decode(np.arange(len(self._part)))  # (own modes, its banks)
        self.indices = [k for k, rule in enumerate(rules) if rule.context.bank in (None, *banks)]
        self.rules = [rules[k] for k in self.indices]
        self.shared = {
            r: rule
            for r, rule in enumerate(self.rules)
            if isinstance(rule, MaxSwitches) and rule.context.bank is None
        }
        self.reach = max((rule.reach for rule in self.rules), default=0.0)
        self.can_force = any(rule.can_force for rule in self.rules)
        self.has_duties = any(rule.kind == DUTY for rule in self.rules)

        m = len(self.local)
        self.inside = np.zeros((len(self.rules), m + 1), np.bool_)
        self.events = np.zeros((len(self.rules), m + 1, m), np.uint8)  # the first choice is no switch
        self.moves = np.zeros((m + 1, m), np.uint8)
        self.has_room_for_jitter = self.can_force
        for bank, local in zip(banks, self.local.T, strict=True):
            pairs, peers = np.ix_(local, local), of_bank(self.rules, bank)
            rows = [r for r, rule in enumerate(self.rules) if rule.context.bank in (None, bank)]
            self.moves[:m] += context.space.banks[bank].moves()[pairs].astype(np.uint8)
            for r, rule in zip(rows, peers, strict=True):
                self.inside[r] = rule.inside()[np.append(local, -1)]
                self.events[r, :m] += rule.events()[pairs].astype(np.uint8)
                self.has_room_for_jitter &= rule.leaves_room_for_jitter(peers, context.step or 0.0)
        self.gates = [self._gates(r) if rule.can_force else 0 for r, rule in enumerate(self.rules)]

    def _gates(self, r: int) -> int:
        """See `layout.RULE`. To leave out the rules for which there is no bit only finds dead ends later."""
        inside = self.inside[r, :-1]
        exits = self.events[:62, :-1][:, inside][:, :, ~inside]
        return sum(1 << q for q in np.flatnonzero(exits.all(axis=(1, 2))).tolist())

    def own(self, modes: ArrayLike) -> Ints:
        """The plant's modes as the block's. -1 stays."""
        if self._space.listed:
            return np.asarray(modes, np.int64)
        return self._part.encode(self._space.decode(modes)[..., self.banks])

    def merged(self, modes: ArrayLike, own: ArrayLike) -> Ints:
        """The plant's modes, with this block's banks set to these modes of its own. The two broadcast."""
        plant, block = np.broadcast_arrays(np.asarray(modes, np.int64), np.asarray(own, np.int64))
        local = self._space.decode(plant)
        local[..., self.banks] = self.local[block]
        return self._space.encode(local)

    def events_elsewhere(self, modes: Ints) -> Ints:
        """(modes − 1, rules): what the other banks spend of each shared budget from each mode to the next.

        It has no rows if no budget is shared.
        """
        if not self.shared:
            return _NO_EVENTS
        own, events = self.own(modes), np.zeros((len(modes) - 1, len(self.rules)), np.int64)
        for r, rule in self.shared.items():
            events[:, r] = rule.counts(modes[:-1], modes[1:]) - self.events[r, own[:-1], own[1:]]
        return events


def of_bank(rules: Sequence[Rule], bank: int) -> list[Rule]:
    """A bank's rules, and each shared budget as though the bank had it alone."""
    return [
        rule if rule.context.bank == bank else replace(rule, context=replace(rule.context, bank=bank))
        for rule in rules
        if rule.context.bank in (None, bank)
    ]
