"""The OPC UA transport: a client for `mpc-tv connect`, and a server for `mpc-tv plant`."""

from importlib.util import find_spec

from mpc_tv.errors import Error

if find_spec("asyncua") is None:
    raise Error("OPC UA needs the package asyncua: pip install 'mpc-tv[opcua]'")

import logging

from mpc_tv.bridges.opcua.link import OpcuaLink as open_link
from mpc_tv.bridges.opcua.server import serve_plant

__all__ = ["open_link", "serve_plant"]

# asyncua's log stays off, since its details include passwords.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua").propagate = False
