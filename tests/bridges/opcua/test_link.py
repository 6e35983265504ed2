"""The client against a server that is not ours, laid out as a PLC might be."""

import math
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import sync, ua
from asyncua.common.utils import ServiceError
from asyncua.server.internal_session import InternalSession
from asyncua.server.uaprocessor import UaProcessor

import mpc_tv
from mpc_tv import Status
from mpc_tv.bridges.opcua.link import OpcuaLink
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS
from mpc_tv.bridges.service.transport import LinkDown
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
        self.server = server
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

    def state_limits(self, nodes):
        for service in ("Read", "Write"):
            name = f"Server_ServerCapabilities_OperationLimits_MaxNodesPer{service}"
            self.server.get_node(getattr(ua.ObjectIds, name)).write_value(ua.Variant(nodes, Type.UInt32))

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
    running.state_limits(0)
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
    with plc.link(max_age=3) as link:
        plc.put("level", 1.0, SourceTimestamp=ago(1))
        assert link.read().readings == {"level": 1}
        code = ua.StatusCode(getattr(ua.StatusCodes, status))
        plc.put("level", value, StatusCode=code, SourceTimestamp=ago(age))
        snapshot = link.read()
    assert math.isnan(snapshot.readings["level"])
    assert snapshot.flaws == (f"level: {flaw}",)


def test_age_counts_only_if_asked_for_and_never_for_set_points(plc):
    for name in ("level", "target"):
        plc.put(name, 1, SourceTimestamp=ago(600))
    with plc.link() as lenient, plc.link(max_age=3) as strict:
        assert lenient.read().flaws == ()
        assert strict.read().flaws == ("level: stale",)


def test_all_nodes_that_do_not_fit_are_named_at_once(plc):
    nodes = {"time": "ns=2;s=text", "status": "ns=2;s=nothing", "heartbeat": "nsu=urn:other;i=1"}
    with plc.link("level", nodes=nodes) as link, pytest.raises(ScenarioError) as error:
        link.read()
    for words in ("may not write", "String, is not a number", "BadNodeIdUnknown", "no namespace urn:other"):
        assert words in str(error.value)


@pytest.mark.parametrize(("given", "mode"), [({}, 0), ({"on": False, "off": True}, 1)])
def test_the_report_has_values_of_its_own(plc, given, mode):
    plc.put("relay", True)
    nodes = {"reported_mode": "ns=2;s=relay"}
    with plc.link("stage", nodes=nodes, mode_values={"off": 0, "on": 2}, reported_values=given) as link:
        snapshot = link.read()
    assert (snapshot.commanded, snapshot.running) == (1, mode)


def test_an_array_is_no_mode_even_in_a_dry_run(plc):
    with plc.link("inflow", read_only=True) as link, pytest.raises(ScenarioError, match="holds an array"):
        link.read()


@pytest.mark.parametrize("stated", [True, False])
def test_requests_fit_the_servers_limits(plc, monkeypatch, stated):
    refusals = []

    def limited(original, field):
        async def request(session, parameters):
            if session.external and len(getattr(parameters, field)) > 1:
                refusals.append(field)
                raise ServiceError(ua.StatusCodes.BadTooManyOperations)
            return await original(session, parameters)

        return request

    monkeypatch.setattr(InternalSession, "read", limited(InternalSession.read, "NodesToRead"))
    monkeypatch.setattr(InternalSession, "write", limited(InternalSession.write, "NodesToWrite"))
    plc.state_limits(int(stated))
    with plc.link() as link:
        assert link.read().readings == {"level": 2.5}
        assert link.write({STATUS: Status.BAD_READING, HEARTBEAT: 5}) == {}
    assert (plc["code"], plc["beat"], bool(refusals)) == (7, 5, not stated)


@pytest.mark.parametrize("fault", ["fails", "hangs up"])
def test_retries_leave_no_session_behind(plc, monkeypatch, fault):
    """This server is made to keep a session whose connection is lost, as the standard has it."""
    sessions, peaks = set(), []
    create, close, process = InternalSession.create_session, InternalSession.close_session, UaProcessor.close

    async def counted(session, *args, **options):
        sessions.add(session)
        peaks.append(len(sessions))
        return await create(session, *args, **options)

    async def uncounted(session, *args, **options):
        sessions.discard(session)
        return await close(session, *args, **options)

    async def keeping(processor):
        processor.session = None
        await process(processor)

    async def failing(session, parameters):
        if fault == "fails":
            raise ServiceError(ua.StatusCodes.BadResourceUnavailable)
        for client in plc.server.aio_obj.bserver.clients:
            client.transport.abort()
        return []

    monkeypatch.setattr(InternalSession, "create_session", counted)
    monkeypatch.setattr(InternalSession, "close_session", uncounted)
    monkeypatch.setattr(UaProcessor, "close", keeping)
    with plc.link(timeout=60) as link:
        for _ in range(3):
            link.read()
            with monkeypatch.context() as patch, pytest.raises(LinkDown):
                patch.setattr(InternalSession, "read", failing)
                link.read()
        link.read()
    assert (peaks, sessions) == ([1] * 4, set())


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
