"""The kinds of value that a scenario's keys take."""

import math
from typing import Annotated, Any

import casadi as ca
from pydantic import AfterValidator, BeforeValidator, PlainValidator, WithJsonSchema

from mpc_tv.model.functions import CONSTANTS, FUNCTIONS
from mpc_tv.model.parser import parse
from mpc_tv.scenario.mistakes import shorten

_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})
_SCALAR: dict[str, Any] = {"type": ["string", "number", "boolean"]}


def describe(value: Any) -> str:
    """What was written, for a message."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    if value is None or isinstance(value, bool):
        return {None: "nothing", True: "true", False: "false"}[value]
    return shorten(repr(value))


def _bound(value: Any) -> float:
    if isinstance(value, str):
        value = _arithmetic(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or math.isnan(value):
        raise ValueError(f"expected a number, not {describe(value)}")
    return float(value)


def _arithmetic(text: str) -> float:
    """The value of a text such as 1/3 or 2*pi."""
    if text.strip().lstrip("+-") == "inf":
        return -math.inf if "-" in text else math.inf
    expression = parse(text)
    known = all(n in FUNCTIONS and FUNCTIONS[n].takes(count) for n, count in expression.calls)
    if not known or not CONSTANTS.keys() >= set(expression.names):
        advice = "what depends on other names belongs under define or constraints"
        raise ValueError(f"expected a number, not {describe(text)}; {advice}")
    return float(expression.evaluate({name: ca.SX(value) for name, value in CONSTANTS.items()}))


def _number(value: Any) -> float:
    if not math.isfinite(number := _bound(value)):
        raise ValueError("must be finite")
    return number


def _positive(number: float) -> float:
    if number <= 0:
        raise ValueError(f"must be above zero, not {number:g}")
    return number


def _not_negative(number: float) -> float:
    if number < 0:
        raise ValueError(f"cannot be negative, as {number:g} is")
    return number


def _whole(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a whole number, not {describe(value)}")
    return value


def _formula(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float):
        return repr(_number(float(value)))
    raise ValueError(f"expected a number or an expression, not {describe(value)}")


def _text(value: Any) -> str:
    if value is None or isinstance(value, dict | list):
        raise ValueError(f"expected a text, not {describe(value)}")
    return str(value).lower() if isinstance(value, bool) else str(value)


def _mode(value: Any) -> str | dict[str, str]:
    if isinstance(value, dict):
        return {str(actuator): _text(position) for actuator, position in value.items()}
    return _text(value)


def _duration(value: Any) -> float | str:
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f'expected a duration such as 0.25 or "15 min", not {describe(value)}')
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _row(value: Any) -> float | list[float]:
    return [_number(item) for item in value] if isinstance(value, list) else _number(value)


Bound = Annotated[float, PlainValidator(_bound), _NUMBER_OR_TEXT]
Number = Annotated[float, PlainValidator(_number), _NUMBER_OR_TEXT]
Positive = Annotated[Number, AfterValidator(_positive)]
NotNegative = Annotated[Number, AfterValidator(_not_negative)]
Whole = Annotated[int, BeforeValidator(_whole)]
Row = Annotated[Any, PlainValidator(_row), WithJsonSchema({"type": ["number", "string", "array"]})]
Formula = Annotated[str, PlainValidator(_formula), WithJsonSchema(_SCALAR)]
Text = Annotated[str, PlainValidator(_text), WithJsonSchema(_SCALAR)]
Texts = Annotated[list[Text], BeforeValidator(_listed, json_schema_input_type=list[Text] | Text)]
Mode = Annotated[
    Any,
    PlainValidator(_mode),
    WithJsonSchema({"anyOf": [_SCALAR, {"type": "object", "additionalProperties": _SCALAR}]}),
]  # a name, or positions by actuator
Duration = Annotated[float | str, PlainValidator(_duration), _NUMBER_OR_TEXT]


def short_for(key: str, schema: Any) -> BeforeValidator:
    """Lets a scalar stand for a mapping with this one key. `schema` is the type of both forms."""

    def expand(value: Any) -> Any:
        return value if isinstance(value, dict | list) or value is None else {key: value}

    return BeforeValidator(expand, json_schema_input_type=schema)
