"""One session with the server: nodes checked once, then one request for each read or write."""

import logging
import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from asyncua import Client, ua
from asyncua.common.ua_utils import data_type_to_variant_type

from mpc_tv.bridges.opcua import values
from mpc_tv.bridges.opcua.addresses import resolve, section_of
from mpc_tv.bridges.service.points import (
    HEARTBEAT,
    MODE,
    REPORTED_MODE,
    STATUS,
    TIME,
    Key,
    addresses_of,
    sensor_group,
)
from mpc_tv.bridges.service.transport import LinkDown, Snapshot
from mpc_tv.clock import SECONDS, Clock
from mpc_tv.errors import ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import WRITTEN

logger = logging.getLogger(__name__)

_SERVER_TIMES = [
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_StartTime)),
    ua.NodeId(ua.Int32(ua.ObjectIds.Server_ServerStatus_CurrentTime)),
]
_STALE_STEPS = 3


class Session:
    """The scenario's data points as nodes of a connected server."""

    def __init__(self, client: Client, scenario: Scenario, *, read_only: bool) -> None:
        self._client = client
        self._scenario = scenario
        self._read_only = read_only
        self._nodes = addresses_of(scenario)
        self._max_age = _max_age(scenario)
        self._ids: dict[Key, ua.NodeId] = {}
        self._types: dict[Key, ua.VariantType] = {}
        self._modes: dict[Key, list[values.Value]] = {}

    async def bind(self) -> None:
        """Finds the nodes and their types; a ScenarioError lists every one that does not fit."""
        namespaces = await self._client.get_namespace_array()
        problems = []
        for key, node in self._nodes.items():
            try:
                self._ids[key] = resolve(node, namespaces)
                self._types[key] = await self._inspect(key)
                self._check_type(key)
            except ValueError as error:
                problems.append(f"\n  {'.'.join(key)} ({node}): {error}")
        if problems:
            raise ScenarioError(f"opcua.nodes does not fit the server:{''.join(problems)}")
        pairs = zip(self._scenario.plant.modes, self._modes[MODE], strict=True)
        meaning = ", ".join(f"{mode} = {value!r}" for mode, value in pairs)
        logger.info("the mode node is of type %s: %s", self._types[MODE].name, meaning)

    async def read(self) -> Snapshot:
        # The time comes last, so that whatever else was read has happened by then.
        keys = sorted((key for key in self._ids if key == MODE or key[0] not in WRITTEN), key=TIME.__eq__)
        boot, clock, *rest = await self._request(
            [(node, ua.AttributeIds.Value) for node in _SERVER_TIMES + [self._ids[key] for key in keys]]
        )
        data = dict(zip(keys, rest, strict=True))
        server_time = values.content(clock)  # its timestamps are by its own clock, which may differ from ours
        now = server_time if isinstance(server_time, datetime) else datetime.now(UTC)
        if TIME in data and (flaw := values.flaw(data[TIME], now)):
            raise LinkDown(f"the time node is unusable: {flaw}")
        commanded, reported = self._mode(MODE, data), self._mode(REPORTED_MODE, data)
        flaws = ["the reported mode is unusable"] if REPORTED_MODE in data and reported is None else []
        return Snapshot(
            commanded=commanded,
            running=commanded if reported is None else reported,
            boot=str(values.content(boot)),
            time=data[TIME].Value.Value if TIME in data else None,
            readings=_numbers(data, sensor_group(self._scenario), flaws, now, self._max_age),
            signals=_numbers(data, "signals", flaws, now),
            parameters=_numbers(data, "parameters", flaws, now),
            flaws=tuple(flaws),
        )

    async def write(self, items: Mapping[Key, Any]) -> dict[Key, str]:
        # A server may refuse a write that carries a status or a timestamp.
        bare = [ua.DataValue(self._variant(key, value), None) for key, value in items.items()]
        results = await self._client.uaclient.write_attributes([self._ids[key] for key in items], bare)
        return {key: result.name for key, result in zip(items, results, strict=True) if not result.is_good()}

    def _variant(self, key: Key, value: Any) -> ua.Variant:
        kind = self._types[key]
        if key == MODE:
            return ua.Variant(self._modes[MODE][value], kind)
        convert: Any = {STATUS: values.status_value, HEARTBEAT: values.heartbeat_value}.get(
            key, values.convert
        )
        return ua.Variant(convert(value, kind), kind)

    async def _request(self, items: Sequence[tuple[ua.NodeId, ua.AttributeIds]]) -> list[Any]:
        request = ua.ReadParameters(
            TimestampsToReturn=ua.TimestampsToReturn.Source,
            NodesToRead=[ua.ReadValueId(NodeId=node, AttributeId=attribute) for node, attribute in items],
        )
        return await self._client.uaclient.read(request)

    async def _inspect(self, key: Key) -> ua.VariantType:
        wanted = (ua.AttributeIds.DataType, ua.AttributeIds.UserAccessLevel, ua.AttributeIds.Value)
        data_type, access, value = await self._request([(self._ids[key], attribute) for attribute in wanted])
        if values.content(data_type) is None:
            raise ValueError(f"the server has no such variable ({data_type.StatusCode.name})")
        level = values.content(access)
        writable = not isinstance(level, int) or level & ua.AccessLevel.CurrentWrite.mask
        if key[0] in WRITTEN and not writable and not self._read_only:
            raise ValueError("this user may not write it")
        kind = await data_type_to_variant_type(self._client.get_node(data_type.Value.Value))
        return value.Value.VariantType if kind == ua.VariantType.Variant else kind  # an abstract type

    def _check_type(self, key: Key) -> None:
        kind, plant = self._types[key], self._scenario.plant
        if key[0] in WRITTEN or key == REPORTED_MODE:
            if kind not in (values.NUMBERS if key[0] == "inputs" else values.SCALARS):
                raise ValueError(f"its type, {kind.name}, cannot hold this")
        elif kind not in (*values.NUMBERS, ua.VariantType.Boolean, ua.VariantType.Null):
            raise ValueError(f"its type, {kind.name}, is not a number")
        if key in (MODE, REPORTED_MODE):
            self._modes[key] = values.mode_values(plant.modes, section_of(self._scenario).mode_values, kind)
        elif key[0] == "inputs":
            index = plant.inputs.index(key[1])
            for bound in (plant.input_min[index], plant.input_max[index]):
                values.convert(float(bound), kind)

    def _mode(self, key: Key, data: Mapping[Key, ua.DataValue]) -> int | None:
        value = values.content(data[key]) if key in data else None
        return next((mode for mode, known in enumerate(self._modes.get(key, ())) if known == value), None)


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


def _max_age(scenario: Scenario) -> float:
    """In seconds."""
    given, unit = section_of(scenario).max_age, scenario.clock.unit or "s"
    age = _STALE_STEPS * scenario.controller.step if given is None else Clock(unit).duration(given)
    return age * SECONDS[unit]
