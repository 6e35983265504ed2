"""One session with the server: nodes checked once, then read and written in as few requests as it allows."""

import logging
import math
from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime
from typing import Any

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type

from mpc_tv.bridges.opcua import values
from mpc_tv.bridges.opcua.addresses import resolve, section_of
from mpc_tv.bridges.service.coding import (
    ModeCoding,
    Sighting,
    actuator_of,
    is_report,
    mode_points,
    shown,
    subject_of,
)
from mpc_tv.bridges.service.points import (
    HEARTBEAT,
    MODE,
    STATUS,
    TIME,
    Key,
    Value,
    addresses_of,
    duration_of,
    sensor_group,
)
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.clock import SECONDS
from mpc_tv.errors import ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import WRITTEN

logger = logging.getLogger(__name__)

_SERVER_TIMES = [
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_StartTime)),
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime)),
]
_READ_LIMIT = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerRead))
_WRITE_LIMIT = ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerWrite))


class Batches:
    """Splits a request to fit the server's limit on nodes: the stated one, or else one found by halving."""

    def __init__(self, send: Callable[[list[Any]], Awaitable[list[Any]]]) -> None:
        self._send = send
        self.limit = 0  # none

    async def __call__(self, items: list[Any]) -> list[Any]:
        results: list[Any] = []
        while part := items[len(results) :][: self.limit or None]:
            try:
                answers = await self._send(part)
            except ua.UaStatusCodeError as error:
                if error.code != ua.StatusCodes.BadTooManyOperations or len(part) == 1:
                    raise
                self.limit = len(part) // 2
                continue
            if len(answers) != len(part):
                raise ua.UaError(f"{len(answers)} results for {len(part)} nodes")
            results += answers
        return results


class Session:
    """The scenario's data points as nodes of a connected server."""

    def __init__(self, client: Client, scenario: Scenario, *, read_only: bool) -> None:
        self._client = client
        self._scenario = scenario
        self._read_only = read_only
        self._nodes = addresses_of(scenario)
        # By default no age counts: the standard stamps a value when it changes, so a steady one grows old.
        age = duration_of(scenario, section_of(scenario).max_age, 0.0)
        self._max_age = age * SECONDS[scenario.clock.unit or "s"]
        self._named = mode_points(scenario.plant.space)
        self._ids: dict[Key, ua.NodeId] = {}
        self._types: dict[Key, ua.VariantType] = {}
        self._read, self._write = Batches(self._read_request), Batches(self._write_request)

    async def bind(self) -> None:
        """Finds the nodes and their types; a ScenarioError lists every one that does not fit."""
        for batches, limit in ((self._read, _READ_LIMIT), (self._write, _WRITE_LIMIT)):
            (stated,) = await self._read([(limit, ua.AttributeIds.Value)])
            batches.limit = values.content(stated) or 0
        namespaces = await self._client.get_namespace_array()
        meanings, problems = {}, []
        for key, node in self._nodes.items():
            try:
                self._ids[key] = resolve(node, namespaces)
                self._types[key] = kind = await self._inspect(key)
                self._check_type(key)
                if (names := self._named.get(key)) is not None:
                    section = section_of(self._scenario).for_actuator(actuator_of(key), names)
                    if is_report(key):
                        meanings[key] = values.reported_values(names, section, kind)
                    else:
                        meanings[key] = values.mode_values(names, section.mode_values, kind)
            except ValueError as error:
                problems.append(f"\n  {'.'.join(key)} ({node}): {error}")
        if problems:
            raise ScenarioError(f"opcua.nodes does not fit the server:{''.join(problems)}")
        self._coding = ModeCoding(self._scenario.plant.space, meanings)
        for key in meanings:
            meaning = self._coding.describe(key)
            logger.info("the %s node is of type %s: %s", ".".join(key), self._types[key].name, meaning)

    async def read(self) -> Snapshot:
        # The time comes last, so that whatever else was read has happened by then.
        keys = sorted(
            (key for key in self._ids if key in self._named or key[0] not in WRITTEN), key=TIME.__eq__
        )
        boot, clock, *rest = await self._read(
            [(node, ua.AttributeIds.Value) for node in _SERVER_TIMES + [self._ids[key] for key in keys]]
        )
        data = dict(zip(keys, rest, strict=True))
        server_time = values.content(clock)  # its timestamps are by its own clock, which may differ from ours
        now = server_time if isinstance(server_time, datetime) else datetime.now(UTC)
        if TIME in data and (flaw := values.flaw(data[TIME], now)):
            raise LinkDown(f"the time node is unusable: {flaw}")
        found = {key: values.content(item) for key, item in data.items()}
        words = {key: self._coding.decode(key, value) for key, value in found.items() if key in self._coding}
        flaws = [
            f"{subject_of(key)} is unusable" for key, word in words.items() if is_report(key) and word is None
        ]
        sightings = []
        for channel in self._coding.channels:
            commands = [words[key] for key in channel.points(MODE)]
            running = [
                words[key] or word for key, word in zip(channel.witnesses(words), commands, strict=True)
            ]
            sightings.append(Sighting(channel.find(commands), channel.find(running)))
            flaws += channel.flaws(running)
        return Snapshot(
            **shown(self._coding.channels, sightings),
            boot=str(values.content(boot)),
            time=found.get(TIME),
            readings=_numbers(data, sensor_group(self._scenario), flaws, now, self._max_age),
            signals=_numbers(data, "signals", flaws, now),
            parameters=_numbers(data, "parameters", flaws, now),
            flaws=tuple(flaws),
        )

    async def write(self, items: Mapping[Key, Any]) -> dict[Key, str]:
        special: dict[Key, Any] = {STATUS: values.status_value, HEARTBEAT: values.heartbeat_value}
        typed: dict[Key, Value] = {}
        for key, value in items.items():
            if key[:1] == MODE:
                typed |= self._coding.command(key, value)
            else:
                typed[key] = special.get(key, values.convert)(value, self._types[key])
        results = await self._write(list(typed.items()))
        return {key: result.name for key, result in zip(typed, results, strict=True) if not result.is_good()}

    async def _read_request(self, items: list[tuple[ua.NodeId, ua.AttributeIds]]) -> list[Any]:
        request = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            NodesToRead=[ua.ReadValueId(NodeId=node, AttributeId=attribute) for node, attribute in items],
        )
        return await self._client.uaclient.read(request)

    async def _write_request(self, items: list[tuple[Key, Value]]) -> list[Any]:
        # A server may refuse a write that carries a status or a timestamp.
        bare = [ua.DataValue(ua.Variant(value, self._types[key]), None) for key, value in items]
        return await self._client.uaclient.write_attributes([self._ids[key] for key, _ in items], bare)

    async def _inspect(self, key: Key) -> ua.VariantType:
        names = ua.AttributeIds
        wanted = (names.DataType, names.UserAccessLevel, names.ValueRank, names.Value)
        data_type, access, rank, value = await self._read([(self._ids[key], name) for name in wanted])
        if values.content(data_type) is None:
            raise ValueError(f"the server has no such variable ({data_type.StatusCode.name})")
        level = values.content(access)
        writable = not isinstance(level, int) or level & ua.AccessLevel.CurrentWrite.mask
        if key[0] in WRITTEN and not writable and not self._read_only:
            raise ValueError("this user may not write it")
        if values.dimensions(values.content(rank), values.content(value)) > (key[0] == "signals"):
            wish = "a number or a flat array" if key[0] == "signals" else "a single value"
            raise ValueError(f"it holds an array, and {wish} is needed")
        kind = await data_type_to_variant_type(self._client.get_node(data_type.Value.Value))
        return value.Value.VariantType if kind == ua.VariantType.Variant else kind  # an abstract type

    def _check_type(self, key: Key) -> None:
        kind, plant = self._types[key], self._scenario.plant
        if key[0] in WRITTEN or is_report(key):
            if kind not in (values.NUMBERS if key[0] == "inputs" else values.SCALARS):
                raise ValueError(f"its type, {kind.name}, cannot hold this")
        elif kind not in (*values.NUMBERS, ua.VariantType.Boolean, ua.VariantType.Null):
            raise ValueError(f"its type, {kind.name}, is not a number")
        if key[0] == "inputs":
            index = plant.inputs.index(key[1])
            for bound in (plant.input_min[index], plant.input_max[index]):
                values.convert(float(bound), kind)


def _numbers(
    data: Mapping[Key, ua.DataValue], group: str, flaws: list[str], now: datetime, max_age: float = 0.0
) -> dict[str, Any]:
    """A group's values by name, with NaN for each that is unusable; the reasons are added to `flaws`."""
    numbers: dict[str, Any] = {}
    for (_, name), item in ((key, item) for key, item in data.items() if key[0] == group):
        if flaw := values.flaw(item, now, max_age, array=group == "signals"):
            flaws.append(f"{name}: {flaw}")
        value = math.nan if flaw else values.content(item)
        numbers[name] = [float(entry) for entry in value] if isinstance(value, list) else float(value)
    return numbers
