import json
import math
import os
from pathlib import Path
from unittest import mock

import pytest

import mpc_tv
from mpc_tv import CheckpointError
from tests.control import heater
from tests.control.heater import COLD, HOT

BUDGET = {"max_switches": 3, "per": 8}
MIN_ON = {"min_on": 4, "of": "on"}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A heater that was started at t = 10."""
    controller, path = heater.controller(MIN_ON), tmp_path_factory.mktemp("saved") / "heater.json"
    heater.modes(controller, COLD, (10, 11))
    controller.save(path)
    return path


def test_a_controller_restored_before_every_step_continues_bit_for_bit(tmp_path):
    steady, *pair = (heater.controller(BUDGET, fan=True) for _ in range(3))
    calls = [
        {"t": 0, "parameters": {"target": 18.3}, "forecast": {"outside": [0.1, 7, math.nan, *range(12)]}},
        {"t": 1, "forecast": {"price": 1 / 3}},
        {"t": 1},
        {"t": 2, "readings": None},
        {"t": 3, "applied": "off"},
        {"t": 4.5},
        {"t": -20},
        {"t": -19},
        {"t": -18, "applied": "on"},
        *({"t": t} for t in range(9, 15)),
    ]
    for k, call in enumerate(calls):
        pair[k % 2].save(tmp_path / "state")
        pair[1 - k % 2].restore(tmp_path / "state")
        arguments = {"readings": {"T": 18 + 5 * math.sin(k)}} | call
        expected, decision = steady.step(**arguments), pair[1 - k % 2].step(**arguments)
        assert decision == expected
        assert (decision.plan and decision.plan.to_dict()) == (expected.plan and expected.plan.to_dict())


@pytest.mark.parametrize(
    "retuning",
    [
        {"objective__running": "3*(T - target)^2", "controller__horizon": 9},
        {"controller__step": 0.5, "controller__horizon": 2},
        {"rules": [{"max_switches": 1, "per": 4}]},
        {"fan": True},
    ],
)
def test_the_history_survives_retuning(saved, retuning):
    controller = heater.controller(MIN_ON, **retuning)
    controller.restore(saved)
    assert controller.step(None, 12).mode == "on"
    assert heater.modes(controller, HOT, (13, 14)) == ["on", "off"]


def test_the_history_survives_another_order_of_modes(saved):
    source = heater.scenario(MIN_ON).to_dict()
    source["plant"]["modes"] = dict(reversed(source["plant"]["modes"].items()))
    controller = mpc_tv.Controller(source)
    assert controller.scenario.plant.modes == ("on", "off")
    controller.restore(saved)
    assert heater.modes(controller, HOT, (12, 13, 14)) == ["on", "on", "off"]


def test_a_retuned_parameter_wins_unless_it_was_set_at_run_time(saved, tmp_path):
    controller = heater.controller(plant__parameters__target=25)
    controller.restore(saved)
    assert controller.parameters == {"target": 25}
    controller.set_parameters({"target": 22})
    controller.save(tmp_path / "state", extra={"pending": [1, None]})
    other = heater.controller()
    assert other.restore(tmp_path / "state") == {"pending": [1, None]}
    assert other.parameters == {"target": 22}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"name": "heater-2"}, "name 'heater', not 'heater-2'"),
        ({"plant__modes__boost": {"power": 8}}, "modes"),
        ({"time_unit": "min"}, "time_unit"),
        ({"start": "2026-01-01T00:00Z"}, "start"),
    ],
)
def test_another_plant_is_refused(saved, change, words):
    with pytest.raises(CheckpointError, match=words):
        heater.controller(**change).restore(saved)


def test_a_damaged_or_newer_file_is_refused_and_all_stays_as_it_was(saved, tmp_path):
    good, path = saved.read_bytes(), tmp_path / "state"
    controller = heater.controller()
    controller.step(HOT, 0)
    controller.save(tmp_path / "before")
    for content, words in [
        (b"", "damaged"),
        (good[:-40], "damaged"),
        (b"\xff\x00" * 50, "damaged"),
        (b"[" * 100_000, "damaged"),
        (good.replace(b"11.0", b"12.0"), "checksum"),
        (b"[]", "not a checkpoint"),
        (json.dumps(json.loads(good) | {"format": 2}).encode(), "format 2"),
        (json.dumps(json.loads(good) | {"format": "1"}).encode(), "damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(CheckpointError, match=words):
            controller.restore(path)
        assert path.read_bytes() == content
    with pytest.raises(CheckpointError, match="cannot read"):
        controller.restore(tmp_path / "absent")
    controller.save(tmp_path / "after")
    assert (tmp_path / "before").read_bytes() == (tmp_path / "after").read_bytes()


def test_a_failed_save_keeps_the_old_checkpoint(tmp_path):
    controller, path = heater.controller(), tmp_path / "state"
    controller.save(path)
    old = path.read_bytes()
    controller.step(COLD, 0)
    full = mock.patch("os.fsync", side_effect=OSError(28, "No space left on device"))
    with full, pytest.raises(CheckpointError, match="No space"):
        controller.save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], old)


@pytest.mark.skipif(os.name != "posix", reason="permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_checkpoint_keeps_its_permissions(tmp_path, mode):
    controller, path = heater.controller(), tmp_path / "state"
    path.touch()
    path.chmod(mode)
    controller.save(path)
    assert path.stat().st_mode & 0o777 == mode


def test_format_1_stays_readable():
    """The file is never to be written anew: it stands for those on users' disks."""
    controller = heater.controller(MIN_ON, fan=True)
    controller.restore(Path(__file__).with_name("checkpoint-format-1.json"))
    assert controller.parameters == {"target": 21}
    assert controller.step(HOT, 11).status == "repeated_call"
    decision = controller.step(None, 12)
    assert decision.message.endswith("planned from the model's prediction")
    assert decision.state == {"T": pytest.approx(5.0754, abs=1e-4)}  # what the stored plan foresaw
    assert heater.modes(controller, HOT, (13, 14)) == ["on", "off"]
