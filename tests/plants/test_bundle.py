"""Every bundled scenario loads, alone and under every preset."""

from pathlib import Path

import pytest

from mpc_tv.scenario import load

ROOT = Path(__file__).parents[2]
SCENARIOS = sorted(path.stem for path in (ROOT / "scenarios").glob("*.yaml"))
PRESETS = sorted(path.stem for path in (ROOT / "configs").glob("*.yaml"))


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_scenario_is_described_and_documented(name):
    scenario = load(name)
    assert scenario.name == name
    assert scenario.description and "\n" not in scenario.description
    assert f"`{name}`" in (ROOT / "docs" / "plants.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", SCENARIOS)
def test_presets_leave_the_problem_and_its_discretisation_alone(name):
    plain = load(name)
    for preset in PRESETS:
        tuned = load(name, config=preset)
        assert (tuned.name, tuned.description) == (plain.name, plain.description)
        assert tuned.controller.integrator == plain.controller.integrator
        assert tuned.controller.substeps == plain.controller.substeps
        assert list(tuned.controller.intervals) == list(plain.controller.intervals)


def test_the_paper_preset_is_plain_amdr():
    controller = load("room-heating", config="paper").controller
    assert (controller.rounding, controller.refine) == ("amdr", False)
