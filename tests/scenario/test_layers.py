"""extends, configs and overrides; and a scenario away from its files."""

import pickle
import shutil

import pytest

import mpc_tv
from mpc_tv.scenario import parse_override
from tests.scenario.samples import TANK, changed, refusal, write


def with_data(folder):
    write(folder, "t,rain\n0,1\n9,2\n", "base/data/rain.csv")
    write(
        folder,
        changed(TANK, ("  dynamics:", "  signals: {rain: {file: data\\rain.csv}}\n  dynamics:")),
        "base/a.yaml",
    )
    write(folder, "t,rain\n0,3\n9,4\n", "site/rain.csv")
    return write(
        folder, "extends: ../base/a.yaml\nsimulation: {signals: {rain: {file: rain.csv}}}", "site/b.yaml"
    )


def rain(scenario):
    return [
        signals.series["rain"].values.tolist() for signals in (scenario.signals, scenario.simulation.signals)
    ]


def test_mappings_merge_lists_replace_and_null_removes(tmp_path):
    write(tmp_path)
    child = """
        extends: plant
        plant: {states: {level: {min: 0}}, dynamics: null, update: {level: level*drain + pump}}
        rules: [{min_on: 1 h, of: on}]
        controller: {horizon: 3 h}
    """
    scenario = mpc_tv.load(write(tmp_path, child, "child.yaml"))
    assert (scenario.name, scenario.controller.step, scenario.controller.horizon) == ("child", 0.25, 3)
    assert (scenario.plant.discrete, scenario.plant.initial_state, scenario.plant.state_min) == (True, 2, 0)
    assert scenario.to_dict()["rules"] == [{"min_on": "1 h", "of": "on"}]


def test_later_layers_win_and_a_preset_keeps_the_description():
    own = mpc_tv.load("room-heating")
    config = ["accurate", "paper", {"controller": {"substeps": 2}}]
    scenario = mpc_tv.load({"extends": "room-heating"}, config=config, overrides={"controller.substeps": 3})
    assert (scenario.controller.rounding, scenario.controller.refine, scenario.controller.substeps) == (
        "amdr",
        False,
        3,
    )
    assert (scenario.name, scenario.description) == (own.name, own.description)


def test_a_list_of_bases_is_merged_in_order():
    mapping = {"extends": ["fishing", "accurate", "paper"], "controller": {"refine": None}}
    controller = mpc_tv.load(mapping).controller
    assert (controller.rounding, controller.refine) == ("amdr", True)


def test_each_mistake_names_the_layer_that_made_it(tmp_path):
    base = write(tmp_path, changed(TANK, ("drain*level", "drian*level")))
    child = write(tmp_path, "extends: plant.yaml\n\nobjective: {terminal: levle}", "child.yaml")
    preset = write(tmp_path, "controller:\n  rounding: exat", "preset.yaml")
    message = refusal(child, config=preset, overrides={"rules.0.max_switches": -1})
    places = [line.strip().split(": ")[0] for line in message.splitlines()[1:]]
    assert places == ["--set", f"{child}, line 3", f"{base}, line 11", f"{preset}, line 2"]


def test_extends_in_a_circle_or_of_nothing(tmp_path):
    write(tmp_path, "extends: b.yaml", "a.yaml")
    path = write(tmp_path, "name: b\nextends: ./a.yaml", "b.yaml")
    assert "a.yaml, line 1: extends: the files extend each other" in refusal(path)
    assert "line 1: extends: there is no file" in refusal(write(tmp_path, "extends: c.yaml"))
    assert "did you mean 'room-heating'?" in refusal("room_heating")
    assert "did you mean 'fast'?" in refusal("room-heating", config="fats")


@pytest.mark.parametrize(
    ("text", "key", "expected"),
    [
        ("rules.0.max_switches=8", "rules", [{"max_switches": 8, "per": "horizon"}]),
        ("rules[-1].per = 1 h", "rules", [{"max_switches": 4, "per": "1 h"}]),
        ("rules.0={min_on: 1, of: on}", "rules", [{"min_on": 1, "of": "on"}]),
        ("rules.0=null", "rules", []),
        ("constraints.0.require=level >= 1e-3", "constraints", [{"require": "level >= 1e-3"}]),
        ("simulation.parameters.drain=1e-1", "simulation", {"duration": "4 h", "parameters": {"drain": 0.1}}),
    ],
)
def test_set(tmp_path, text, key, expected):
    original = mpc_tv.load(write(tmp_path))
    before = original.to_dict()
    assert mpc_tv.load(original, overrides=dict([parse_override(text)])).to_dict()[key] == expected
    assert original.to_dict() == before


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("controller.step", "KEY=VALUE"),
        ("rules.3.per=1", "no item 3"),
        ("rules.per=1", "by position"),
        ("controller.step.x=1", "single value"),
        ("controler.step=1", "did you mean 'controller'?"),
        ("plant.parameters.drian=1", "nothing uses; did you mean 'drain'?"),
        ("controller.horizn=null", "nothing to remove; did you mean 'horizon'?"),
        ("rules=[{", "--set rules: "),
    ],
)
def test_set_refuses(tmp_path, text, cause):
    with pytest.raises(mpc_tv.Error, match="--set") as caught:
        mpc_tv.load(write(tmp_path), overrides=dict([parse_override(text)]))
    assert cause in str(caught.value)


def test_a_loaded_scenario_needs_no_disk(tmp_path):
    scenario = mpc_tv.load(with_data(tmp_path / "own"))
    assert rain(mpc_tv.load(scenario.to_dict())) == [[1, 2], [3, 4]]
    shutil.rmtree(tmp_path / "own")
    copy = mpc_tv.load(pickle.loads(pickle.dumps(scenario)), overrides={"simulation.seed": 1})
    copy.save(tmp_path / "saved")
    moved = (tmp_path / "saved").rename(tmp_path / "moved")
    assert rain(copy) == rain(mpc_tv.load(moved)) == [[1, 2], [3, 4]]


def test_saving_replaces_only_what_it_saved(tmp_path):
    scenario = mpc_tv.load(with_data(tmp_path))
    data = write(tmp_path, "mine", "out/data/rain.csv")
    scenario.save(tmp_path / "out")
    assert rain(mpc_tv.load(scenario.save(tmp_path / "out"))) == [[1, 2], [3, 4]]
    own = write(tmp_path, TANK, "scenario.yaml")
    with pytest.raises(mpc_tv.Error, match="not replaced"):
        scenario.save(tmp_path)
    assert (data.read_text(), own.read_text()) == ("mine", TANK)


def test_a_mistake_in_a_table_cites_the_layer_that_names_it(tmp_path):
    with_data(tmp_path)
    write(tmp_path, "t,snow\n0,1\n9,2\n", "snow.csv")
    path = write(tmp_path, "extends: base/a.yaml\nplant: {signals: {rain: {file: snow.csv}}}", "c.yaml")
    assert "c.yaml, line 2: plant.signals.rain: snow.csv" in refusal(path)
