"""The scenario's `opcua:` section: where the server is, and which node holds what."""

import difflib
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field

from mpc_tv.clock import Clock
from mpc_tv.errors import ArgumentError

if TYPE_CHECKING:
    from mpc_tv.model.plant import Plant

__all__ = ["WRITTEN", "Connection", "Nodes", "Security", "endpoint_problem"]

Problem = tuple[tuple[str, ...], str]

WRITTEN = ("mode", "inputs", "status", "heartbeat")  # by the controller; it reads the other nodes

_NODE_ID = re.compile(
    r"(ns=\d{1,5};|nsu=[^;]+;)?(i=\d{1,10}|s=.+|g=[0-9A-Fa-f]{8}(-[0-9A-Fa-f]{4}){3}-[0-9A-Fa-f]{12}|b=[\w+/]+=*)"
)


class _Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )


class Nodes(_Section):
    """Node ids, such as `ns=3;s=Room.Temperature` or `nsu=urn:boiler;i=17`."""

    mode: str
    """Written: the mode to run."""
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
    """Read: the mode that really runs. Without it, the mode node is read back."""
    time: str | None = None
    """Read: plant time, as a number. Without it, the wall clock gives plant time."""
    status: str | None = None
    """Written: the decision's status."""
    heartbeat: str | None = None
    """Written: a value that changes at every step."""

    def entries(self) -> Iterator[tuple[tuple[str, ...], str]]:
        """Each node id with the keys that lead to it."""
        for key, value in self:
            if isinstance(value, dict):
                yield from (((key, name), node) for name, node in value.items())
            elif value is not None:
                yield (key,), value


class Security(_Section):
    """Certificates, as PEM or DER files. The key's passphrase comes from MPC_TV_OPCUA_KEY_PASSWORD."""

    certificate: str
    private_key: str
    server_certificate: str
    """The only server that is trusted."""
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    mode: Literal["Sign", "SignAndEncrypt"] = "SignAndEncrypt"


class Connection(_Section):
    """How `mpc-tv connect` reaches the plant over OPC UA."""

    endpoint: str = "opc.tcp://127.0.0.1:4840"
    nodes: Nodes | None = None
    """Without it, the nodes that `mpc-tv plant` serves by default."""
    mode_values: dict[str, bool | int | str] = Field(default_factory=dict)
    """What stands for each mode on the server. Without it, the mode's name or its position."""
    latency: float | str | None = None
    """The time from a tick to its switch that the rules leave room for; a tenth of a step by default."""
    max_age: float | str | None = None
    """A reading with an older source timestamp is stale; three steps by default, and 0 for no limit."""
    timeout: float | str = "4 s"
    """How long to wait for an answer from the server; a bare number is in seconds."""
    user: str | None = None
    """The password comes from MPC_TV_OPCUA_PASSWORD."""
    security: Security | None = None

    def problems(self, plant: "Plant", clock: Clock) -> list[Problem]:
        found: list[Problem] = []
        if message := endpoint_problem(self.endpoint):
            found.append((("endpoint",), message))
        found += self._duration_problems(clock)
        found += self._value_problems(plant)
        if self.nodes is not None:
            found += [(("nodes", *keys), message) for keys, message in _node_problems(self.nodes, plant)]
        return found

    def _duration_problems(self, clock: Clock) -> Iterator[Problem]:
        for key in ("latency", "max_age", "timeout"):
            if (value := getattr(self, key)) is None:
                continue
            try:
                duration = Clock(clock.unit or "s").duration(value)
            except ArgumentError as error:
                yield (key,), str(error)
                continue
            if duration < 0:
                yield (key,), f"{key} cannot be negative"
            elif duration == 0 and key == "timeout":
                yield (key,), "timeout must be above zero"

    def _value_problems(self, plant: "Plant") -> Iterator[Problem]:
        values = list(self.mode_values.values())
        yield from _name_problems("mode_values", list(self.mode_values), plant.modes, complete=bool(values))
        if len({type(value) for value in values}) > 1:
            yield ("mode_values",), "the values must be all Booleans, all integers or all texts"
        elif len(set(values)) < len(values):
            yield ("mode_values",), "each mode needs a value of its own"


def endpoint_problem(endpoint: str) -> str | None:
    """What is wrong with an endpoint. Never quotes it, since it may hold a password."""
    if "@" in endpoint:
        return "an endpoint must hold no user name or password: use opcua.user and MPC_TV_OPCUA_PASSWORD"
    try:
        parts = urlsplit(endpoint)
        valid = parts.scheme == "opc.tcp" and parts.hostname and parts.port is not None
    except ValueError:
        valid = False
    return None if valid else "write the endpoint as opc.tcp://HOST:PORT"


def _node_problems(nodes: Nodes, plant: "Plant") -> Iterator[Problem]:
    complete = {"states": not nodes.measurements, "measurements": bool(nodes.measurements), "inputs": True}
    for key in ("states", "measurements", "signals", "parameters", "inputs"):
        names = list(getattr(nodes, key))
        yield from _name_problems(key, names, getattr(plant, key), complete=complete.get(key, False))
    written: dict[str, tuple[str, ...]] = {}
    for keys, node in nodes.entries():
        if not _NODE_ID.fullmatch(node):
            yield keys, f"{node!r} is not a node id: write it as ns=2;s=Name, ns=2;i=17 or nsu=URI;s=Name"
        elif keys[0] in WRITTEN and written.setdefault(node, keys) != keys:
            yield keys, f"{node} is written already, as {'.'.join(written[node])}"


def _name_problems(key: str, given: list[str], known: Sequence[str], *, complete: bool) -> Iterator[Problem]:
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"it has {', '.join(known) or 'none'}"
            yield (key, name), f"the plant has no {name!r} among its {key.replace('_value', '')}; {hint}"
    if complete and (missing := [name for name in known if name not in given]):
        yield (key,) if given else (), f"{key} lacks {', '.join(missing)}"
