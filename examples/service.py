"""A controller as a service: it decides once a second, and its rules hold across restarts.

Run it as `python examples/service.py [STEPS]`. Stop it and start it again: the starts that it has made still
count, since they are in hotplate.json. For a real plant, put your I/O in the place of `Hotplate`.
"""

import math
import sys
import time
from pathlib import Path

import mpc_tv

CHECKPOINT = Path("hotplate.json")
SCENARIO = {
    "format": 1,
    "name": "hotplate",
    "time_unit": "s",
    "plant": {
        "states": {"T": {"initial": 20, "min": -20, "max": 200}},
        "modes": {"off": {"rise": 0}, "on": {"rise": 80}},
        "initial_mode": "off",
        "dynamics": {"T": "(20 + rise - T) / 10"},
    },
    "objective": {"running": "(T - 60)^2"},
    "rules": [{"min_off": "3 s", "of": "on"}, {"max_starts": 3, "per": "1 min", "of": "on"}],
    "controller": {"step": "1 s", "horizon": "20 s", "safe_mode": "off"},
}


class Hotplate:
    """Stands in for the sensor and the relay. It heats a little less than the model says."""

    def __init__(self) -> None:
        self.mode, self._temperature, self._time = "off", 20.0, time.time()

    def read(self) -> dict[str, float]:
        now, final = time.time(), 95 if self.mode == "on" else 20
        self._temperature = final + (self._temperature - final) * math.exp((self._time - now) / 10)
        self._time = now
        return {"T": self._temperature}

    def write(self, mode: str) -> None:
        self.mode = mode


def serve(plant: Hotplate, steps: int) -> None:
    with mpc_tv.Controller(SCENARIO) as controller:
        if CHECKPOINT.exists():
            controller.restore(CHECKPOINT)
        for _ in range(steps):
            due = math.floor(time.time()) + 1  # plant time is Unix time, which a restart does not reset
            time.sleep(max(due - time.time(), 0))
            readings = plant.read()
            decision = controller.step(readings, due, applied=plant.mode)
            controller.save(CHECKPOINT)  # before acting, so that no crash can leave a switch uncounted
            plant.write(decision.mode)
            print(f"{due}  {readings['T']:5.1f} degC  {decision.mode:3}  {decision.status}", flush=True)


if __name__ == "__main__":
    serve(Hotplate(), steps=int(sys.argv[1]) if sys.argv[1:] else 20)
