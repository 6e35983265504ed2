import pytest

import mpc_tv
from mpc_tv.record.folder import MANIFEST, ResultFolder


def test_earlier_results_are_replaced_and_other_files_stay(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for content in (b"first", b"second"):
        ResultFolder(tmp_path).write({"plot.png": content})
        ResultFolder(tmp_path).write({"data/weather.csv": content}, editable=True)
    assert (tmp_path / "plot.png").read_bytes() == (tmp_path / "data/weather.csv").read_bytes() == b"second"
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("editable", [False, True])
@pytest.mark.parametrize("manifest", [None, "", "[]", '{"files": {"a": 1}}'])
def test_a_file_of_the_same_name_is_not_replaced(tmp_path, editable, manifest):
    (tmp_path / "a").write_text("mine")
    if manifest is not None:
        (tmp_path / MANIFEST).write_text(manifest)
    with pytest.raises(mpc_tv.Error, match="already holds a,"):
        ResultFolder(tmp_path).write({"b": b"new", "a": b"new"}, editable=editable)
    assert (tmp_path / "a").read_text() == "mine"
    assert not (tmp_path / "b").exists()


def test_a_scenario_that_was_edited_is_the_users(tmp_path):
    ResultFolder(tmp_path).write({"scenario.yaml": b"a: 1"}, editable=True)
    (tmp_path / "scenario.yaml").write_text("a: 2  # tuned")
    with pytest.raises(mpc_tv.Error, match="changed since"):
        ResultFolder(tmp_path).write({"scenario.yaml": b"a: 2"}, editable=True)


def test_a_users_file_with_the_same_content_stays_the_users(tmp_path):
    (tmp_path / "weather.csv").write_text("1")
    ResultFolder(tmp_path).write({"weather.csv": b"1"}, editable=True)
    with pytest.raises(mpc_tv.Error, match="already holds"):
        ResultFolder(tmp_path).write({"weather.csv": b"2"}, editable=True)


def test_a_link_is_not_written_through(tmp_path):
    folder = ResultFolder(tmp_path / "out")
    folder.write({"plot.png": b"old"})
    (tmp_path / "photo.png").write_text("mine")
    (folder.path / "plot.png").unlink()
    (folder.path / "plot.png").symlink_to(tmp_path / "photo.png")
    with pytest.raises(mpc_tv.Error, match="already holds"):
        folder.write({"plot.png": b"new"})


@pytest.mark.parametrize(("path", "message"), [("file", "is a file"), ("file/out", "cannot write")])
def test_a_file_is_no_folder(tmp_path, path, message):
    (tmp_path / "file").touch()
    with pytest.raises(mpc_tv.Error, match=message):
        ResultFolder(tmp_path / path).claim()
