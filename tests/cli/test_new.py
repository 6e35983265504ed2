from pathlib import Path

import pytest

import mpc_tv
from mpc_tv.scenario.sources import bundled
from tests.cli.calling import call


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_new_scenario_is_sound_and_runs(capfd):
    assert call(capfd, "new", "my house").code == 0
    assert (
        Path("my house.yaml")
        .read_text("utf-8")
        .startswith("# yaml-language-server: $schema=mpc-tv.schema.json\n#")
    )
    assert Path("mpc-tv.schema.json").read_text() == call(capfd, "schema").out
    assert call(capfd, "check", "my house.yaml").out.startswith("my house: no mistakes\n")
    short = ["--set=simulation.duration=1 h", "--set=controller.compile=false"]
    summary = call(capfd, "run", "my house.yaml", "--json", *short).json()
    assert (summary["statuses"], summary["rules_kept"]) == ({"ok": 4}, True)


def test_what_the_starter_shows_in_comments_loads(capfd):
    call(capfd, "new", "house")
    path = Path("house.yaml")
    path.write_text(path.read_text("utf-8").replace("\n  # ", "\n  "), "utf-8")
    scenario = mpc_tv.load(path)
    assert (len(scenario.rules), scenario.plant.inputs) == (5, ("fan",))


@pytest.mark.parametrize("source", ["adsorption-cooling", "egerstedt-terminal"])
def test_a_copy_keeps_its_comments_and_stands_alone(capfd, source):
    assert call(capfd, "new", "plants/1.0.yaml", "--from", source).code == 0
    path = Path("plants").rename("moved") / "1.0.yaml"
    copy, original = mpc_tv.load(path), mpc_tv.load(source)
    assert (copy.name, str(copy.plant.dynamics)) == ("1.0", str(original.plant.dynamics))
    assert bundled("scenarios")[source].read_text("utf-8").partition("format:")[0] in path.read_text("utf-8")


def test_nothing_is_ever_replaced(capfd):
    Path("data").mkdir()
    own = [Path("a.yaml"), Path("data/weather.csv"), Path("mpc-tv.schema.json")]
    for path in own:
        path.write_text("mine")
    assert call(capfd, "new", "a").code == 2
    assert call(capfd, "new", "b").code == call(capfd, "check", "b").code == 0
    assert [path.read_text() for path in own] == ["mine"] * 3
    assert "# kWh/K" in Path("b.yaml").read_text("utf-8")


@pytest.mark.parametrize("arguments", [["a", "--from", "nothing"], [""], [".."], ["a/"]])
def test_a_refusal_writes_nothing(capfd, arguments):
    assert call(capfd, "new", *arguments).code == 2
    assert not list(Path().iterdir())
