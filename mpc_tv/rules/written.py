"""A rule as the user wrote it, and the values that several rules take."""

import math
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mpc_tv.arrays import Bools, Ints
from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Bank, split
from mpc_tv.rules.periods import DAYS_IN, WHOLE_RUN, CalendarPeriods, Periods
from mpc_tv.spelling import suggestion

T = TypeVar("T")
Schema = Mapping[str, Any]  # JSON Schema, for editors

COUNT = {"type": "integer", "minimum": 0}
DURATION = {"type": ["number", "string"]}
_NAME = {"type": ["string", "number"]}
MODES = {"anyOf": [_NAME, {"type": "array", "items": _NAME, "minItems": 1}]}

OF = {
    "of": {**MODES, "description": "A mode or a position such as pump.on, or a list that counts as one."},
    "each": {
        "type": "array",
        "items": MODES,
        "minItems": 1,
        "description": "In place of `of`: one such rule for each entry.",
    },
}
PERIODS = {
    "per": {**DURATION, "description": "A sliding window: a duration or `horizon`. Or `run`, for a total."},
    "every": {
        **DURATION,
        "description": "Fixed periods: a duration, counted from t = 0, or `day` or `week`.",
    },
    "from": {"type": "string", "description": 'When each day or week begins, as in "07:00" or "sun 07:00".'},
}


@dataclass(frozen=True)
class RuleContext:
    """What a rule must know of its plant and controller, and how to say it in words.

    A rule's modes are the local modes of its bank. Only a budget that banks share has no bank.
    """

    space: ModeSpace
    clock: Clock
    step: float | None = None  # between decisions
    horizon: float | None = None
    run: tuple[float, float] = (0.0, math.inf)  # its start and its end, as far as they are known beforehand
    bank: int | None = None

    @property
    def own(self) -> Bank:
        assert self.bank is not None
        return self.space.banks[self.bank]

    @property
    def modes(self) -> tuple[str, ...]:
        return self.own.modes

    def local(self, modes: ArrayLike) -> Ints:
        """The plant's modes, as a rule in this context numbers them."""
        return np.asarray(modes, np.int64) if self.bank is None else self.space.decode(modes)[..., self.bank]

    def select(self, names: Iterable[str]) -> Bools:
        """(names, modes): which agree with each."""
        return np.array([self.own.select(name) for name in names], np.bool_).reshape(-1, len(self.modes))

    def about(self, actuators: Iterable[str]) -> "RuleContext":
        """For a rule on these actuators; none stands for all."""
        banks = set(map(self.space.bank_of, actuators)) or set(range(len(self.space.banks)))
        return replace(self, bank=banks.pop() if len(banks) == 1 else None)

    @property
    def all_modes(self) -> frozenset[int]:
        return frozenset(range(len(self.modes)))

    def in_whole_steps(self, duration: float, *, up: bool = False) -> float:
        if self.step is None or duration == math.inf:
            return duration
        steps = min(duration / self.step, 1e18)
        return self.step * (math.ceil(steps * (1 - 1e-9)) if up else math.floor(steps * (1 + 1e-9)))

    def say_duration(self, duration: float, *, up: bool = False) -> str:
        text, kept = self.clock.describe(duration), self.in_whole_steps(duration, up=up)
        if math.isclose(kept, duration):
            return text
        return f"{text} ({self.clock.describe(kept)} in whole steps)"


class WrittenRule:
    """One rule's mapping. Reading goes on after a mistake, so that all are reported."""

    def __init__(self, spec: Mapping[Any, object], context: RuleContext) -> None:
        self.spec, self.context = spec, context.about(named_actuators(spec, context.space.actuators))
        self.mistakes: list[tuple[str | None, str]] = []  # the key at fault, and the cause
        self._has_stray_key = False

    def __contains__(self, name: str) -> bool:
        return name in self.spec

    def get(self, name: str, read: Callable[[Any], T], default: T) -> T:
        """What `read` makes of a key's value; the default if it is absent or wrong."""
        try:
            return read(self.spec[name]) if name in self.spec else default
        except ArgumentError as error:
            self.mistakes.append((name, str(error)))
            return default

    def amount(self, value: object) -> float:
        """A duration of 0 or more."""
        if (duration := self.context.clock.duration(value)) < 0:
            raise ArgumentError(f"{value} is negative")
        return duration

    def length(self, value: object) -> float:
        """A duration above 0."""
        if (duration := self.context.clock.duration(value)) <= 0:
            raise ArgumentError(f"{value} is not longer than 0")
        return duration

    def modes(self, value: object) -> tuple[str, ...]:
        """The names of a group of modes."""
        space = self.context.space
        if not (names := listed(value)):
            raise ArgumentError("the list of modes is empty")
        if space.actuators:
            return tuple(dict.fromkeys(map(space.read, names)))
        return tuple(space.names[index] for index in sorted({mode_index(n, space.names) for n in names}))

    def group(self) -> tuple[str, ...]:
        """The names under `of`; none if it is absent."""
        names: tuple[str, ...] = self.get("of", self.modes, ())
        if names and self.context.bank is not None and self.context.select(names).any(axis=0).all():
            cause = "a group of all modes is never entered or left: write one rule for each mode"
            self.mistakes.append(("of", cause))
        return names

    def whole_actuators(self) -> tuple[str, ...]:
        """Those under `of`, if it names actuators and no positions."""
        names = tuple(dict.fromkeys(map(str, listed(self.spec.get("of", ())))))
        return names if all(name in self.context.space.actuators for name in names) else ()

    def periods(self, key: str, other_forms: str = "") -> Periods:
        """Those of `every`, or else the whole run. The caller reads `per`."""
        if "per" in self and "every" in self:
            self.mistakes.append(("every", "give `per` or `every`, not both"))
        elif "per" not in self and "every" not in self and not self._has_stray_key:
            self.mistakes.append((key, f"{key} needs {other_forms}`per: run` or `every: <duration>`"))
        name = str(self.spec.get("every"))
        if name not in DAYS_IN:
            if "from" in self:
                self.mistakes.append(("from", "`from` needs `every: day` or `every: week`"))
            return self.get("every", self._even_periods, WHOLE_RUN)
        clock = self.context.clock
        plain: Periods = self.get("every", lambda _: CalendarPeriods.read(name, "00:00", clock), WHOLE_RUN)
        if not plain.repeat:
            return plain
        return self.get("from", lambda beginning: CalendarPeriods.read(name, beginning, clock), plain)

    def _even_periods(self, value: object) -> Periods:
        if str(value).isalpha():
            raise ArgumentError(f'{value!r} is not a period: write day, week, or a duration such as "24 h"')
        return Periods(self.length(value))

    def refuse_keys_but(self, key: str, qualifiers: Iterable[str]) -> None:
        known = (key, *qualifiers)
        strays = [name for name in self.spec if name not in known]
        self.mistakes += [
            (str(name), f"{key} takes no {name!r}{suggestion(str(name), known)}") for name in strays
        ]
        self._has_stray_key = bool(strays)  # it may be a needed key, misspelt


def listed(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


def named_actuators(spec: Mapping[Any, object], actuators: Container[str]) -> dict[str, bool]:
    """The actuators that a rule speaks of, each with whether it names a position."""
    move = spec.get("forbid")
    values = [spec.get("of", ()), *(move.values() if isinstance(move, Mapping) else ())]
    named: dict[str, bool] = {}
    for name in (name for value in values for name in listed(value)):
        for actuator, position in (name if isinstance(name, Mapping) else split(str(name))).items():
            if actuator in actuators:
                named[actuator] = named.get(actuator, False) or bool(position)
    return named


def say_modes(names: Iterable[str]) -> str:
    return " or ".join(map(repr, names))


def as_written(spec: Mapping[object, object]) -> str:
    return ", ".join(f"{key}: {_flow(value)}" for key, value in spec.items())


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return f"{{{as_written(value)}}}"
    if isinstance(value, list | tuple | set | frozenset):
        return f"[{', '.join(map(_flow, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def mode_index(value: object, modes: Sequence[str]) -> int:
    """A mode by name, or by index unless some name could be taken for one."""
    if str(value) in modes:
        return modes.index(str(value))
    numbered = any(name.isdigit() for name in modes)
    if _is_count(value) and not numbered and (index := int(value)) < len(modes):  # type: ignore[call-overload]
        return index
    raise ArgumentError(f"there is no mode {str(value)!r}{suggestion(str(value), modes)}")


def _is_count(value: object) -> bool:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    return whole and not isinstance(value, bool) and 0 <= value < 2**53  # type: ignore[operator]


def parse_count(value: Any) -> int:
    if not _is_count(value):
        raise ArgumentError(f"{value!r} is not a count: write a whole number, 0 or more")
    return int(value)
