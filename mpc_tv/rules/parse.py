"""From the mappings that users write to checked rules, and the schema of those mappings."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from mpc_tv.clock import Clock
from mpc_tv.modes import ModeSpace
from mpc_tv.positions import Actuators
from mpc_tv.rules.catalogue import RULES
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.ruleset import Mistake, RuleError, RuleSet, contradictions
from mpc_tv.rules.written import RuleContext, WrittenRule, as_written, named_actuators
from mpc_tv.spelling import suggestion


def parse_rules(
    specs: Iterable[object],
    modes: Sequence[str] | ModeSpace,
    clock: Clock = Clock(),  # noqa: B008 (immutable)
    *,
    horizon: float | None = None,
    step: float | None = None,
    run: tuple[float, float] = (0.0, math.inf),
) -> RuleSet:
    """`horizon` gives `per: horizon` its length; `step` is the time between decisions.

    `run` is the run's start and end, where it has an end that is known beforehand. A `ModeSpace` must have
    the actuators of each of `ties` in one bank.
    """
    space = modes if isinstance(modes, ModeSpace) else ModeSpace.plain(modes)
    context = RuleContext(space, clock, step, horizon, run).about(())
    rules: list[Rule] = []
    problems: list[Mistake] = []
    for index, spec in enumerate(specs):
        if not isinstance(spec, Mapping):
            problems.append((index, None, "a rule is a mapping, such as {max_switches: 4, per: horizon}"))
            continue
        if "each" in spec and "of" in spec:
            problems.append((index, "each", "give `of` or `each`, not both"))
        elif "each" in spec and not (isinstance(spec["each"], list | tuple) and spec["each"]):
            problems.append((index, "each", "each needs a list, with one entry for each rule"))
        for single in _singles(spec):
            written = WrittenRule(single, context)
            if (rule := _read(written, index)) is not None:
                rules.append(rule)
            renamed = {"of": "each"} if "each" in spec else {}
            problems += [(index, renamed.get(key or "", key), cause) for key, cause in written.mistakes]
    problems += contradictions(rules)
    if problems:
        raise RuleError(sorted(dict.fromkeys(problems), key=lambda problem: problem[0]))
    return RuleSet(tuple(rules), context)


def ties(specs: Iterable[object], actuators: Actuators) -> Iterator[tuple[int, list[str]]]:
    """Each rule's index with the actuators that it ties together. A budget on whole actuators ties none."""
    for index, spec in enumerate(specs):
        for single in _singles(spec) if isinstance(spec, Mapping) else ():
            if any((named := named_actuators(single, actuators)).values()):
                yield index, list(named)


def _singles(spec: Mapping[Any, object]) -> list[Mapping[Any, object]]:
    """The rules that one with `each` stands for; none if that is written wrongly."""
    if "each" not in spec:
        return [spec]
    if "of" in spec or not isinstance(entries := spec["each"], list | tuple):
        return []
    return [dict(("of", entry) if item[0] == "each" else item for item in spec.items()) for entry in entries]


def _read(written: WrittenRule, entry: int) -> Rule | None:
    if (cls := _class_of(written)) is None:
        return None
    written.refuse_keys_but(cls.key, cls.qualifiers)
    if cls.needs_group and "of" not in written:
        cause = f"{cls.key} needs `of`: the mode, or list of modes, that it is about"
        written.mistakes.append((cls.key, cause))
    fields = cls.read(written)
    if written.mistakes:
        return None
    return cls(context=written.context, text=as_written(written.spec), entry=entry, **fields)


def _class_of(written: WrittenRule) -> type[Rule] | None:
    keys = [key for key in written.spec if key in RULES]
    if len(keys) == 1:
        return RULES[keys[0]]
    if keys:
        written.mistakes.append((keys[1], f"{keys[0]} and {keys[1]} are two rules: list them apart"))
    elif unknown := [key for key in written.spec if all(key not in c.qualifiers for c in RULES.values())]:
        written.mistakes += [
            (key, f"unknown rule {key!r}{suggestion(key, RULES)}") for key in map(str, unknown)
        ]
    else:
        written.mistakes.append((None, f"a rule needs one of {', '.join(RULES)}"))
    return None


def _schema(cls: type[Rule]) -> dict[str, Any]:
    schema = {
        "type": "object",
        "properties": {cls.key: {**cls.value_schema, "description": cls.summary}, **cls.qualifiers},
        "required": [cls.key],
        "additionalProperties": False,
    }
    if cls.needs_group:
        schema["anyOf"] = [{"required": ["of"]}, {"required": ["each"]}]
    if "per" in cls.qualifiers:
        schema["oneOf"] = [{"required": ["per"]}, {"required": ["every"]}]
    return schema


RULE_SCHEMA = {"oneOf": [_schema(cls) for cls in RULES.values()]}
