"""The MQTT transport: both `mpc-tv connect` and `mpc-tv plant` are clients of a broker."""

from importlib.util import find_spec

from mpc_tv.errors import Error

if find_spec("paho") is None:
    raise Error("MQTT needs the package paho-mqtt: pip install 'mpc-tv[mqtt]'")

from mpc_tv.bridges.mqtt.device import serve_plant
from mpc_tv.bridges.mqtt.link import MqttLink as open_link

__all__ = ["open_link", "serve_plant"]
