import math

import pytest

from mpc_tv.bridges.mqtt.payloads import TopicMap, number_of

KEY = ("states", "x")


@pytest.mark.parametrize(
    ("address", "payload", "number"),
    [
        ("t", b" 21.5\n", 21.5),
        ("t", b"+07.", 7),
        ("t", b'"21.5"', 21.5),
        ("t", b"true", 1),
        ("t#a.1.b", b'{"a": [0, {"b": 3}]}', 3),
        ("t#pm2.5", b'{"pm2.5": 4}', 4),
    ],
)
def test_a_number_is_found(address, payload, number):
    assert number_of(TopicMap({KEY: address}).decode("t", payload)[KEY]) == number


@pytest.mark.parametrize("address", ["t", "t#a"])
@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"unknown",
        b"21,5",
        b"NaN",
        b"1e999",
        b"9" * 5000,
        b"\xff\xfe",
        b"[" * 5000,
        b'{"a": null}',
        b'{"a": 1',
    ],
    ids=lambda payload: repr(payload[:12]),
)
def test_anything_else_is_no_number(address, payload):
    assert math.isnan(number_of(TopicMap({KEY: address}).decode("t", payload)[KEY]))


def test_a_bare_number_is_not_taken_for_a_field():
    assert math.isnan(number_of(TopicMap({KEY: "t#a"}).decode("t", b"5")[KEY]))
