"""The JSON Schema of a scenario file, for editors."""

import math
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from mpc_tv.rules import RULE_SCHEMA
from mpc_tv.scenario.spec import ScenarioSpec

__all__ = ["json_schema"]


def json_schema() -> dict[str, Any]:
    schema = ScenarioSpec.model_json_schema(schema_generator=_ForEditors)
    keys = schema["properties"]
    keys["rules"]["items"] = RULE_SCHEMA
    methods = schema["$defs"]["EstimatorSettings"]["properties"]["method"]["enum"]
    keys["estimator"]["anyOf"].append({"enum": methods})
    # Draft 7 is the newest that every YAML editor reads.
    return {"$schema": "http://json-schema.org/draft-07/schema#", **schema, "title": "mpc-tv scenario"}


class _ForEditors(GenerateJsonSchema):
    """Pydantic's schema generator, widened to the short forms and nulls that a file may hold."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> dict[str, Any]:
        if schema.get("default") in (None, math.inf, -math.inf):  # nothing to suggest, or not JSON
            return self.generate_inner(schema["schema"])
        return super().default_schema(schema)

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": ["string", "number"]}  # a sheet or a column may be called 2

    def tuple_schema(self, schema: Any) -> dict[str, Any]:
        listed = super().tuple_schema(schema)
        return {"anyOf": [listed, listed["items"]]}  # one name needs no brackets

    def dict_schema(self, schema: Any) -> dict[str, Any]:
        entry = self.generate_inner(schema["values_schema"])
        return {
            "type": "object",
            "additionalProperties": {"anyOf": [entry, {"type": "null"}]},
        }  # null removes
