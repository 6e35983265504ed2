"""A topic for each actuator, at both ends."""

import threading

import mpc_tv
from benchmarks.restarts import PATIENCE
from mpc_tv.bridges.mqtt.device import PlantDevice
from mpc_tv.bridges.mqtt.link import MqttLink
from mpc_tv.bridges.service.running_plant import RunningPlant
from tests.scenario.actuators import pumps

FAN = ("mode", "fan")


def station(site):
    at = site.scenario().connection.topics.states["level"].removesuffix("level")
    topics = {
        "states": {"x": at + "x"},
        "actuators": {"pump_a": at + "set#a", "pump_b": at + "set#b", "fan": at + "fan"},
        "reported_actuators": {"pump_a": at + "a", "pump_b": at + "b"},
    }
    values = {"pump_b.off": 0, "pump_b.low": 60, "pump_b.high": 100}
    section = {"broker": site.url, "topics": topics, "mode_values": values, "timeout": PATIENCE}
    return mpc_tv.load(pumps({"exclude": [{"pump_a": "on", "pump_b": "high"}]}, mqtt=section))


def test_a_bad_or_excluded_report_blinds_only_its_own_channel(site):
    site.send({"x": "1", "a": "ON", "b": "60"}, retain=True)
    with MqttLink(station(site), site.url) as link:
        assert link.read().by_channel == ((None, 4), (None, None))
        for report, flaw in (
            ("100", "shows pump_a.on+pump_b.high, which is excluded"),
            ("7", "of pump_b is unusable"),
        ):
            site.send({"b": report})
            link.write({FAN: 1})
            snapshot = link.read()
            assert snapshot.by_channel == ((None, None), (1, 1)) and flaw in snapshot.flaws[0]
        link.write({("mode", "pump_a", "pump_b"): 2})
        assert site.until("set")[-1][1] == '{"a": "off", "b": 100}'


def test_the_plant_obeys_each_actuator_s_topic(site):
    scenario, stop = station(site), threading.Event()
    plant = RunningPlant(scenario, 3600, None, None)
    thread = threading.Thread(target=PlantDevice(scenario, plant, site.url).serve, args=(stop.is_set, print))
    thread.start()
    try:
        site.until("b", "0")
        site.send({"fan": "on", "set": '{"b": 60}'})
        site.until("b", "60")
    finally:
        stop.set()
        thread.join()
    assert scenario.plant.modes[plant.mode] == "pump_a.off+pump_b.low+fan.on"
