"""Actuators' positions by name, and the listed combinations of a bank (see `modes.py`).

`pump_a.on` names a position, and `pump_a.on+pump_b.high` positions that are taken together. A mode's name
lists those of all actuators.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpc_tv.arrays import Bools, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.spelling import suggestion

Actuators = Mapping[str, tuple[str, ...]]  # each with its positions


@dataclass(frozen=True)
class Bank:
    """Some actuators with their combinations; or, without actuators, a plant's plain modes."""

    modes: tuple[str, ...]  # the names of its local modes
    actuators: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.modes)

    @cached_property
    def positions(self) -> tuple[dict[str, str], ...]:
        """For each local mode, the position of each actuator."""
        return tuple(split(name) if self.actuators else {} for name in self.modes)

    def select(self, name: str) -> Bools:
        """(local modes,): which agree with the name, as far as it speaks of this bank."""
        if name not in self._selected:
            wanted = [(actuator, p) for actuator, p in split(name).items() if actuator in self.actuators]
            agree = [all(taken[actuator] == p for actuator, p in wanted) for taken in self.positions]
            self._selected[name] = np.array(agree if self.actuators else [m == name for m in self.modes])
        return self._selected[name]

    @cached_property
    def _selected(self) -> dict[str, Bools]:
        return {}

    def moves(self, actuators: Collection[str] = ()) -> Ints:
        """(local modes, local modes): how many of these actuators move from one to the other; by default all.

        A change of plain mode is one move.
        """
        if not self.actuators:
            return 1 - np.eye(len(self), dtype=np.int64)
        moves = np.zeros((len(self), len(self)), np.int64)
        for actuator in self.actuators:
            if not actuators or actuator in actuators:
                taken = np.array([positions[actuator] for positions in self.positions])
                moves += taken[:, None] != taken
        return moves


def join(positions: Mapping[str, str]) -> str:
    return "+".join(f"{actuator}.{position}" for actuator, position in positions.items())


def split(name: str) -> dict[str, str]:
    """The inverse of `join`."""
    return {actuator: position for actuator, _, position in (p.partition(".") for p in name.split("+"))}


def read_positions(value: object, actuators: Actuators) -> dict[str, str]:
    """From a name or a mapping: checked, and in the actuators' order."""
    if isinstance(value, Mapping):
        given = {str(actuator): str(position) for actuator, position in value.items()}
    elif len(given := split(str(value))) <= str(value).count("+"):
        raise ArgumentError(f"{str(value)!r} gives one actuator two positions")
    for actuator, position in given.items():
        if actuator not in actuators:
            owners = [name for name, positions in actuators.items() if actuator in positions]
            advice = f"; write {owners[0]}.{actuator}" if owners else suggestion(actuator, actuators)
            raise ArgumentError(f"there is no actuator {actuator!r}{advice}")
        if not position:
            example = f"{actuator}.{actuators[actuator][-1]}"
            raise ArgumentError(f"{actuator!r} is an actuator; name one of its positions, as in {example}")
        if position not in actuators[actuator]:
            advice = suggestion(position, actuators[actuator])
            raise ArgumentError(f"{actuator} has no position {position!r}{advice}")
    return {actuator: given[actuator] for actuator in actuators if actuator in given}
