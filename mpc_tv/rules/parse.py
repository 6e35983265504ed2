"""From the mappings that users write to checked rules, and the schema of those mappings."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from mpc_tv.clock import Clock
from mpc_tv.rules.catalogue import RULES
from mpc_tv.rules.rule import Rule
from mpc_tv.rules.ruleset import Mistake, RuleError, RuleSet, contradictions
from mpc_tv.rules.written import RuleContext, WrittenRule, as_written
from mpc_tv.spelling import suggestion


def parse_rules(
    specs: Iterable[object],
    modes: Sequence[str],
    clock: Clock = Clock(),  # noqa: B008 (immutable)
    *,
    horizon: float | None = None,
    step: float | None = None,
    run: tuple[float, float] = (0.0, math.inf),
) -> RuleSet:
    """`horizon` gives `per: horizon` its length; `step` is the time between decisions.

    `run` is the run's start and end, where it has an end that is known beforehand.
    """
    context = RuleContext(tuple(modes), clock, step, horizon, run)
    rules: dict[int, Rule] = {}
    problems: list[Mistake] = []
    for index, spec in enumerate(specs):
        if not isinstance(spec, Mapping):
            problems.append((index, None, "a rule is a mapping, such as {max_switches: 4, per: horizon}"))
            continue
        written = WrittenRule(spec, context)
        if (rule := _read(written)) is not None:
            rules[index] = rule
        problems += [(index, key, cause) for key, cause in written.mistakes]
    problems += contradictions(rules)
    if problems:
        raise RuleError(sorted(problems, key=lambda problem: problem[0]))
    return RuleSet(tuple(rules.values()), context)


def _read(written: WrittenRule) -> Rule | None:
    if (cls := _class_of(written)) is None:
        return None
    written.refuse_keys_but(cls.key, cls.qualifiers)
    if cls.needs_group and "of" not in written:
        cause = f"{cls.key} needs `of`: the mode, or list of modes, that it is about"
        written.mistakes.append((cls.key, cause))
    fields = cls.read(written)
    return None if written.mistakes else cls(context=written.context, text=as_written(written.spec), **fields)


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
        "required": [cls.key, "of"] if cls.needs_group else [cls.key],
        "additionalProperties": False,
    }
    if "per" in cls.qualifiers:
        schema["oneOf"] = [{"required": ["per"]}, {"required": ["every"]}]
    return schema


RULE_SCHEMA = {"oneOf": [_schema(cls) for cls in RULES.values()]}
