"""Programs and scripts written against the release keep working: names may be added, and no more."""

import json

import pytest

from tests.released.interface import describe, parameters
from tests.released.stored import SAMPLES, command, losses, plain, read_json

RELEASED = read_json(SAMPLES / "interface.json")
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


def still_fits(old, new):
    """Whether every call that fitted the old parameters means the same with the new."""
    placed = [parameter for parameter in old if parameter[1] in BY_POSITION]
    added = [parameter for parameter in new if parameter not in old]
    optional = all(len(parameter) == 3 or parameter[1].startswith("VAR") for parameter in added)
    return new[: len(placed)] == placed and all(parameter in new for parameter in old) and optional


def without_harmless_additions(old, new):
    """`new`, with the old parameters in the place of those that still fit."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    if isinstance(old.get("parameters"), list) and still_fits(old["parameters"], new.get("parameters", [])):
        new = new | {"parameters": old["parameters"]}
    return {key: without_harmless_additions(old.get(key), value) for key, value in new.items()}


@pytest.fixture(scope="module")
def current():
    return plain(describe())


@pytest.mark.parametrize("part", ["names", "objects", "commands"])
def test_nothing_is_removed_or_changed(part, current):
    assert losses(RELEASED[part], without_harmless_additions(RELEASED[part], current[part])) == []


def test_every_bundled_name_is_still_there(capsys):
    command("list", "--json")
    listed = json.loads(capsys.readouterr().out)
    for kind, names in RELEASED["bundled"].items():
        assert set(names) <= listed[kind].keys()


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, added=0, *, more=0, c=2: 0, True),
        (lambda a, added=0, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, required: 0, False),
        (lambda renamed, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, b=1, *, c=3: 0, False),
        (lambda a, b=1: 0, False),
    ],
)
def test_the_check_knows_which_signatures_break_a_call(new, fits):
    assert still_fits(parameters(lambda a, b=1, *, c=2: 0), parameters(new)) is fits
