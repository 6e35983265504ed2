import pytest

from mpc_tv.bridges.service.csv_log import CsvLog
from mpc_tv.errors import ArgumentError


def cells(path):
    return [line.split(",")[1:] for line in path.read_text().splitlines()]


def test_it_goes_on_after_a_restart_a_torn_row_and_a_rotation(tmp_path):
    path = tmp_path / "log.csv"
    CsvLog(path, ["mode"]).append(["=on"])
    path.write_text(path.read_text() + "2026,o")
    log = CsvLog(path, ["mode"])
    log.append(["off"])
    assert cells(path) == [["mode"], ["'=on"], ["o"], ["off"]]
    path.rename(tmp_path / "old.csv")
    log.append(["on"])
    assert cells(path) == [["mode"], ["on"]]


def test_another_file_is_not_appended_to(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("t,T_out\n")
    with pytest.raises(ArgumentError, match="other columns"):
        CsvLog(path, ["mode"])
    assert path.read_text() == "t,T_out\n"


def test_a_log_that_fails_later_warns_once(tmp_path, caplog):
    path = tmp_path / "log.csv"
    log = CsvLog(path, ["mode"])
    path.unlink()
    path.mkdir()
    log.append(["on"])
    log.append(["off"])
    assert caplog.text.count("cannot write the log") == 1
