"""Which actuators share a bank: those that an exclusion or a rule ties together (see `modes.py`)."""

import math
from collections.abc import Collection, Mapping, Sequence
from itertools import product

from mpc_tv.errors import ArgumentError
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Actuators, Bank, join

ONE_BANK = 64  # a plant with at most so many combinations is one bank
LARGEST_BANK = 256  # the rules hold a table of all moves in a bank, which grows with the square of this
MOST_MODES = 2**53  # so that a mode's number stays exact in a float, and in any reader of JSON
_MOST_PARTIAL = 16 * LARGEST_BANK  # combinations of a bank's first actuators; later ones may exclude some

Exclusion = Mapping[str, Collection[str]]  # never each of these actuators in one of these positions


class Banking:
    """Sorts actuators into banks: each starts alone, and `tie` brings some together."""

    def __init__(self, actuators: Actuators, exclusions: Sequence[Exclusion] = ()) -> None:
        self._actuators, self._exclusions = actuators, exclusions
        self._banks: dict[tuple[str, ...], list[dict[str, str]]] = {
            (name,): self._combinations((name,)) for name in actuators
        }

    def tie(self, names: Collection[str]) -> None:
        """Every exclusion's actuators must be tied. Raises ArgumentError if the bank would be too large."""
        parts = [members for members in self._banks if not set(members).isdisjoint(names)]
        if len(parts) < 2:
            return
        members = tuple(name for name in self._actuators if any(name in part for part in parts))
        if len(combinations := self._combinations(members)) > LARGEST_BANK:
            raise ArgumentError(
                f"this ties {', '.join(members)} together, which have more than {LARGEST_BANK} combinations"
            )
        self._banks = {key: value for key, value in self._banks.items() if key not in parts}
        self._banks[members] = combinations

    def space(self) -> ModeSpace:
        count, order = math.prod(map(len, self._banks.values())), list(self._actuators)
        if count > MOST_MODES:
            raise ArgumentError("there are more than 2^53 combinations, the limit; 53 on/off actuators fit")
        if count < 2:
            raise ArgumentError("fewer than two combinations are left, so there is nothing to choose")
        banks = dict(sorted(self._banks.items(), key=lambda bank: order.index(bank[0][0])))
        tied = tuple(Bank(tuple(map(join, modes)), members) for members, modes in banks.items())
        if count <= ONE_BANK:
            merged = [{a: p for part in parts for a, p in part.items()} for parts in product(*banks.values())]
            merged.sort(key=lambda taken: [self._actuators[name].index(taken[name]) for name in order])
            names = tuple(join({name: taken[name] for name in order}) for taken in merged)
            return ModeSpace((Bank(names, tuple(order)),), self._actuators, tied)
        return ModeSpace(tied, self._actuators, tied)

    def _combinations(self, members: Sequence[str]) -> list[dict[str, str]]:
        """Built actuator by actuator, so that "one at a time" among many stays small. Cut off if too many."""
        found: list[dict[str, str]] = [{}]
        for name in members:
            exclusions = [exclusion for exclusion in self._exclusions if name in exclusion]
            longer = ({**taken, name: position} for taken in found for position in self._actuators[name])
            found = [
                taken
                for taken in longer
                if not any(all(taken.get(a) in positions for a, positions in e.items()) for e in exclusions)
            ]
            if len(found) > _MOST_PARTIAL:
                break
        return found
