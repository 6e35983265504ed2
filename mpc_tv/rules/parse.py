"""From the mappings that users write to checked rules."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.rules.contradictions import contradictions
from mpc_tv.rules.rule import BUDGETS, Rule
from mpc_tv.rules.ruleset import RuleSet
from mpc_tv.rules.schema import FORMS, QUALIFIERS
from mpc_tv.rules.unavailability import parse_closure
from mpc_tv.rules.wording import as_written, meaning

Problem = tuple[int, str | None, str]  # the rule's index, the key at fault, the cause


class RuleError(ArgumentError):
    """Rules with mistakes; `problems` lists them all."""

    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(f"rules.{i}{f'.{key}' if key else ''}: {cause}" for i, key, cause in self.problems)


def parse_rules(
    specs: Iterable[object],
    modes: Sequence[str],
    clock: Clock = Clock(),  # noqa: B008 (immutable)
    *,
    horizon: float | None = None,
    step: float | None = None,
) -> RuleSet:
    """`horizon` gives `per: horizon` its length; `step` is the time between decisions."""
    rules: dict[int, Rule] = {}
    problems: list[Problem] = []
    for index, spec in enumerate(specs):
        reader = _Reader(modes, clock, horizon)
        rule = reader.rule(spec)
        problems += [(index, key, cause) for key, cause in reader.mistakes]
        if rule is not None:
            rules[index] = replace(rule, meaning=meaning(rule, modes, clock, step))
    problems += [(i, rules[i].key, cause) for i, cause in contradictions(rules, len(modes), clock, step)]
    if problems:
        raise RuleError(sorted(problems, key=lambda problem: problem[0]))
    return RuleSet(tuple(rules.values()), tuple(modes), clock, step)


def mode_index(value: object, modes: Sequence[str]) -> int:
    """A mode by name, or by index unless some name could be taken for one."""
    if str(value) in modes:
        return modes.index(str(value))
    numbered = any(name.isdigit() for name in modes)
    if _is_count(value) and not numbered and (index := int(value)) < len(modes):  # type: ignore[call-overload]
        return index
    raise ArgumentError(f"there is no mode {str(value)!r}{_hint(value, modes)}")


def _is_count(value: object) -> bool:
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    return whole and not isinstance(value, bool) and 0 <= value < 2**53  # type: ignore[operator]


def parse_count(value: Any) -> int:
    if not _is_count(value):
        raise ArgumentError(f"{value!r} is not a count: write a whole number, 0 or more")
    return int(value)


def _hint(word: object, choices: Sequence[str]) -> str:
    close = get_close_matches(str(word), choices, n=1)
    return f"; did you mean {close[0]!r}?" if close else f"; choose from {', '.join(choices)}"


class _Reader:
    """Reads one rule, and goes on after a mistake so that all are reported."""

    def __init__(self, modes: Sequence[str], clock: Clock, horizon: float | None) -> None:
        self.modes, self.clock, self.horizon = modes, clock, horizon
        self.mistakes: list[tuple[str | None, str]] = []

    def rule(self, spec: object) -> Rule | None:
        if not isinstance(spec, Mapping):
            self.mistakes.append((None, "a rule is a mapping, such as {max_switches: 4, per: horizon}"))
            return None
        key = self.kind(spec)
        if key is None:
            return None
        fields: dict[str, Any] = {}
        for name, read in self.readers(key, spec).items():
            try:
                fields |= read(spec[name])
            except ArgumentError as error:
                self.mistakes.append((name, str(error)))
        return None if self.mistakes else Rule(key, as_written(spec), **fields)

    def kind(self, spec: Mapping[Any, object]) -> str | None:
        keys = [key for key in spec if key in FORMS]
        if len(keys) > 1:
            self.mistakes.append((keys[1], f"{keys[0]} and {keys[1]} are two rules: list them apart"))
        elif not keys:
            unknown = [key for key in spec if key not in QUALIFIERS]
            self.mistakes += [(str(key), f"unknown rule {key!r}{_hint(key, [*FORMS])}") for key in unknown]
            if not unknown:
                self.mistakes.append((None, f"a rule needs one of {', '.join(FORMS)}"))
        else:
            self.check_keys(keys[0], spec)
            return keys[0]
        return None

    def check_keys(self, key: str, spec: Mapping[Any, object]) -> None:
        form = FORMS[key]
        known = (key, *form.required, *form.optional)
        unknown = [name for name in spec if name not in known]
        self.mistakes += [(str(name), f"{key} takes no {name!r}{_hint(name, known)}") for name in unknown]
        if "of" in form.required and "of" not in spec:
            self.mistakes.append((key, f"{key} needs `of`: the mode, or list of modes, that it is about"))
        if "per" not in known:
            return
        if "per" in spec and "every" in spec:
            self.mistakes.append(("every", "give `per` or `every`, not both"))
        elif "per" not in spec and "every" not in spec and not unknown:
            sliding = "`per: horizon`, `per: <duration>`, " if key in BUDGETS else ""
            self.mistakes.append((key, f"{key} needs {sliding}`per: run` or `every: <duration>`"))
        elif "carry_over" in spec and "carry_over" in known and "every" not in spec:
            self.mistakes.append(("carry_over", "carry_over needs fixed periods: use `every`, not `per`"))

    def readers(self, key: str, spec: Mapping[Any, object]) -> dict[str, Callable[[Any], dict[str, Any]]]:
        """For each key that is given and allowed: how its value becomes fields of the rule."""
        readers: dict[str, Callable[[Any], dict[str, Any]]] = {
            **dict.fromkeys(BUDGETS, lambda value: {"limit": parse_count(value)}),
            **dict.fromkeys(("min_on", "min_off", "max_total_on"), self.amount),
            "max_on": lambda value: {"limit": self.length(value)},
            "forbid": self.move,
            "unavailable": lambda value: {"closure": parse_closure(value, self.clock)},
            "of": self.of,
            "per": lambda value: self.per(key, value),
            "every": lambda value: {"period": self.length(value)},
            "carry_over": lambda value: {"carry_over": parse_count(value)},
        }
        form = FORMS[key]
        return {name: readers[name] for name in (key, *form.required, *form.optional) if name in spec}

    def amount(self, value: object) -> dict[str, Any]:
        if (duration := self.clock.duration(value)) < 0:
            raise ArgumentError(f"{value} is negative")
        return {"limit": duration}

    def length(self, value: object) -> float:
        if (duration := self.clock.duration(value)) <= 0:
            raise ArgumentError(f"{value} is not longer than 0")
        return duration

    def per(self, key: str, value: object) -> dict[str, Any]:
        if str(value) == "run":
            return {"period": math.inf}
        if key not in BUDGETS:
            raise ArgumentError(f"{key} has no sliding window: write `every: <duration>` or `per: run`")
        if str(value) == "horizon":
            if self.horizon is None:
                raise ArgumentError("there is no horizon here: give a duration, or `run`")
            return {"window": self.horizon}
        if str(value).isalpha():
            raise ArgumentError(f'{value!r} is not a window: write horizon, run, or a duration such as "1 h"')
        return {"window": self.length(value)}

    def group(self, value: object) -> frozenset[int]:
        names = value if isinstance(value, list | tuple | set | frozenset) else [value]
        if not names:
            raise ArgumentError("the list of modes is empty")
        return frozenset(mode_index(name, self.modes) for name in names)

    def of(self, value: object) -> dict[str, Any]:
        group = self.group(value)
        if len(group) == len(self.modes):
            raise ArgumentError("a group of all modes is never entered or left: write one rule for each mode")
        return {"group": group}

    def move(self, value: object) -> dict[str, Any]:
        if not isinstance(value, Mapping) or set(value) != {"from", "to"}:
            raise ArgumentError("write forbid: {from: <mode>, to: <mode>}")
        group, target = self.group(value["from"]), self.group(value["to"])
        if len(group | target) == 1:
            raise ArgumentError("`from` and `to` are the same mode; to limit a stay, use max_on")
        return {"group": group, "target": target}
