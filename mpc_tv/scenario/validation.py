"""Checks a document's form. What is wrong is reported and left out, so that the rest can be checked too."""

from collections.abc import Iterator, Mapping
from typing import Any, cast, get_args, get_origin

from pydantic import BaseModel, ValidationError

from mpc_tv.scenario.connection import connection_kinds
from mpc_tv.scenario.document import ANY, Keys, Node
from mpc_tv.scenario.fields import describe
from mpc_tv.scenario.mistakes import Mistakes, shorten
from mpc_tv.scenario.spec import SafeModeSpec, ScenarioSpec
from mpc_tv.spelling import closest, suggestion

__all__ = ["validate"]

_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "dict_type": "a mapping of names to values",
    "list_type": "a list",
    "tuple_type": "a list",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
    "string_type": "a text",
}

# What other tools call our keys.
_SYNONYMS = {
    "plant": ("model", "system"),
    "objective": ("cost",),
    "dynamics": ("equations", "derivatives", "ode", "rhs"),
    "parameters": ("constants", "params"),
    "inputs": ("controls",),
    "initial": ("value", "init", "x0", "start"),
    "min": ("lower", "lb", "minimum"),
    "max": ("upper", "ub", "maximum"),
    "running": ("stage", "lagrange"),
    "terminal": ("final", "mayer"),
    "penalty": ("weight", "soft"),
    "in": ("mode", "modes", "when"),
    "step": ("dt", "t_step", "timestep", "time_step"),
    "file": ("path", "csv"),
}


def validate(mistakes: Mistakes) -> ScenarioSpec:
    """The sound part of `mistakes.document`."""
    mistakes.document = _known_keys(_with_safe_positions(mistakes.document), ScenarioSpec, (), mistakes)
    data = mistakes.document.plain()
    while True:
        try:
            return ScenarioSpec.model_validate(data)
        except ValidationError as failure:
            errors = [(_keys(error["loc"], data), error) for error in failure.errors()]
        # Of the errors that the two forms of `measurements` give, the deeper one is to the point.
        above = {keys[:n] for keys, _ in errors for n in range(len(keys))}
        errors = [(keys, error) for keys, error in errors if keys not in above]
        for keys, error in errors:
            _report(keys, error, mistakes)
            if error["type"] != "missing":
                mistakes.spoil(keys)
        for keys in sorted({_unit(keys) for keys, _ in errors}, key=len, reverse=True):
            mistakes.spoil(keys)
            _drop(data, keys)


def _with_safe_positions(document: Node) -> Node:
    """`safe_mode: {pump: off}` is short for `safe_mode: {mode: {pump: off}}`."""
    found = [node for _, node in document.find(("controller", "safe_mode")) if isinstance(node.value, dict)]
    if not found or not any(document.find(("plant", "actuators", ANY))):
        return document
    entries, origin = found[0].value, found[0].origin
    own = {key: node for key, node in entries.items() if key in _fields(SafeModeSpec)}
    positions = {key: node for key, node in entries.items() if key not in own}
    earlier = own["mode"].value if "mode" in own else {}
    if not positions or not isinstance(earlier, dict):
        return document
    controller = document.value["controller"]
    safe_mode = Node(own | {"mode": Node(earlier | positions, origin)}, origin)
    controller = Node(controller.value | {"safe_mode": safe_mode}, controller.origin)
    return Node(document.value | {"controller": controller}, document.origin)


def _known_keys(node: Node, annotation: Any, keys: Keys, mistakes: Mistakes) -> Node:
    """Without unknown keys and keys with no value. A misspelt key is read as the one that was meant."""
    if not isinstance(node.value, dict | list):
        return node
    for form in _forms(annotation):
        if isinstance(node.value, list) and get_origin(form) is list:
            items = [
                _known_keys(n, get_args(form)[0], (*keys, i), mistakes) for i, n in enumerate(node.value)
            ]
            return Node(items, node.origin)
        if isinstance(node.value, dict) and get_origin(form) is dict:
            entries = {
                k: _known_keys(n, get_args(form)[1], (*keys, k), mistakes) for k, n in node.value.items()
            }
            return Node(entries, node.origin)
        if isinstance(node.value, dict) and (fields := _fields(form)):
            return Node(dict(_section(node.value, fields, keys, mistakes)), node.origin)
    return node


def _section(
    entries: dict[str, Node], fields: dict[str, Any], keys: Keys, mistakes: Mistakes
) -> Iterator[tuple[str, Node]]:
    for key, node in entries.items():
        meant = key if key in fields else _unknown(key, node, fields, keys, mistakes)
        if meant is not None and node.value is not None and (meant == key or meant not in entries):
            yield meant, _known_keys(node, fields[meant], (*keys, meant), mistakes)


def _unknown(key: str, node: Node, fields: dict[str, Any], keys: Keys, mistakes: Mistakes) -> str | None:
    """Reports the key but never its value, which could be a password."""
    word = next((ours for ours, words in _SYNONYMS.items() if key in words and ours in fields), key)
    if key.partition(":")[0] in fields:
        key, advice, meant = key.partition(":")[0], "; put a space after its colon", None
        mistakes.spoil((*keys, key))
    elif len(keys) < 2 and word not in fields and (home := _home(key)) is not None:
        advice, meant = f"; it belongs {f'under {home[0]}' if home else 'at the top level'}", None
        mistakes.spoil((*home, key))
    else:
        advice, meant = suggestion(word, fields), closest(word, fields)
    mistakes.add_at(node.origin, f"unknown key{advice}", (*keys, key))
    return meant


def _home(key: str) -> Keys | None:
    """The section that has this key, for one that is indented wrongly."""
    top = _fields(ScenarioSpec)
    if key in top:
        return ()
    return next(((name,) for name, type_ in top.items() for f in _forms(type_) if key in _fields(f)), None)


def _forms(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, through unions and Annotated."""
    if get_origin(annotation) in (None, list, dict):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _forms(argument)


def _fields(form: Any) -> dict[str, Any]:
    if get_origin(form) is None and isinstance(form, type) and issubclass(form, BaseModel):
        return {field.alias or name: field.annotation for name, field in form.model_fields.items()}
    return {}


def _keys(location: Keys, data: Any) -> Keys:
    """Pydantic's location without what the file does not hold: union members and expanded short forms."""
    keys = []
    for key in location:
        if (isinstance(data, dict) and key in data) or (isinstance(data, list) and isinstance(key, int)):
            keys.append(key)
            data = cast(Any, data)[key]
    return tuple(keys)


def _report(keys: Keys, error: Mapping[str, Any], mistakes: Mistakes) -> None:
    kind, value = error["type"], error["input"]
    if kind == "missing":
        if mistakes.spoiled_within(keys):
            return
        message = f"needs {error['loc'][-1]}"
    elif value is None:
        message = "has no value"
    elif kind == "model_type" and keys[0] == "constraints" and isinstance(value, str):
        message = f"write {{require: {shorten(value)}}}"
    elif kind == "value_error":
        message = str(error["ctx"]["error"])
    elif kind == "literal_error":
        expected = error["ctx"]["expected"]
        close = closest(str(value), expected.split("'")[1::2])
        message = f"expected {expected}, not {describe(value)}" + f"; did you mean {close!r}?" * bool(close)
    elif kind in _EXPECTED:
        # Nothing in a transport's section is quoted, since a password may have been typed there.
        message = f"expected {_EXPECTED[kind]}" + f", not {describe(value)}" * (
            keys[0] not in connection_kinds()
        )
    else:
        message = error["msg"].replace("Input should", "must")
    mistakes.add(keys, message)


def _drop(data: Any, keys: Keys) -> None:
    if keys[0] == "constraints" and len(keys) == 2:
        data["constraints"][keys[1]] = {}  # so that the later ones keep their numbers
        return
    for key in keys[:-1]:
        data = data[key]
    data.pop(keys[-1], None)


def _unit(keys: Keys) -> Keys:
    """What goes with a wrong value: the whole list that it is in, or else only itself."""
    start = 2 if keys[0] == "constraints" else 0
    return keys[: next((n for n in range(start, len(keys)) if isinstance(keys[n], int)), len(keys))]
