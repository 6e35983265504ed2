"""Whatever a file or a dict holds, loading gives a scenario or an mpc_tv.Error."""

import contextlib
import copy
import math
import random

import pytest

import mpc_tv
from mpc_tv.scenario import parse_override
from mpc_tv.scenario.diagnosis import diagnose
from tests.scenario.samples import EVERYTHING, write

ROUNDS = 150

ODD_VALUES = [
    *(None, True, False, 0, 1, -1, 0.5, 1e-300, 1e300, 10**400, math.inf, -math.inf, math.nan),
    *(
        "",
        " ",
        "on",
        "t",
        "pi",
        "T°",
        "fan",
        "power",
        "loss",
        "price",
        "wind",
        "1/0",
        "sqrt(-1)",
        "x <= 1",
        "(",
    ),
    *(
        "15 min",
        "1e308 d",
        "-1 h",
        "22:00",
        "0001-01-01T00:00+14:00",
        "9998-12-31T23:00Z",
        "\0",
        "\ud800",
        ".",
    ),
    *([], [[]], [None], [1, 2], [[1, 2], [3]], [[0, 1e308], [-1e308, 1e308]], ["on", "on"], [{}], [{"a": 1}]),
    *(
        {},
        {"": 1},
        {"a": None},
        {1: 2},
        {"file": "none.csv"},
        {"file": "."},
        {"file": ""},
        {"t": {"t": 1}},
        b"x",
    ),
]
ODD_KEYS = [
    "t",
    "pi",
    "on",
    "",
    "wall",
    "fan",
    "power",
    "loss",
    "price",
    "flow",
    "µ",
    "μ",
    "a b",
    "update",
    "file",
]
ODD_TEXTS = [
    *"{}[]:,-#&*!|>'\"%@`\t\n \\?\x07\u2028",
    "&a ",
    "*a",
    "<<: ",
    "!!python/object ",
    "---\n",
    ": ",
    "null",
]


def places(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def survives(source, **options):
    """Whether it loaded; any exception but ours fails the test."""
    with contextlib.suppress(mpc_tv.Error):
        scenario = mpc_tv.load(source, **options)
        with contextlib.suppress(mpc_tv.Error):
            diagnose(scenario)
        return True
    return False


@pytest.fixture
def scenario(tmp_path):
    return mpc_tv.load(write(tmp_path, EVERYTHING))


def test_changed_mappings(scenario):
    chance, outcomes = random.Random(1), set()
    for _ in range(ROUNDS):
        mapping = scenario.to_dict()
        for _ in range(chance.randint(1, 3)):
            everywhere = list(places(mapping))
            (parent, key), (other, other_key) = chance.choices(everywhere, k=2)
            match chance.randrange(6):
                case 0:
                    del parent[key]
                case 1:
                    parent[key] = copy.deepcopy(other[other_key])
                case 2 if isinstance(parent, dict):
                    parent[chance.choice([*ODD_KEYS, other_key])] = parent.pop(key)
                case _:
                    parent[key] = copy.deepcopy(chance.choice(ODD_VALUES))
        outcomes.add(survives(mapping))
    assert outcomes == {True, False}


def test_changed_files(tmp_path):
    chance, outcomes = random.Random(2), set()
    for _ in range(ROUNDS):
        text = EVERYTHING
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = (
                text[:at] + chance.choice(["", chance.choice(ODD_TEXTS)]) + text[at + chance.randrange(4) :]
            )
        outcomes.add(survives(write(tmp_path, text)))
    assert outcomes == {True, False}


def test_overrides(scenario):
    chance, outcomes = random.Random(3), set()
    document = scenario.to_dict()
    for _ in range(ROUNDS):
        keys, value = [], document
        while isinstance(value, dict | list) and (not keys or chance.random() < 0.8):
            keys.append(chance.choice(list(value) if isinstance(value, dict) else range(len(value))))
            value = value[keys[-1]]
        keys += chance.choices([*ODD_KEYS, "-1", "9"], k=chance.random() < 0.3)
        with contextlib.suppress(mpc_tv.Error):
            override = parse_override(f"{'.'.join(map(str, keys))}={chance.choice(ODD_VALUES + ODD_TEXTS)}")
            outcomes.add(survives(scenario, overrides=dict([override])))
    assert outcomes == {True, False}
