"""Which node holds what: the scenario's own map, or the default that both commands agree on."""

from collections.abc import Sequence

from asyncua import ua

from mpc_tv.errors import ScenarioError
from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import Connection, Nodes

NAMESPACE = "urn:mpc-tv:plant"

Key = tuple[str, ...]  # where a node stands in the map: ("mode",) or ("states", "T_air")

MODE: Key = ("mode",)
REPORTED_MODE: Key = ("reported_mode",)
TIME: Key = ("time",)
STATUS: Key = ("status",)
HEARTBEAT: Key = ("heartbeat",)


def connection_of(scenario: Scenario) -> Connection:
    return scenario.opcua or Connection()


def sensor_group(scenario: Scenario) -> str:
    """What the controller reads: a field of both the plant and the node map."""
    return "states" if scenario.estimator is None else "measurements"


def node_map(scenario: Scenario) -> dict[Key, str]:
    nodes = connection_of(scenario).nodes or _default_nodes(scenario)
    group = sensor_group(scenario)
    if not getattr(nodes, group):
        reason = "has no estimator" if scenario.estimator is None else "has an estimator"
        raise ScenarioError(f"opcua.nodes needs `{group}`, since the scenario {reason}")
    unused = {"states", "measurements"} - {group}
    return {key: node for key, node in nodes.entries() if key[0] not in unused}


def namespace_uri(node: str) -> str | None:
    return node.partition(";")[0].removeprefix("nsu=") if node.startswith("nsu=") else None


def resolve(node: str, namespaces: Sequence[str]) -> ua.NodeId:
    """The id on a server with these namespaces; their order may change when it restarts."""
    if (uri := namespace_uri(node)) is not None:
        if uri not in namespaces:
            raise ValueError(f"the server has no namespace {uri}; it has {', '.join(namespaces)}")
        node = f"ns={namespaces.index(uri)};{node.partition(';')[2]}"
    try:
        return ua.NodeId.from_string(node)
    except ua.UaError as error:
        raise ValueError("this is not a node id") from error


def _default_nodes(scenario: Scenario) -> Nodes:
    prefix = f"nsu={NAMESPACE};s="
    single = {key: prefix + key for (key,) in (MODE, REPORTED_MODE, TIME, STATUS, HEARTBEAT)}
    groups = {
        group: {name: f"{prefix}{group}.{name}" for name in getattr(scenario.plant, group)}
        for group in (sensor_group(scenario), "inputs")
    }
    return Nodes.model_validate(single | groups)
