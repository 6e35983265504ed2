import pytest

from mpc_tv import Status
from mpc_tv.bridges.opcua.values import STATUS_CODES, Type, heartbeat_value, mode_values, status_value


@pytest.mark.parametrize(
    ("modes", "kind", "expected"),
    [
        (("on", "off"), Type.Boolean, [True, False]),
        (("heat", "OFF"), Type.Int16, [1, 0]),
        (("2", "0", "5"), Type.Byte, [2, 0, 5]),
        (("off", "heat", "cool"), Type.Int32, [0, 1, 2]),
    ],
)
def test_without_mode_values_the_names_decide(modes, kind, expected):
    assert mode_values(modes, {}, kind) == expected


@pytest.mark.parametrize("modes", [("fill", "drain"), ("off", "heat", "cool")])
def test_the_meaning_of_a_boolean_is_never_guessed(modes):
    with pytest.raises(ValueError, match="mode_values"):
        mode_values(modes, {}, Type.Boolean)


def test_every_status_has_a_code_and_ok_is_zero():
    assert sorted(STATUS_CODES) == sorted(Status)
    assert [status_value(Status.OK, kind) for kind in (Type.Int16, Type.Boolean, Type.String)] == [
        0,
        True,
        "ok",
    ]


@pytest.mark.parametrize("kind", [Type.Boolean, Type.SByte, Type.Int16, Type.Float, Type.String])
def test_the_heartbeat_changes_where_it_wraps(kind):
    for count in (127, 2**15 - 1, 2**24 - 1):
        assert heartbeat_value(count, kind) != heartbeat_value(count + 1, kind)
