"""A plant's modes: listed one by one, or the combinations of its actuators' positions.

A *bank* is a set of actuators whose combinations are listed, less the excluded ones. Rules, rounders and
searches treat them as they treat plain modes. A plant with few combinations is one bank, and so is a plant
with plain modes. In a larger one, only the actuators that a rule or an exclusion ties together share a bank.

A mode's number is the mixed-radix code of its banks' *local modes*, the last bank counting fastest. So
nothing needs a list of all modes. With one bank, mode and local mode are the same.
`positions.py` has their names.
"""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Bools, Floats, Ints
from mpc_tv.errors import ArgumentError
from mpc_tv.positions import Actuators, Bank, join, read_positions, split
from mpc_tv.spelling import suggestion

_MOST_LISTED = 2**12  # modes of several banks that a loop may go through

T = TypeVar("T")


class Excluded(ArgumentError):
    """Positions that exist, but that `exclude` rules out together."""


@dataclass(frozen=True)
class ModeSpace:
    """All modes of a plant, as a product of banks."""

    banks: tuple[Bank, ...]
    actuators: Actuators = field(default_factory=dict, hash=False)  # none for plain modes
    tied: tuple[Bank, ...] = field(
        default=(), compare=False
    )  # the banks before a small plant's were made one

    @classmethod
    def plain(cls, names: Iterable[str]) -> "ModeSpace":
        return cls((Bank(tuple(names)),))

    def __len__(self) -> int:
        return math.prod(map(len, self.banks))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return ModeSpace, (self.banks, self.actuators, self.tied)  # without what is cached

    @property
    def listed(self) -> bool:
        """Whether it is one bank, so that what depends on the mode can be listed for each."""
        return len(self.banks) == 1

    # Numbers

    def decode(self, modes: ArrayLike) -> Ints:
        """(..., banks): each bank's local mode. "No mode yet", which is -1, gives -1 for all."""
        codes = np.asarray(modes, np.int64)[..., None]
        return np.where(codes < 0, -1, codes // self._strides % self._sizes)

    def encode(self, local: ArrayLike) -> Ints:
        """The inverse of `decode`."""
        return np.maximum(np.asarray(local, np.int64) @ self._strides, -1)

    @cached_property
    def _sizes(self) -> Ints:
        return np.array(
            [len(bank) or 1 for bank in self.banks], np.int64
        )  # a wrong scenario may have no modes

    @cached_property
    def _strides(self) -> Ints:
        return len(self) // np.cumprod(self._sizes)

    def moves(self, old: ArrayLike, new: ArrayLike, actuators: tuple[str, ...] = ()) -> Ints:
        """How many of these actuators move between modes; by default all. None does from "no mode yet"."""
        if actuators not in self._move_tables:
            self._move_tables[actuators] = np.concatenate([b.moves(actuators).ravel() for b in self.banks])
        starts = np.cumsum(self._sizes**2) - self._sizes**2
        before, after = self.decode(old), self.decode(new)
        moves = self._move_tables[actuators][starts + np.maximum(before, 0) * self._sizes + after]
        return (moves * (before >= 0)).sum(axis=-1)

    @cached_property
    def _move_tables(self) -> dict[tuple[str, ...], Ints]:
        return {}

    def is_between(self, mode: int, old: int, new: int) -> bool:
        """Whether each actuator is in its old position or in its new one."""
        there, onward, direct = self.moves([old, mode, old], [mode, new, new])
        return bool(there + onward == direct)

    def switches(self, modes: ArrayLike, previous: int | None = None) -> int:
        """The moves in a sequence of modes, the one from the mode before it included."""
        sequence = np.concatenate([[-1 if previous is None else previous], np.asarray(modes, np.int64)])
        if not self.actuators:  # the same, in a fifth of the time
            return int(np.count_nonzero((sequence[1:] != sequence[:-1]) & (sequence[:-1] >= 0)))
        return int(self.moves(sequence[:-1], sequence[1:]).sum())

    @cached_property
    def sample(self) -> list[int]:
        """For checks and estimates: modes among which every local mode occurs. Of one bank, all."""
        local = np.minimum(np.arange(self._sizes.max())[:, None], self._sizes - 1)
        return self.encode(local).tolist()

    @cached_property
    def resting(self) -> int:
        """The mode called off, or with the most actuators that are; of several such, the first."""
        words = (
            [list(taken.values()) or [name] for name, taken in zip(b.modes, b.positions, strict=True)]
            for b in self.banks
        )
        return int(
            self.encode(
                [np.argmax([sum(w.lower() == "off" for w in each) for each in bank]) for bank in words]
            )
        )

    # Weights: one for each local mode, the banks side by side

    @cached_property
    def columns(self) -> tuple[slice, ...]:
        """Where each bank's weights stand."""
        return tuple(slice(*ends) for ends in pairwise(accumulate(map(len, self.banks), initial=0)))

    @cached_property
    def weight_names(self) -> tuple[str, ...]:
        return tuple(name for bank in self.banks for name in bank.modes)

    def one_hot(self, modes: ArrayLike) -> Floats:
        """(..., weights): 1 for the local modes that run, else 0."""
        banks, local = self._weight_places
        return (self.decode(modes)[..., banks] == local).astype(float)

    @cached_property
    def _weight_places(self) -> Ints:
        return np.transpose([(b, m) for b, bank in enumerate(self.banks) for m in range(len(bank))])

    def heaviest(self, weights: Floats) -> Ints:
        """The mode in which each bank runs its local mode of the greatest weight."""
        return self.encode(np.stack([weights[..., part].argmax(axis=-1) for part in self.columns], axis=-1))

    def shares(self, weights: Floats, actuator: str) -> Floats:
        """(..., positions): the weight of each of an actuator's positions."""
        index = self.bank_of(actuator)
        masks = [self.banks[index].select(f"{actuator}.{position}") for position in self.actuators[actuator]]
        return weights[..., self.columns[index]] @ np.transpose(masks)

    # Names

    @cached_property
    def names(self) -> Sequence[str]:
        """Of all modes: a tuple if they are listed."""
        return self.banks[0].modes if self.listed else ModeNames(self)

    def bank_of(self, actuator: str) -> int:
        return next(index for index, bank in enumerate(self.banks) if actuator in bank.actuators)

    def positions(self, mode: int) -> dict[str, str]:
        """By actuator; empty for plain modes."""
        if self.listed:
            return dict(self.banks[0].positions[mode])
        taken: dict[str, str] = {}
        for bank, local in zip(self.banks, self.decode(mode).tolist(), strict=True):
            taken |= bank.positions[local]
        return {actuator: taken[actuator] for actuator in self.actuators}

    def by_actuator(self, modes: ArrayLike) -> dict[str, tuple[str, ...]]:
        """Each actuator's positions along a sequence of modes."""
        taken: dict[str, tuple[str, ...]] = {}
        for bank, sequence in zip(self.banks, self.decode(modes).T.tolist(), strict=True):
            taken |= {name: tuple(bank.positions[m][name] for m in sequence) for name in bank.actuators}
        return {actuator: taken[actuator] for actuator in self.actuators}

    def find(self, mode: object, base: int | None = None) -> int:
        """The mode of this name or of these positions by actuator. Those left out are as in `base`."""
        if not self.actuators:
            if isinstance(mode, Mapping):
                raise ArgumentError("the plant has no actuators, so give the name of a mode")
            if str(mode) not in self.names:
                raise ArgumentError(f"there is no mode {str(mode)!r}{suggestion(str(mode), self.names)}")
            return self.names.index(str(mode))
        taken = ({} if base is None else self.positions(base)) | read_positions(mode, self.actuators)
        if missing := [actuator for actuator in self.actuators if actuator not in taken]:
            raise ArgumentError(f"needs a position for {', '.join(missing)} too")
        local = []
        for bank in self.banks:
            name = join({actuator: taken[actuator] for actuator in bank.actuators})
            if name not in bank.modes:
                raise Excluded(f"{name} is excluded")
            local.append(bank.modes.index(name))
        return int(self.encode(local))

    def read(self, name: object) -> str:
        """A name for some modes, checked: that of a plain mode, or of positions that are taken together."""
        if not self.actuators:
            return self.names[self.find(name)]
        if not (written := join(read_positions(name, self.actuators))):
            raise ArgumentError("needs a position, as in pump.on")
        if not all(bank.select(written).any() for bank in self.banks):
            raise ArgumentError(f"{written} is excluded")
        return written

    def holds(self, names: Iterable[str], modes: ArrayLike) -> Bools:
        """Which of these modes agree with any of the names."""
        local, result = self.decode(modes), np.zeros(np.shape(modes), np.bool_)
        for name in names:
            agreeing = [bank.select(name)[local[..., k]] for k, bank in enumerate(self.banks)]
            result |= np.all(agreeing, axis=0)
        return result & (np.asarray(modes) >= 0)

    def to_dict(self) -> dict[str, Any]:
        """For a plant with actuators, as JSON holds it."""
        return {"actuators": dict(self.actuators), "banks": [bank.modes for bank in self.banks]}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "ModeSpace":
        banks = tuple(Bank(tuple(modes), tuple(split(modes[0]))) for modes in data["banks"])
        return cls(banks, {name: tuple(positions) for name, positions in data["actuators"].items()})


class ByMode(Sequence[T]):
    """A value for each mode of several banks, made when it is asked for."""

    def __init__(self, space: ModeSpace) -> None:
        self.space = space

    def __len__(self) -> int:
        return len(self.space)

    def __getitem__(self, mode: Any) -> Any:
        found = range(len(self))[mode]
        return [self._make(m) for m in found] if isinstance(found, range) else self._make(found)

    def __iter__(self) -> Iterator[T]:
        if len(self) > _MOST_LISTED:
            raise ArgumentError(f"the plant has {len(self):,} modes, which are too many to list")
        return map(self._make, range(len(self)))

    def _make(self, mode: int) -> T:
        raise NotImplementedError


class ModeNames(ByMode[str]):
    """The names of all modes of several banks."""

    def _make(self, mode: int) -> str:
        return join(self.space.positions(mode))

    def index(self, value: Any, start: int = 0, stop: int = sys.maxsize) -> int:
        if not isinstance(value, str) or not start <= (mode := self.space.find(value)) < stop:
            raise ValueError(f"there is no mode {value!r}")
        return mode

    def __contains__(self, value: object) -> bool:
        try:
            return self.index(value) >= 0
        except ValueError:
            return False

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModeNames) and self.space == other.space

    def __hash__(self) -> int:
        return hash(self.space)

    def __repr__(self) -> str:
        return f"<{len(self):,} combinations of {', '.join(self.space.actuators)}>"
