import threading

from mpc_tv.bridges.mqtt.device import PlantDevice
from mpc_tv.bridges.service.running_plant import RunningPlant


def test_the_plant_obeys_live_commands_that_fit_and_reports_them(site):
    site.send({"pump/set": "on"}, retain=True)
    scenario = site.scenario({"time": "time", "parameters": {"target": "target"}})
    plant, stop = RunningPlant(scenario, 60, None, None), threading.Event()
    thread = threading.Thread(target=PlantDevice(scenario, plant, site.url).serve, args=(stop.is_set, print))
    thread.start()
    try:
        assert [(topic, payload) for topic, payload, _ in site.until("time")][::2] == [
            ("target", "2.0"),
            ("pump", "off"),
        ]
        site.send({"speed": "1200", "pump/set": "dance"})
        site.send({"speed": "3001"})
        site.until("time")
        assert plant.mode == 0
        site.send({"pump/set": "on"})
        site.until("pump", "on")
    finally:
        stop.set()
        thread.join()
    assert (plant.mode, plant.inputs.tolist()) == (1, [1200])
