"""What every rule's class provides. The classes themselves are in `catalogue/`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mpc_tv.arrays import Bools, Floats
from mpc_tv.rules.applied import Applied
from mpc_tv.rules.layout import FORCING
from mpc_tv.rules.written import DURATION, OF, RuleContext, Schema, WrittenRule, say_modes

if TYPE_CHECKING:
    from mpc_tv.rules.history import History

RULES: dict[str, type["Rule"]] = {}  # by key
ROUNDING = 1 + 1e-9  # two durations contradict each other only if one is longer by this factor

Contradictions = Iterator[tuple[Sequence["Rule"], str]]  # the rules that take part in each, and the cause


class Outlook(NamedTuple):
    """The times that an automaton must cover."""

    now: float  # the plan's start
    end: float  # its end
    ahead: float  # the end of the look-ahead
    most_switches: int  # that there can be by then, the history's included
    since: float  # the history's first record, or else `now`
    until: float  # the run's end; infinite if that is not known
    due: float  # the latest time at which something is due that a plan must provide for


class Encoding(NamedTuple):
    """A rule's row of `Automaton.rules` (see `layout.RULE`), and what it adds to the other arrays."""

    kind: int
    state: Sequence[float]  # its numbers before the history's first record
    limit: float = 0.0
    span: float = math.inf
    carry: float = 0.0
    spans: Sequence[tuple[float, float]] = ()
    since: float = -math.inf
    until: float = math.inf
    reserve: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Rule(ABC):
    """One rule on a sequence of modes. A subclass holds all that is known of it, except the audit's check."""

    key: ClassVar[str]  # as written
    summary: ClassVar[str]  # for editors
    value_schema: ClassVar[Schema] = DURATION  # of the value under `key`
    qualifiers: ClassVar[Schema] = OF  # the other keys that it takes, each with its schema
    needs_group: ClassVar[bool] = True  # whether `of` is required
    kind: ClassVar[int]  # of the automaton's kinds
    upper: ClassVar[bool] = True  # False if `limit` is a minimum
    unit: ClassVar[str | None] = None  # of `limit` and of its use; None for plant time

    context: RuleContext
    text: str  # as written
    limit: float = 0.0
    of: tuple[str, ...] = ()  # the names of modes or positions
    entry: int = 0  # its place in the list as written, where `each` may stand for several rules

    def __init_subclass__(cls) -> None:
        if "key" in vars(cls):
            RULES[cls.key] = cls

    @cached_property
    def group(self) -> frozenset[int]:
        """The modes of `of`."""
        return frozenset(np.flatnonzero(self.context.select(self.of).any(axis=0)).tolist() if self.of else ())

    # Reading and wording

    @classmethod
    @abstractmethod
    def read(cls, written: WrittenRule) -> dict[str, Any]:
        """The fields other than `context`, `text` and `entry`."""

    @abstractmethod
    def describe(self) -> str:
        """What the rule means, in words."""

    # Translation into the automaton

    @abstractmethod
    def encode(self, outlook: Outlook, history: "History") -> Encoding:
        """Where the history was pruned, totals stay exact and anything else assumes the worst."""

    def inside(self) -> Bools:
        """(modes + 1,): the modes whose stay it times; the last stands for "no mode yet"."""
        return self._mask(self.confined)

    def events(self) -> NDArray[Any]:
        """(modes, modes): whether, or how often, it counts or delays a change from a mode to a mode."""
        return np.zeros((len(self.context.modes),) * 2, np.bool_)

    @property
    def reach(self) -> float:
        """How long a switch goes on mattering to it, totals over the run apart. Older history is pruned."""
        return self.limit

    def due_by(self, end: float, until: float) -> float:
        """If it asks for running time: up to when a plan that ends at `end` must provide for that."""
        return -math.inf

    @property
    def account(self) -> str | None:
        """If pruning would lose its number in the state: the name under which histories store that."""
        return None

    # What other rules ask, to find contradictions

    @property
    def can_force(self) -> bool:
        """Whether it can end a stay, and so be broken by a switch that comes late."""
        return self.kind in FORCING

    @property
    def confined(self) -> frozenset[int]:
        """The modes whose stay it can end."""
        return self.group if self.can_force else frozenset()

    @property
    def longest_stay(self) -> float:
        """In the `confined` modes."""
        return math.inf

    def contradictions(self, rules: Sequence["Rule"]) -> Contradictions:
        """Where it and some of its bank's `rules`, which include it, stop the plant or shut out a mode."""
        yield from ()

    # Timing that is not exact

    def with_margin(self, earlier: float, longer: float) -> Self:
        """The rule with its deadlines `earlier` and its waits `longer`; see `RuleSet.with_margin`."""
        return self

    def leaves_room_for_jitter(self, rules: Sequence["Rule"], step: float) -> bool:
        """Whether it still lets its modes run if a stay loses a step at either end."""
        return True

    # Plots

    @abstractmethod
    def use(self, applied: Applied) -> tuple[Floats, Floats]:
        """For each interval: how much of the rule is used, and the limit on that."""

    def _mask(self, modes: Iterable[int]) -> Bools:
        mask = np.zeros(len(self.context.modes) + 1, np.bool_)
        mask[list(modes)] = True
        return mask

    def _moves(self, old: Iterable[int], new: Iterable[int]) -> Bools:
        """(modes, modes): the switches from one set of modes to another."""
        moves = np.outer(self._mask(old), self._mask(new))[:-1, :-1]
        np.fill_diagonal(moves, False)
        return moves

    @property
    def _others(self) -> frozenset[int]:
        return self.context.all_modes - self.group

    @property
    def _who(self) -> str:
        return say_modes(self.of)


def confine_all_modes(rules: Sequence[Rule]) -> bool:
    """Whether every mode is one whose stay some of these rules can end."""
    return bool(rules) and rules[0].context.all_modes == {mode for rule in rules for mode in rule.confined}
