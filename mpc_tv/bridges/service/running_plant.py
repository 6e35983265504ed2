"""The simulated plant against the wall clock: it runs whether or not anyone controls it."""

import json
import logging
import math
import random
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from mpc_tv.bridges.service.clocks import rate_of
from mpc_tv.bridges.service.csv_log import CsvLog
from mpc_tv.bridges.service.points import MODE, TIME, Key, addresses_of, keyed, sensor_group
from mpc_tv.errors import CheckpointError, ScenarioError
from mpc_tv.files import write_atomically
from mpc_tv.model.delays import UnderWay
from mpc_tv.modes import Excluded
from mpc_tv.scenario import Scenario
from mpc_tv.simulation.motion import PlantFailure
from mpc_tv.simulation.plant import SimulatedPlant

logger = logging.getLogger(__name__)

FORMAT = 1
KIND = "mpc_tv simulated plant"

_BUSY = 0.5  # seconds of simulating at a stretch, after which plant time falls behind instead

Wanted = int | Mapping[str, str] | None  # a mode, or the positions of some actuators


class RunningPlant:
    """A simulated plant that is advanced to the present whenever it is looked at or commanded."""

    def __init__(
        self,
        scenario: Scenario,
        speed: float,
        checkpoint: Path | None,
        log: Path | None,
        max_delay: float = 0.0,
    ) -> None:
        self._max_delay, self._chance = max_delay, random.Random(scenario.simulation.seed)
        self._under_way: deque[tuple[float, Wanted, Mapping[str, float]]] = deque()  # when, and what
        self._scenario, self._checkpoint = scenario, checkpoint
        self._step, self._rate = scenario.controller.step, rate_of(scenario, speed)
        plant = scenario.plant
        self.model = SimulatedPlant(scenario)
        modes = (plant.initial_mode, scenario.controller.safe_mode, 0)
        self.mode = next(mode for mode in modes if mode is not None)
        self.inputs = np.array(scenario.controller.safe_inputs, dtype=float)
        if scenario.clock.start and speed == 1 and TIME not in addresses_of(scenario):
            self.model.t = scenario.clock.plant_time(datetime.now(UTC))  # as `connect` will reckon it
        self.t = self.model.t  # ahead of the model's only within a step of a discrete plant
        self._left = self._restore(checkpoint) if checkpoint and checkpoint.exists() else None
        self._log = (
            CsvLog(log, ["t", "event", "mode", *plant.actuators, *plant.states, *plant.inputs])
            if log
            else None
        )
        self._origin = self._saved = -math.inf
        self._behind = False
        self._waiting: dict[str, str] = {}  # the last command of each actuator

    @property
    def step_seconds(self) -> float:
        return self._step / self._rate

    def start(self) -> None:
        """A resumed plant has gone on in its last mode while its server was away."""
        away = 0.0 if self._left is None else max(time.time() - self._left, 0.0)
        self._origin = time.monotonic() - away - self.t / self._rate
        self._note("start" if self._left is None else "resume")
        self._save()
        self.catch_up()

    def stop(self) -> None:
        self.catch_up()
        self._save()
        self._note("stop")

    def catch_up(self) -> None:
        started = time.monotonic()
        target = max((started - self._origin) * self._rate, self.t)
        while self._under_way and self._under_way[0][0] <= target:
            lands, mode, inputs = self._under_way.popleft()
            self._advance(max(lands, self.t), started)
            self._apply(mode, inputs)
        self._advance(target, started)
        if self.t >= self._saved + self._step:
            self._save()

    def command(self, mode: Wanted, inputs: Mapping[str, float]) -> None:
        """What is left out stays as it is. A command that lands late never overtakes an earlier one."""
        self.catch_up()
        if self._max_delay:
            self._under_way.append((self.t + self._chance.uniform(0, self._max_delay), mode, inputs))
        else:
            self._apply(mode, inputs)

    def wanted(self, words: Mapping[Key, str]) -> Wanted:
        """For `command`, from what the points of the mode or of some actuators say."""
        if MODE in words:
            return self._scenario.plant.modes.index(words[MODE])
        return {key[1]: word for key, word in words.items()} or None

    def takes_input(self, name: str, value: object) -> bool:
        plant = self._scenario.plant
        index = plant.inputs.index(name)
        return isinstance(value, float) and plant.input_min[index] <= value <= plant.input_max[index]

    def readings(self) -> dict[Key, float]:
        """What its sensors show now, and the signals that act on it."""
        settings, group = self._scenario.simulation, sensor_group(self._scenario)
        signals = settings.signals.sample(np.array([self.t]), settings.parameters)[0]
        sensors: dict[Key, float] = {(group, name): value for name, value in self.model.read().items()}
        return sensors | keyed("signals", self._scenario.plant.signals, signals)

    def _advance(self, target: float, started: float) -> None:
        while (dt := min(target - self.model.t, self._step)) > 1e-9 * self._step:
            if self._scenario.plant.discrete and dt < self._step:
                break
            try:
                self.model.advance(self.mode, self.inputs, dt)
            except PlantFailure as failure:
                raise ScenarioError(f"the simulated plant fails at t = {self.model.t:g}: {failure}") from None
            if time.monotonic() - started > _BUSY:
                target = max(self.model.t, self.t)
                self._fall_behind(target)
        self.t = target

    def _apply(self, mode: Wanted, inputs: Mapping[str, float]) -> None:
        before = self.mode, self.inputs.tolist()
        values = dict(zip(self._scenario.plant.inputs, before[1], strict=True)) | dict(inputs)
        if isinstance(mode, Mapping):
            self._move(mode)
        elif mode is not None:
            self.mode = mode
        self.inputs = np.array(list(values.values()), dtype=float)
        if (self.mode, self.inputs.tolist()) != before:
            self._save()  # first: should the row be lost to a kill, the row of the resume shows the switch
        self._note("write" if self.mode == before[0] else "switch")

    def _move(self, positions: Mapping[str, str]) -> None:
        """As under an interlock, a position waits for as long as it would make an excluded combination."""
        self._waiting |= positions
        space = self._scenario.plant.space
        for bank in space.tied:
            with suppress(Excluded):
                own = {name: self._waiting[name] for name in bank.actuators if name in self._waiting}
                self.mode = space.find(own, self.mode)

    def _fall_behind(self, t: float) -> None:
        self._origin = time.monotonic() - t / self._rate
        if not self._behind:
            logger.warning("t = %g: the simulation cannot keep up, so plant time falls behind", t)
        self._behind = True

    def _note(self, event: str) -> None:
        if self._log is not None:
            space = self._scenario.plant.space
            mode, positions = space.names[self.mode], space.positions(self.mode).values()
            self._log.append([self.t, event, mode, *positions, *self.model.state, *self.inputs])

    def _save(self) -> None:
        self._saved = self.t
        if self._checkpoint is None:
            return
        plant = self._scenario.plant
        content = {
            "kind": KIND,
            "format": FORMAT,
            "name": self._scenario.name,
            "wall": time.time() - (time.monotonic() - self._origin - self.t / self._rate),
            "t": self.t,
            "model_t": self.model.t,
            "mode": plant.modes[self.mode],
            "state": dict(zip(plant.states, self.model.state.tolist(), strict=True)),
            "inputs": dict(zip(plant.inputs, self.inputs.tolist(), strict=True)),
        }
        if plant.delays:
            under_way, names = self.model.under_way, [delay.name for delay in plant.delays]
            values = dict(zip(names, under_way.values.T.tolist(), strict=True))
            content["sent"] = {"times": under_way.times.tolist(), "values": values}
        write_atomically(self._checkpoint, json.dumps(content).encode())

    def _restore(self, path: Path) -> float:
        """Returns when, by the wall clock, the plant was in that state."""
        plant = self._scenario.plant
        try:
            data = json.loads(path.read_bytes())
            if (data["kind"], data["format"], data["name"]) != (KIND, FORMAT, self._scenario.name):
                raise ValueError
            self.t, self.model.t = float(data["t"]), float(data["model_t"])
            self.mode = plant.space.find(data["mode"])
            self.model.state = np.array([data["state"][name] for name in plant.states], dtype=float)
            self.inputs = np.array([data["inputs"][name] for name in plant.inputs], dtype=float)
            if plant.delays and "sent" in data:
                times, first = np.array(data["sent"]["times"], dtype=float), self.model.under_way.values[0]
                values = np.tile(first, (len(times) + 1, 1))
                for column, delay in enumerate(plant.delays):
                    values[:, column] = data["sent"]["values"].get(delay.name, first[column])
                self.model.under_way = UnderWay(plant.delays.by, times, values)
            return float(data["wall"])
        except (ValueError, KeyError, TypeError):
            raise CheckpointError(f"{path} is damaged, or not from `mpc-tv plant` on this scenario") from None
