"""The keys that each rule takes: one table for the parser and for editors."""

from typing import Any, NamedTuple


class Form(NamedTuple):
    value: dict[str, Any]  # JSON Schema of the value under the rule's own key
    summary: str
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()


_COUNT = {"type": "integer", "minimum": 0}
_DURATION = {"type": ["number", "string"]}
_NAME = {"type": ["string", "number"]}
_MODES = {"anyOf": [_NAME, {"type": "array", "items": _NAME, "minItems": 1}]}
_MOVE = {
    "type": "object",
    "properties": {"from": _MODES, "to": _MODES},
    "required": ["from", "to"],
    "additionalProperties": False,
}
_SPAN = {"type": "array", "items": _DURATION, "minItems": 2, "maxItems": 2}
_WINDOWS = ("per", "every", "carry_over")

FORMS = {
    "max_switches": Form(_COUNT, "The most changes of mode.", (), ("of", *_WINDOWS)),
    "max_starts": Form(_COUNT, "The most times that a mode or group is entered.", ("of",), _WINDOWS),
    "min_on": Form(_DURATION, "The shortest stay in a mode or group.", ("of",)),
    "min_off": Form(_DURATION, "The shortest pause after a mode or group stops.", ("of",)),
    "max_on": Form(_DURATION, "The longest stay in a mode or group.", ("of",)),
    "max_total_on": Form(_DURATION, "The most time in a mode or group in all.", ("of",), ("per", "every")),
    "forbid": Form(_MOVE, "A change of mode that must not happen."),
    "unavailable": Form(_SPAN, "From when to when: daily clock times, plain times or dates.", ("of",)),
}

QUALIFIERS = {
    "of": {**_MODES, "description": "A mode, or a list of modes that count as one."},
    "per": {**_DURATION, "description": "A sliding window: a duration or `horizon`. Or `run`, for a total."},
    "every": {**_DURATION, "description": "The length of fixed periods, counted from t = 0."},
    "carry_over": {**_COUNT, "description": "The most unused switches that pass to the next period."},
}


def _schema(key: str, form: Form) -> dict[str, Any]:
    qualifiers = {name: QUALIFIERS[name] for name in form.required + form.optional}
    schema = {
        "type": "object",
        "properties": {key: {**form.value, "description": form.summary}, **qualifiers},
        "required": [key, *form.required],
        "additionalProperties": False,
    }
    if "per" in qualifiers:
        schema["oneOf"] = [{"required": ["per"]}, {"required": ["every"]}]
    return schema


RULE_SCHEMA = {"oneOf": [_schema(key, form) for key, form in FORMS.items()]}
