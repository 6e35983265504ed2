"""The client against a server that is not ours, laid out as a PLC might be."""

import math
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import sync, ua

import mpc_tv
from mpc_tv import Status
from mpc_tv.bridges.opcua.link import OpcuaLink
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS
from mpc_tv.errors import ScenarioError

Type = ua.VariantType
VARIABLES = {
    "level": (2.5, Type.Float),
    "inflow": ([1.0, 2.0], Type.Double),
    "target": (7, Type.Int16),
    "speed": (0, Type.UInt16),
    "relay": (False, Type.Boolean),
    "stage": (0, Type.Byte),
    "text": ("", Type.String),
    "code": (0, Type.Int16),
    "beat": (0, Type.Byte),
}


class Plc:
    def __init__(self, server):
        index = server.register_namespace("urn:plc")
        self.nodes = {
            name: server.nodes.objects.add_variable(ua.NodeId(name, index), name, ua.Variant(*first))
            for name, first in VARIABLES.items()
        }
        for name in VARIABLES.keys() - {"level"}:
            self.nodes[name].set_writable()
        server.start()
        self.endpoint = f"opc.tcp://127.0.0.1:{server.aio_obj.bserver.port}"

    def __getitem__(self, name):
        return self.nodes[name].read_value()

    def put(self, name, value, **quality):
        self.nodes[name].write_value(ua.DataValue(ua.Variant(value, VARIABLES[name][1]), **quality))

    def link(self, mode="relay", *, nodes=(), read_only=False, **opcua):
        def node(name):
            return f"nsu=urn:plc;s={name}"

        named = {
            "mode": node(mode),
            "states": {"level": node("level")},
            "signals": {"inflow": "ns=2;s=inflow"},
            "parameters": {"target": node("target")},
            "inputs": {"speed": node("speed")},
            "status": node("code"),
            "heartbeat": node("beat"),
        }
        scenario = {
            "time_unit": "min",
            "plant": {
                "states": {"level": 1},
                "modes": {"on": {"pump": 1}, "off": {"pump": 0}},
                "inputs": {"speed": {"min": 0, "max": 3000}},
                "signals": {"inflow": 1},
                "parameters": {"target": 2},
                "dynamics": {"level": "inflow - pump*speed/1000"},
            },
            "objective": {"running": "(level - target)^2"},
            "controller": {"step": 1, "horizon": 2},
            "opcua": {"nodes": named | dict(nodes), **opcua},
        }
        return OpcuaLink(mpc_tv.load(scenario), self.endpoint, read_only=read_only)


@pytest.fixture(scope="module")
def running():
    server = sync.Server()
    server.set_endpoint("opc.tcp://127.0.0.1:0")
    try:
        yield Plc(server)
    finally:
        server.stop()


@pytest.fixture
def plc(running):
    for name, (value, _) in VARIABLES.items():
        running.put(name, value)
    return running


@pytest.mark.parametrize(
    ("node", "given", "expected"),
    [
        ("relay", {}, True),
        ("stage", {}, 1),
        ("text", {}, "on"),
        ("stage", {"on": 200, "off": 3}, 200),
        ("text", {"on": "RUN", "off": "STOP"}, "RUN"),
    ],
)
def test_the_mode_is_written_in_the_nodes_own_type(plc, node, given, expected):
    with plc.link(node, mode_values=given) as link:
        link.read()
        assert (
            link.write({("inputs", "speed"): 1499.7, MODE: 0, STATUS: Status.BAD_READING, HEARTBEAT: 257})
            == {}
        )
        assert link.read().running == 0
    assert plc[node] == expected
    assert type(plc[node]) is type(expected)
    assert (plc["speed"], plc["code"], plc["beat"]) == (1500, 7, 1)


def test_a_read_gives_states_signals_parameters_and_both_modes(plc):
    plc.put("stage", 1)
    with plc.link(nodes={"reported_mode": "ns=2;s=stage"}) as link:
        snapshot = link.read()
    assert (snapshot.commanded, snapshot.running, snapshot.flaws) == (1, 0, ())
    assert snapshot.readings == {"level": 2.5}
    assert (snapshot.signals, snapshot.parameters) == ({"inflow": [1, 2]}, {"target": 7})


def ago(minutes):
    return datetime.now(UTC) - timedelta(minutes=minutes)


@pytest.mark.parametrize(
    ("value", "status", "age", "flaw"),
    [
        (1.0, "BadSensorFailure", 0, "BadSensorFailure"),
        (1.0, "UncertainLastUsableValue", 0, "UncertainLastUsableValue"),
        (math.inf, "Good", 0, "not a number"),
        (1.0, "Good", 4, "stale"),
    ],
)
def test_a_bad_or_stale_value_is_no_reading(plc, value, status, age, flaw):
    with plc.link() as link:
        plc.put("level", 1.0, SourceTimestamp=ago(1))
        assert link.read().readings == {"level": 1}
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        plc.put("level", value, StatusCode=code, SourceTimestamp=ago(age))
        snapshot = link.read()
    assert math.isnan(snapshot.readings["level"])
    assert snapshot.flaws == (f"level: {flaw}",)


def test_age_can_be_ignored_and_never_counts_for_set_points(plc):
    for name in ("level", "target"):
        plc.put(name, 1, SourceTimestamp=ago(600))
    with plc.link(max_age=0) as lenient, plc.link() as strict:
        assert lenient.read().flaws == ()
        assert strict.read().flaws == ("level: stale",)


def test_all_nodes_that_do_not_fit_are_named_at_once(plc):
    nodes = {"time": "ns=2;s=text", "status": "ns=2;s=nothing", "heartbeat": "nsu=urn:other;i=1"}
    with plc.link("level", nodes=nodes) as link, pytest.raises(ScenarioError) as error:
        link.read()
    for words in ("may not write", "String, is not a number", "BadNodeIdUnknown", "no namespace urn:other"):
        assert words in str(error.value)


def test_a_mode_value_must_fit_its_node(plc):
    with (
        plc.link("stage", mode_values={"on": 300, "off": 0}) as link,
        pytest.raises(ScenarioError, match="Byte"),
    ):
        link.read()


def test_a_refused_write_names_its_node(plc):
    with plc.link() as link:
        link.read()
        plc.nodes["relay"].set_writable(False)
        try:
            assert link.write({MODE: 0}) == {MODE: "BadUserAccessDenied"}
        finally:
            plc.nodes["relay"].set_writable()


def test_a_dry_run_needs_no_right_to_write(plc):
    with plc.link("level", read_only=True) as link:
        assert link.read().running is None
