"""What the plant really did, in plant time."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mpc_tv.errors import ArgumentError
from mpc_tv.modes import Excluded, ModeSpace

if TYPE_CHECKING:
    from mpc_tv.rules.ruleset import RuleSet

FORMAT = 1
_SPARE = 64  # records kept beyond what the rules need, for a scenario retuned to longer windows


@dataclass(frozen=True)
class Past:
    """The sums that stand in for pruned records."""

    moves: Mapping[tuple[int, int], int] = field(default_factory=dict)
    spent: Mapping[int, float] = field(default_factory=dict)  # time in each mode
    carried: Mapping[str, float] = field(default_factory=dict)  # see RuleSet.carried


class History:
    """One record for each change of mode. The initial mode has served any minimum time."""

    def __init__(self, initial_mode: int | None = None) -> None:
        self.before = None if initial_mode is None or initial_mode < 0 else int(initial_mode)
        self.times: list[float] = []
        self.modes: list[int] = []
        self.doubts: list[float] = []  # time that may have been spent in the mode on top
        self.past = Past()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"History(before={self.before}, records={list(zip(self.times, self.modes, strict=True))})"

    @property
    def mode(self) -> int | None:
        return self.modes[-1] if self.modes else self.before

    @property
    def t(self) -> float | None:
        """The time of the last record: of the last switch or, before any, of the first decision."""
        return self.times[-1] if self.times else None

    @property
    def switches(self) -> int:
        """The changes of mode that were made in all."""
        first_is_none = bool(self.modes) and self.before in (None, self.modes[0])
        return len(self.modes) - first_is_none + sum(self.past.moves.values())

    def record(self, t: float, mode: int | None) -> None:
        """`mode` runs from t on. A record at that very time is replaced; None only withdraws it."""
        if not math.isfinite(t) or (self.times and t < self.times[-1]):
            raise ArgumentError(f"cannot record a mode at t = {t}: the last record is at t = {self.t}")
        if self.times and t == self.times[-1]:
            if mode == self.modes[-1]:
                return
            del self.times[-1], self.modes[-1], self.doubts[-1]
        if mode is not None and mode >= 0 and (not self.modes or mode != self.modes[-1]):
            self.times.append(float(t))
            self.modes.append(int(mode))
            self.doubts.append(0.0)

    def shift(self, delta: float, doubt: float = 0.0) -> None:
        """The clock was set by delta. Only upper limits count `doubt` as time spent in the active mode."""
        self.times = [t + delta for t in self.times]
        if self.doubts:
            self.doubts[-1] += max(doubt, 0.0)

    def copy(self) -> "History":
        return self._first(len(self.times))

    def _first(self, count: int) -> "History":
        part = History(self.before)
        part.times, part.modes, part.doubts = self.times[:count], self.modes[:count], self.doubts[:count]
        part.past = self.past
        return part

    def prune(self, rules: "RuleSet", now: float) -> None:
        """Replace old records by their sums, so that memory stays flat."""
        count = min(bisect_right(self.times, now - 2 * rules.reach) - 1, len(self.times) - _SPARE)
        if count < _SPARE // 4:  # in batches, since most calls would find one record or none
            return
        carried = rules.carried(self._first(count), self.times[count])
        moves, spent = Counter(self.past.moves), dict(self.past.spent)
        for k, mode in enumerate(self.modes[:count]):
            if self.before is not None and self.before != mode:
                moves[self.before, mode] += 1
            spent[mode] = spent.get(mode, 0.0) + (self.times[k + 1] - self.times[k]) + self.doubts[k]
            self.before = mode
        space = rules.context.space
        self.past = (
            Past(dict(moves), spent, carried)
            if space.listed
            else Past(*_by_bank(space, moves, spent), carried)
        )
        del self.times[:count], self.modes[:count], self.doubts[:count]

    def to_dict(self, mode_names: Sequence[str]) -> dict[str, Any]:
        records = zip(self.times, self.modes, self.doubts, strict=True)
        return {
            "format": FORMAT,
            "before": None if self.before is None else mode_names[self.before],
            "records": [[t, mode_names[mode], doubt] for t, mode, doubt in records],
            "moves": [[mode_names[old], mode_names[new], n] for (old, new), n in self.past.moves.items()],
            "spent": [[mode_names[mode], time] for mode, time in self.past.spent.items()],
            "carried": dict(self.past.carried),
        }

    @classmethod
    def from_dict(cls, data: Any, mode_names: Sequence[str] | ModeSpace) -> "History":
        """Raises ValueError if the data are damaged or name an unknown mode."""
        try:
            if data["format"] != FORMAT:
                raise ValueError(f"it has format {data['format']!r}, and this version reads {FORMAT}")
            space = mode_names if isinstance(mode_names, ModeSpace) else ModeSpace.plain(mode_names)
            return cls._read(data, space.find)
        except Excluded:
            raise
        except KeyError as error:
            raise ValueError(f"the switch history is damaged: {error} is missing or unknown") from None
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise ValueError(f"the switch history is damaged: {error}") from None

    @classmethod
    def _read(cls, data: Any, index: Callable[[str], int]) -> "History":
        history = cls(None if data["before"] is None else index(data["before"]))
        for t, name, doubt in data["records"]:
            history.times.append(_number(t, history.times[-1] if history.times else -math.inf))
            history.modes.append(index(name))
            history.doubts.append(_number(doubt, 0))
        history.past = Past(
            {(index(old), index(new)): int(_number(n, 0)) for old, new, n in data["moves"]},
            {index(name): _number(time, 0) for name, time in data["spent"]},
            {account: _number(balance, -math.inf) for account, balance in data["carried"].items()},
        )
        if bool(history.past.spent) > bool(history.times) or bool(history.past.moves) > bool(
            history.past.spent
        ):
            raise ValueError("records are missing")
        return history


def _by_bank(
    space: ModeSpace, moves: Mapping[tuple[int, int], int], spent: Mapping[int, float]
) -> tuple[dict[tuple[int, int], int], dict[int, float]]:
    """Sums that are the same for each bank, in a number of entries that does not grow with the combinations.

    A move becomes one for each bank, with the other banks in their first modes. For the times, each bank
    is taken to have gone through its modes in order.
    """
    fewer: Counter[tuple[int, int]] = Counter()
    alone = np.eye(len(space.banks), dtype=np.int64)
    for move, count in moves.items():
        for old, new in space.encode(space.decode(move)[:, None] * alone).T.tolist():
            if old != new:
                fewer[old, new] += count
    ends = [
        np.bincount(local, list(spent.values()), len(bank)).cumsum()
        for bank, local in zip(space.banks, space.decode(list(spent)).T, strict=True)
    ]
    borders = np.unique(np.concatenate([[0.0], *ends]))
    modes = space.encode(np.transpose([np.searchsorted(own[:-1], borders[:-1], "right") for own in ends]))
    times: dict[int, float] = {}
    for mode, time in zip(modes.tolist(), np.diff(borders).tolist(), strict=True):
        times[mode] = times.get(mode, 0.0) + time
    return dict(fewer), times


def _number(value: object, least: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"{value!r} is not a number")
    if value < least:
        raise ValueError(f"{value} is less than {least}")
    return float(value)
