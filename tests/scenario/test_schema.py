import json
import re
from pathlib import Path

import jsonschema
import pytest

from mpc_tv.scenario.document import Origin
from mpc_tv.scenario.mistakes import Mistakes
from mpc_tv.scenario.schema import json_schema
from mpc_tv.scenario.sources import bundled
from mpc_tv.scenario.starter import STARTER
from mpc_tv.scenario.yaml_text import read_yaml
from tests.scenario.samples import EVERYTHING


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(json.dumps(json_schema(), allow_nan=False))
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def read(text):
    return read_yaml(text, Origin("text"), Mistakes()).plain()


@pytest.mark.parametrize(
    "path", [*bundled("scenarios").values(), *bundled("configs").values(), STARTER], ids=lambda p: p.stem
)
def test_bundled_files_validate(validator, path):
    validator.validate(read(path.read_text("utf-8")))


@pytest.mark.parametrize(
    "text",
    [
        EVERYTHING,
        "estimator: mhe",
        "controller: {safe_mode: off}",
        "plant: {states: {x: null}, dynamics: null}",
    ],
    ids=lambda text: text[:12],
)
def test_long_short_and_partial_forms_validate(validator, text):
    validator.validate(read(text))


@pytest.mark.parametrize(
    "text",
    ["plnt: {}", "controller: {rounding: best}", "rules: [{min_on: 1}]", "plant: {states: {x: {intial: 1}}}"],
)
def test_slips_do_not(validator, text):
    assert not validator.is_valid(read(text))


def test_the_reference_names_every_key(validator):
    page = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text("utf-8")
    sections = [
        body
        for name, body in validator.schema["$defs"].items()
        if name.endswith("Spec") and name != "SignalSpec"
    ]
    keys = {key for section in (validator.schema, *sections) for key in section["properties"]}
    assert {key for key in keys if not re.search(rf"`{key}`|\b{key}:", page)} == set()
