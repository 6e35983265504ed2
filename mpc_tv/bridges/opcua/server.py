"""An OPC UA server in front of the simulated plant."""

import asyncio
from collections.abc import Callable
from datetime import UTC
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from mpc_tv.bridges.opcua import values
from mpc_tv.bridges.opcua.access import AccessControl
from mpc_tv.bridges.opcua.addresses import namespace_uri, resolve, section_of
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
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.errors import ArgumentError, ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import WRITTEN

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
        given = section_of(scenario).mode_values
        self._mode_type = _TYPES[type(next(iter(given.values()), ""))]
        self._modes = values.mode_values(scenario.plant.modes, given, self._mode_type)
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
                await asyncio.sleep(float(np.clip(self._plant.step_seconds, *_REFRESH)))
        finally:
            await server.stop()
        self._plant.stop()

    async def _add_nodes(self) -> None:
        namespaces = await self._add_namespaces()
        index = await self._server.register_namespace("urn:mpc-tv:simulation")
        folder = await self._server.nodes.objects.add_folder(index, self._scenario.name)
        first: dict[Key, values.Value] = {**self._shown(), **self._commands(), STATUS: "", HEARTBEAT: 0}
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

    def _variant(self, value: values.Value) -> ua.Variant:
        return ua.Variant(value, _TYPES.get(type(value), ua.VariantType.Double))

    def _shown(self) -> dict[Key, values.Value]:
        """What the plant shows now."""
        plant, settings = self._plant, self._scenario.simulation
        shown: dict[Key, values.Value] = {TIME: float(plant.t), REPORTED_MODE: self._modes[plant.mode]}
        shown |= {(sensor_group(self._scenario), name): value for name, value in plant.model.read().items()}
        signals = settings.signals.sample(np.array([plant.t]), settings.parameters)[0]
        return shown | _keyed("signals", self._scenario.plant.signals, signals)

    def _commands(self) -> dict[Key, values.Value]:
        """What clients may write, as the plant has it."""
        names = self._scenario.plant
        inputs = _keyed("inputs", names.inputs, self._plant.inputs)
        parameters = _keyed("parameters", names.parameters, names.parameter_values)
        return {MODE: self._modes[self._plant.mode], **inputs, **parameters}

    async def _publish(self, items: dict[Key, values.Value]) -> None:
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
        """One request is one command, so that a mode and its inputs take effect together."""
        commands = {key: value for key, value in self._commands().items() if key[0] != "parameters"}
        keys, touched = {self._ids[key]: key for key in commands}, False
        for position, item in enumerate(event.request_params.NodesToWrite if event.is_external else ()):
            if item.NodeId in keys and event.response_params[position].is_good():
                key, value, touched = keys[item.NodeId], values.content(item.Value), True
                if self._allows(key, value):
                    commands[key] = value
                else:
                    event.response_params[position] = _OUT_OF_RANGE
        if touched:
            inputs = [float(commands["inputs", name]) for name in self._scenario.plant.inputs]
            self._plant.command(self._modes.index(commands[MODE]), inputs)
            await self._publish(commands | self._shown())

    def _allows(self, key: Key, value: object) -> bool:
        if key == MODE:
            return value in self._modes
        plant = self._scenario.plant
        index = plant.inputs.index(key[1])
        return isinstance(value, float) and plant.input_min[index] <= value <= plant.input_max[index]


def _keyed(group: str, names: tuple[str, ...], numbers: Any) -> dict[Key, values.Value]:
    return {(group, name): float(number) for name, number in zip(names, numbers, strict=True)}
