"""A scenario's section for a transport: where the plant is reached, and which address holds what."""

import re
from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import TYPE_CHECKING, ClassVar, Literal, Self
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError
from mpc_tv.spelling import suggestion

if TYPE_CHECKING:
    from mpc_tv.model.plant import Plant

__all__ = [
    "COMMANDS",
    "WRITTEN",
    "Connection",
    "MqttConnection",
    "OpcuaConnection",
    "Points",
    "Security",
    "Tls",
    "connection_kinds",
]

Problem = tuple[tuple[str, ...], str]

COMMANDS = ("mode", "actuators", "inputs")
WRITTEN = (*COMMANDS, "status", "heartbeat")  # by the controller; it reads the other data points

_NODE_ID = re.compile(
    r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}|b=[\w+/]+=*)"
)
_TOPIC = re.compile(r"[^#+]{1,9999}(#[^.#]+(\.[^.#]+)*)?")


class _ConnectionKeys(BaseModel):
    """A mapping within the section, whose keys are described by their docstrings."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )


class Points(_ConnectionKeys):
    """The address of each data point: of each value that the controller reads or writes."""

    mode: str | None = None
    """Written: the mode to run."""
    actuators: dict[str, str] = Field(default_factory=dict)
    """Written, in place of `mode`: the position of every actuator."""
    states: dict[str, str] = Field(default_factory=dict)
    """Read: every state, unless there is an estimator."""
    measurements: dict[str, str] = Field(default_factory=dict)
    """Read: every measurement, if there is an estimator."""
    signals: dict[str, str] = Field(default_factory=dict)
    """Read: a number that is held over the horizon, or an array with one value per step from now."""
    parameters: dict[str, str] = Field(default_factory=dict)
    """Read: set points and other parameters."""
    inputs: dict[str, str] = Field(default_factory=dict)
    """Written: every continuous input."""
    reported_mode: str | None = None
    """Read: the mode that really runs. Without it, the mode is read back."""
    reported_actuators: dict[str, str] = Field(default_factory=dict)
    """Read, in place of `reported_mode`: the position that an actuator really has."""
    time: str | None = None
    """Read: plant time, as a number. Without it, the wall clock gives plant time."""
    status: str | None = None
    """Written: the decision's status."""
    heartbeat: str | None = None
    """Written: a value that changes at every step."""

    def entries(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each address with the keys that lead to it."""
        for key, value in self:
            if isinstance(value, dict):
                yield from (((key, name), address) for name, address in value.items())
            elif value is not None:
                yield (key,), value


class Connection(_ConnectionKeys):
    """What the sections of all transports share. A subclass is the section of `mpc_tv.bridges.KEY`."""

    key: ClassVar[str]  # in a scenario
    endpoint_key: ClassVar[str]  # its key for the URL
    points_key: ClassVar[str]  # its key for the addresses
    schemes: ClassVar[dict[str, int | None]]  # of the URL, each with the port that may be left out
    files: ClassVar[tuple[tuple[str, ...], ...]] = ()  # the keys that hold paths

    mode_values: dict[str, bool | int | str] = Field(default_factory=dict)
    """What stands for each mode or position at the plant. Without it, its name or its number."""
    reported_values: dict[str, bool | int | str] = Field(default_factory=dict)
    """The same for what the plant reports, where that differs from `mode_values`."""
    latency: float | str | None = None
    """The time from a tick to its switch that the rules leave room for; a tenth of a step by default."""
    confirm_within: float | str | None = None
    """The time from a tick until a switch that is not seen has failed; by default latency and four steps."""
    max_age: float | str | None = None
    """An older reading is stale; 0 for no limit. By default none over OPC UA, and three steps over MQTT."""
    timeout: float | str = "4 s"
    """How long to wait for an answer; a bare number is in seconds."""
    user: str | None = None
    """The password comes from the environment: MPC_TV_OPCUA_PASSWORD or MPC_TV_MQTT_PASSWORD."""

    @property
    def url(self) -> str:
        return getattr(self, self.endpoint_key)

    @property
    def points(self) -> Points | None:
        return getattr(self, self.points_key)

    @property
    def password_variable(self) -> str:
        return f"MPC_TV_{self.key.upper()}_PASSWORD"

    def for_actuator(self, actuator: str | None, positions: Sequence[str]) -> Self:
        """With the values of this actuator's positions alone, by their bare names. None changes nothing.

        `pump.on` gives a value to one actuator's position, and `on` to that of all others.
        """
        if actuator is None:
            return self

        def own(given: dict[str, bool | int | str]) -> dict[str, bool | int | str]:
            keys = {p: f"{actuator}.{p}" if f"{actuator}.{p}" in given else p for p in positions}
            return {position: given[key] for position, key in keys.items() if key in given}

        return self.model_copy(
            update={key: own(getattr(self, key)) for key in ("mode_values", "reported_values")}
        )

    def default_address(self, scenario_name: str, keys: tuple[str, ...]) -> str:
        raise NotImplementedError

    def address_problem(self, address: str) -> str | None:
        raise NotImplementedError

    def warnings(self) -> list[str]:
        """What is allowed, but weakens the promise."""
        return []

    def url_problem(self, url: str) -> str | None:
        """What is wrong with an endpoint. Never quotes it, since it may hold a password."""
        if "@" in url:
            advice = f"use {self.key}.user and {self.password_variable}"
            return f"an endpoint must hold no user name or password: {advice}"
        try:
            parts = urlsplit(url)
            known = parts.scheme in self.schemes and parts.hostname
            valid = known and (parts.port is not None or self.schemes[parts.scheme])
        except ValueError:
            valid = False
        forms = " or ".join(f"{scheme}://HOST:PORT" for scheme in self.schemes)
        return None if valid else f"write the {self.endpoint_key} as {forms}"

    def problems(self, plant: "Plant", clock: Clock) -> list[Problem]:
        found: list[Problem] = []
        if message := self.url_problem(self.url):
            found.append(((self.endpoint_key,), message))
        found += self._duration_problems(clock)
        found += self._value_problems(plant)
        if self.points is not None:
            within = self._point_problems(self.points, plant)
            found += [((self.points_key, *keys), message) for keys, message in within]
        return found

    def _duration_problems(self, clock: Clock) -> Iterator[Problem]:
        for key in ("latency", "confirm_within", "max_age", "timeout"):
            if (value := getattr(self, key)) is None:
                continue
            try:
                duration = Clock(clock.unit or "s").duration(value)
            except ArgumentError as error:
                yield (key,), str(error)
                continue
            if duration < 0:
                yield (key,), f"{key} cannot be negative"
            elif duration == 0 and key in ("confirm_within", "timeout"):
                yield (key,), f"{key} must be above zero"

    def _value_problems(self, plant: "Plant") -> Iterator[Problem]:
        owners: dict[str | None, Sequence[str]] = dict(plant.actuators.items()) or {None: plant.modes}
        known = [
            name for a, own in owners.items() for p in own for name in ([p] if a is None else [p, f"{a}.{p}"])
        ]
        for key in ("mode_values", "reported_values"):
            yield from _name_problems(
                key, list(getattr(self, key)), list(dict.fromkeys(known)), complete=False
            )
            for actuator, names in owners.items():
                given = getattr(self.for_actuator(actuator, names), key)
                whose, what = ("", "mode") if actuator is None else (f" of {actuator}", "position")
                if (given or (actuator is None and getattr(self, key))) and (
                    missing := [n for n in names if n not in given]
                ):
                    yield (key,), f"{key} lacks {', '.join(missing)}{whose}"
                if len({type(value) for value in given.values()}) > 1:
                    yield (key,), f"the values{whose} must be all Booleans, all integers or all texts"
                elif len(set(given.values())) < len(given):
                    yield (key,), f"each {what}{whose} needs a value of its own"

    def _point_problems(self, points: Points, plant: "Plant") -> Iterator[Problem]:
        measured = bool(points.measurements)
        complete = {"states": not measured, "measurements": measured, "inputs": True, "actuators": True}
        for key in (
            "states",
            "measurements",
            "signals",
            "parameters",
            "inputs",
            "actuators",
            "reported_actuators",
        ):
            names, known = list(getattr(points, key)), list(getattr(plant, key.removeprefix("reported_")))
            yield from _name_problems(key, names, known, complete=complete.get(key, False))
        if points.mode is None and not plant.actuators:
            yield (), "needs mode"
        for key, instead in (("mode", "actuators"), ("reported_mode", "reported_actuators")):
            if plant.actuators and getattr(points, key) is not None:
                yield (key,), f"the plant has actuators, so give an address for each under {instead}"
        written: dict[str, tuple[str, ...]] = {}
        for keys, address in points.entries():
            if message := self.address_problem(address):
                yield keys, message
            elif keys[0] in WRITTEN and written.setdefault(address, keys) != keys:
                yield keys, f"{address} is written already, as {'.'.join(written[address])}"


class Security(_ConnectionKeys):
    """Certificates, as PEM or DER files. The key's passphrase comes from MPC_TV_OPCUA_KEY_PASSWORD."""

    certificate: str
    private_key: str
    server_certificate: str
    """The only server that is trusted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"


class OpcuaConnection(Connection):
    """How `mpc-tv connect` reaches the plant over OPC UA."""

    key, endpoint_key, points_key = "opcua", "endpoint", "nodes"
    schemes: ClassVar = {"opc.tcp": None}
    files = (("security", "certificate"), ("security", "private_key"), ("security", "server_certificate"))

    endpoint: str = "opc.tcp://127.0.0.1:4840"
    nodes: Points | None = None
    """Node ids, such as `ns=3;s=Room.Air` or `nsu=urn:boiler;i=17`; by default those of `mpc-tv plant`."""
    security: Security | None = None

    def default_address(self, scenario_name: str, keys: tuple[str, ...]) -> str:
        return f"nsu=urn:mpc-tv:plant;s={'.'.join(keys)}"

    def address_problem(self, address: str) -> str | None:
        if _NODE_ID.fullmatch(address):
            return None
        return f"{address!r} is not a node id: write it as ns=2;s=Name, ns=2;i=17 or nsu=URI;s=Name"


class Tls(_ConnectionKeys):
    """Certificates, as PEM files. The key's passphrase comes from MPC_TV_MQTT_KEY_PASSWORD."""

    ca: str | None = None
    """Who signed the broker's certificate. Without it, the system's authorities are trusted."""
    certificate: str | None = None
    """Ours, for a broker that asks for one."""
    private_key: str | None = None
    """Its key, unless the same file holds it."""


class MqttConnection(Connection):
    """How `mpc-tv connect` reaches the plant through an MQTT broker."""

    key, endpoint_key, points_key = "mqtt", "broker", "topics"
    schemes: ClassVar = {"mqtt": 1883, "mqtts": 8883}
    files = (("tls", "ca"), ("tls", "certificate"), ("tls", "private_key"))

    broker: str = "127.0.0.1"
    """mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS. The scheme and the port may be left out."""
    topics: Points | None = None
    """Topics, or TOPIC#FIELD for a field of a JSON payload; by default those of `mpc-tv plant`."""
    tls: Tls | None = None
    client_id: str | None = None
    """The name that `connect` gives the broker; by default one made from the mode's topic."""

    @property
    def url(self) -> str:
        return self.broker if "://" in self.broker else f"mqtt{'s' * (self.tls is not None)}://{self.broker}"

    def default_address(self, scenario_name: str, keys: tuple[str, ...]) -> str:
        return "/".join(["mpc-tv", re.sub(r"[^\w-]+", "_", scenario_name), *keys])

    def address_problem(self, address: str) -> str | None:
        if _TOPIC.fullmatch(address) and address.isprintable():
            return None
        return f"{address!r} is not a topic: write it as room/air, or room/sensor#field; no wildcard will do"

    def warnings(self) -> list[str]:
        if self.topics is None or self.topics.reported_mode is not None:
            return []
        silent = [name for name in self.topics.actuators if name not in self.topics.reported_actuators]
        if self.topics.actuators and not silent:
            return []
        lacking = f"reported_actuators for {', '.join(silent)}" if silent else "reported_mode"
        return [f"without mqtt.topics.{lacking}, a switch counts as made once the broker has passed it on"]

    def problems(self, plant: "Plant", clock: Clock) -> list[Problem]:
        found = super().problems(plant, clock)
        if self.tls is not None and self.url.startswith("mqtt://"):
            found.append((("broker",), "mqtt.tls is given, so write mqtts://"))
        if self.tls is not None and self.tls.private_key and not self.tls.certificate:
            found.append((("tls", "private_key"), "a key needs its certificate"))
        return found

    def _point_problems(self, points: Points, plant: "Plant") -> Iterator[Problem]:
        yield from super()._point_problems(points, plant)
        for (first, one), (second, other) in permutations(points.entries(), 2):
            topic = one.partition("#")[0]
            if other.startswith(f"{one}{'.' if '#' in one else '#'}") and first[0] in WRITTEN:
                yield second, f"{other} lies within {one}, which is written whole, as {'.'.join(first)}"
            elif first == ("status",) and second[0] in COMMANDS and other.startswith(f"{topic}#"):
                yield first, "the status is retained, so it needs another topic than the commands"


def connection_kinds() -> dict[str, type[Connection]]:
    """The section of each transport, by its key."""
    return {kind.key: kind for kind in Connection.__subclasses__()}


def _name_problems(key: str, given: list[str], known: Sequence[str], *, complete: bool) -> Iterator[Problem]:
    for name in given:
        if name not in known:
            among = "modes" if key.endswith("_values") else key.removeprefix("reported_")
            yield (key, name), f"the plant has no {name!r} among its {among}{suggestion(name, known)}"
    if complete and (missing := [name for name in known if name not in given]):
        yield (key,) if given else (), f"{key} lacks {', '.join(missing)}"
