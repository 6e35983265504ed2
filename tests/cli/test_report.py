import pytest

from tests.cli.calling import call
from tests.simulation.examples import replay, room, store


@pytest.fixture
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runs = {"a/out": replay(room(), [1, 0]), "b/out": replay(room(rules__0__max_switches=5), [1, 1, 0])}
    return [store(run, tmp_path / name) for name, run in runs.items()]


def test_one_run_is_redrawn_in_its_folder(capfd, folders):
    assert call(capfd, "report", "a/out") == (0, "a/out/report.html\n", "")
    assert "2 steps of 15 min" in (folders[0] / "report.html").read_text()
    assert (folders[0] / "plot.png").is_file()


def test_several_are_compared_by_what_differs(capfd, folders, tmp_path):
    assert call(capfd, "report", *folders).code == 0
    page = (tmp_path / "comparison/report.html").read_text()
    assert "<td><code>rules.0.max_switches</code></td><td>2</td><td>5</td>" in page
    assert "a/out" in page and "b/out" in page


def test_a_comparison_does_not_replace_a_runs_own_report(capfd, folders):
    result = call(capfd, "report", *folders, "--out", folders[0])
    assert result.code == 2 and "choose another --out" in result.err


def test_a_folder_without_a_run_is_refused(capfd, tmp_path):
    result = call(capfd, "report", tmp_path)
    assert result.code == 2 and "holds no saved run" in result.err
