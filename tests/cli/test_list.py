from tests.cli.calling import call


def test_everything_bundled_is_listed_with_its_description(capfd):
    listed, text = call(capfd, "list", "--json").json(), call(capfd, "list").out
    assert {"adsorption-cooling", "egerstedt"} <= listed["scenarios"].keys()
    assert {"fast", "accurate", "paper"} <= listed["configs"].keys()
    for name, description in (listed["scenarios"] | listed["configs"]).items():
        assert description and description in text and f"  {name} " in text
