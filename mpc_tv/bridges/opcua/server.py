"""An OPC UA server in front of the simulated plant."""

import asyncio
from collections.abc import Callable
from datetime import UTC
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from mpc_tv.bridges.opcua import values
from mpc_tv.bridges.opcua.access import AccessControl
from mpc_tv.bridges.opcua.addresses import namespace_uri, resolve
from mpc_tv.bridges.service.coding import ModeCoding
from mpc_tv.bridges.service.points import (
    HEARTBEAT,
    MODE,
    REPORTED_MODE,
    STATUS,
    TIME,
    Key,
    Value,
    addresses_of,
    keyed,
)
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.errors import ArgumentError, ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import COMMANDS, WRITTEN

_TYPES = {bool: ua.VariantType.Boolean, int: ua.VariantType.Int64, str: ua.VariantType.String}
_OUT_OF_RANGE = ua.StatusCode(ua.UInt32(ua.StatusCodes.BadOutOfRange))
_REFRESH = (0.02, 0.25)  # seconds between updates that no read asks for, at least and at most


def serve_plant(
    scenario: Scenario,
    plant: RunningPlant,
    endpoint: str,
    *,
    private_key: Path | None,
    stop: Callable[[], bool],
    ready: Callable[[str], None],
) -> None:
    asyncio.run(PlantServer(scenario, plant, private_key).serve(endpoint, stop, ready))


class PlantServer:
    """A server with a node for each of the scenario's data points."""

    def __init__(self, scenario: Scenario, plant: RunningPlant, private_key: Path | None = None) -> None:
        self._scenario, self._plant = scenario, plant
        self._nodes = addresses_of(scenario)
        self._coding = ModeCoding.as_written(scenario)
        self._access = AccessControl(scenario, private_key)
        self._server = Server(user_manager=self._access)
        self._ids: dict[Key, ua.NodeId] = {}

    async def serve(self, endpoint: str, stop: Callable[[], bool], ready: Callable[[str], None]) -> None:
        """Calls `ready` with the endpoint, whose port the system chooses if it is given as 0."""
        server = self._server
        server.set_endpoint(endpoint)
        server.set_server_name(f"mpc-tv plant {self._scenario.name}")
        await server.init()
        await self._access.configure(server)
        await self._add_nodes()
        server.subscribe_server_callback(CallbackType.PreRead, self._before_read)
        server.subscribe_server_callback(CallbackType.PostWrite, self._after_write)
        try:
            await server.start()
        except OSError as error:
            raise ArgumentError(f"cannot serve on {endpoint}: {error.strerror}") from None
        try:
            self._plant.start()
            assert server.bserver is not None
            parts = urlsplit(endpoint)
            ready(parts._replace(netloc=f"{parts.netloc.rpartition(':')[0]}:{server.bserver.port}").geturl())
            while not stop():
                await self._refresh()
                await asyncio.sleep(min(max(self._plant.step_seconds, _REFRESH[0]), _REFRESH[1]))
        finally:
            await server.stop()
        self._plant.stop()

    async def _add_nodes(self) -> None:
        namespaces = await self._add_namespaces()
        index = await self._server.register_namespace("urn:mpc-tv:simulation")
        folder = await self._server.nodes.objects.add_folder(index, self._scenario.name)
        plant = self._scenario.plant
        parameters = keyed("parameters", plant.parameters, plant.parameter_values)
        first: dict[Key, Value] = {**self._shown(), **parameters, STATUS: "", HEARTBEAT: 0}
        for key, node in self._nodes.items():
            identity = resolve(node, namespaces)
            if identity not in self._ids.values():
                name = ua.QualifiedName(".".join(key), index)
                try:
                    await folder.add_variable(identity, name, self._variant(first[key]))
                except ua.UaStatusCodeError as error:
                    raise ScenarioError(
                        f"opcua.nodes.{'.'.join(key)}: cannot serve {node}: {error}"
                    ) from None
            if key[0] in (*WRITTEN, "parameters"):
                await self._server.get_node(identity).set_writable()
            self._ids[key] = identity

    async def _add_namespaces(self) -> list[str]:
        """First those that the scenario only numbers, then those that it names."""
        numbered = [resolve(node, ()) for node in self._nodes.values() if namespace_uri(node) is None]
        namespaces = await self._server.get_namespace_array()
        count = max((node.NamespaceIndex + 1 for node in numbered), default=0)
        wanted = [f"urn:mpc-tv:namespace:{index}" for index in range(len(namespaces), count)]
        for uri in (*wanted, *filter(None, map(namespace_uri, self._nodes.values()))):
            await self._server.register_namespace(uri)
        return await self._server.get_namespace_array()

    def _variant(self, value: Value) -> ua.Variant:
        return ua.Variant(value, _TYPES.get(type(value), ua.VariantType.Double))

    def _shown(self) -> dict[Key, Value]:
        """What the plant shows now, with the commands that have landed."""
        plant = self._plant
        shown: dict[Key, Value] = {TIME: float(plant.t), **plant.readings()}
        shown |= keyed("inputs", self._scenario.plant.inputs, plant.inputs)
        return shown | self._coding.encode(REPORTED_MODE, plant.mode) | self._coding.encode(MODE, plant.mode)

    async def _publish(self, items: dict[Key, Value]) -> None:
        now = ua.DateTime.now(UTC)
        for key in items.keys() & self._ids.keys():
            data = ua.DataValue(self._variant(items[key]), SourceTimestamp=now, ServerTimestamp=now)
            await self._server.write_attribute_value(self._ids[key], data)

    async def _refresh(self) -> None:
        self._plant.catch_up()
        await self._publish(self._shown())

    async def _before_read(self, event: Any, _: object) -> None:
        if event.is_external:
            await self._refresh()

    async def _after_write(self, event: Any, _: object) -> None:
        """One request is one command."""
        keys = {node: key for key, node in self._ids.items() if key[0] in COMMANDS}
        words, inputs = {}, {}
        for position, item in enumerate(event.request_params.NodesToWrite if event.is_external else ()):
            if item.NodeId in keys and event.response_params[position].is_good():
                key, value = keys[item.NodeId], values.content(item.Value)
                if (word := self._coding.decode(key, value)) is not None:
                    words[key] = word
                elif key[0] == "inputs" and self._plant.takes_input(key[1], value):
                    inputs[key[1]] = value
                else:
                    event.response_params[position] = _OUT_OF_RANGE
        if words or inputs:
            self._plant.command(self._plant.wanted(words), inputs)
