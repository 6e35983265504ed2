"""Controlling a plant over OPC UA, and serving a simulated one. Needs the extra `opcua`."""

from importlib.util import find_spec

from mpc_tv.errors import Error

if find_spec("asyncua") is None:
    raise Error("OPC UA needs the package asyncua: pip install 'mpc-tv[opcua]'")
