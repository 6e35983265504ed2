"""Node ids, and the section that holds them."""

from collections.abc import Sequence

from asyncua import ua

from mpc_tv.scenario import Scenario
from mpc_tv.scenario.connection import OpcuaConnection


def section_of(scenario: Scenario) -> OpcuaConnection:
    return scenario.opcua or OpcuaConnection()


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
