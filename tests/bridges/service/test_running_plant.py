import csv
import math

import pytest

import mpc_tv
from mpc_tv.bridges.service import running_plant
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.errors import CheckpointError


class Time:
    now = 0.0

    def monotonic(self):
        return self.now

    time = monotonic


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(running_plant, "time", Time())
    return running_plant.time


def lag(**equations):
    plant = {"states": {"x": 0}, "modes": {"off": {"u": 0}, "on": {"u": 1}}}
    return mpc_tv.load(
        {
            "time_unit": "min",
            "plant": plant | (equations or {"dynamics": {"x": "u - x"}}),
            "objective": {"running": "x"},
            "controller": {"step": 1, "horizon": 2},
        }
    )


def test_a_command_acts_from_when_it_lands_and_through_a_restart(clock, tmp_path):
    files = tmp_path / "plant.json", tmp_path / "plant.csv"
    plant = RunningPlant(lag(), 60, *files)
    plant.start()
    clock.now = 0.3
    plant.command(1, {})
    clock.now = 2.5  # killed meanwhile
    resumed = RunningPlant(lag(), 60, *files)
    resumed.start()
    assert (resumed.t, resumed.mode) == (pytest.approx(2.5), 1)
    assert resumed.model.state[0] == pytest.approx(1 - math.exp(-2.2), rel=1e-6)
    rows = list(csv.DictReader(files[1].read_text().splitlines()))
    assert [(row["event"], row["mode"]) for row in rows] == [
        ("start", "off"),
        ("switch", "on"),
        ("resume", "on"),
    ]
    assert [float(row["t"]) for row in rows] == pytest.approx([0, 0.3, 0.3])


def test_late_commands_land_in_order_and_act_from_then(clock, tmp_path):
    plant = RunningPlant(lag(dynamics={"x": "u"}), 60, None, tmp_path / "plant.csv", max_delay=3)
    plant.start()
    for clock.now in range(20):
        plant.command(1 - clock.now % 2, {})
    clock.now = 30
    plant.catch_up()
    rows = list(csv.DictReader((tmp_path / "plant.csv").read_text().splitlines()))[1:]
    assert [row["mode"] for row in rows] == ["on", "off"] * 10
    times = [float(row["t"]) for row in rows]
    delays = [t - sent for sent, t in enumerate(times)]
    assert 0 < min(delays) < 1 and 2 < max(delays) < 3
    assert plant.model.state[0] == pytest.approx(sum(times[1::2]) - sum(times[::2]), rel=1e-5)


def test_a_discrete_plant_takes_whole_steps_in_the_mode_commanded_during_each(clock):
    plant = RunningPlant(lag(update={"x": "x + u"}), 60, None, None)
    plant.start()
    for clock.now, mode in [(0.1, 1), (3.1, 0), (5.5, 0)]:
        plant.command(mode, {})
    assert (plant.t, plant.model.state[0]) == pytest.approx((5.5, 3))


@pytest.mark.parametrize("content", [b"", b"[]", b'{"kind": "mpc_tv checkpoint", "format": 1}'])
def test_a_file_that_is_not_the_plants_is_refused_and_kept(tmp_path, content):
    (tmp_path / "plant.json").write_bytes(content)
    with pytest.raises(CheckpointError, match=r"plant\.json"):
        RunningPlant(lag(), 1, tmp_path / "plant.json", None)
    assert (tmp_path / "plant.json").read_bytes() == content
