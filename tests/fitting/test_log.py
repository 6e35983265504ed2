"""Logs in the forms that people have, and what is said of those that cannot be used."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

import mpc_tv
from benchmarks.fitting import TRUE, made_up_log, room
from tests.cli.calling import call

LOG = made_up_log(np.arange(97) / 4, noise=0)
STAMPS = pd.Timestamp("2026-03-28T12:00Z") + pd.to_timedelta(LOG.t, "h")
ROOM = room((3, 1, 1, 1 / 3))
FITTED = "C_air,G_out"


def is_right(fit):
    return fit.parameters == pytest.approx({"C_air": 2, "G_out": 0.15}, rel=1e-3)


def test_a_history_from_home_assistant(tmp_path):
    changes = LOG["mode"] != LOG["mode"].shift()
    parts = {"sensor.t_air": LOG.T_air, "sensor.garden": LOG.T_out}
    parts["climate.heater"] = LOG["mode"][changes].map({"on": "heating", "off": "idle"})
    rows = [
        f"{entity},{v},{STAMPS[k].isoformat()}" for entity, part in parts.items() for k, v in part.items()
    ]
    rows[5] = f"sensor.t_air,unavailable,{STAMPS[5].isoformat()}"
    (path := tmp_path / "history.csv").write_text("\n".join(["entity_id,state,last_changed", *rows]))
    columns = {"T_out": {"column": "sensor.garden", "interpolate": "linear"}, "mode": "climate.heater"}
    with pytest.raises(mpc_tv.TableError, match=r"The modes are off, on; .* states: "):
        mpc_tv.fit(ROOM, path, FITTED, columns=columns)
    columns["mode"] = {"column": "climate.heater", "states": {"heating": "on", "idle": "off"}}
    assert is_right(mpc_tv.fit(ROOM, path, FITTED, columns=columns))


def test_local_times_through_a_clock_change_with_a_signal_from_the_scenario(tmp_path):
    local = STAMPS.dt.tz_convert("Europe/Berlin").dt.strftime("%d.%m.%Y %H:%M")
    log = pd.DataFrame({"Zeit": local, "t air [°C]": LOG.T_air, "Mode": (LOG["mode"] == "on").astype(int)})
    log.to_csv(path := tmp_path / "log.csv", sep=";", decimal=",", index=False)
    signals = {"far": {"times": list(LOG.t), "values": list(LOG.T_out - 1)}, "T_out": "far + 1"}
    # 1 is on, whatever the order of the modes.
    plant = room((3, 1, 1, 1 / 3), signals=signals, modes={"on": {"power": 6}, "off": {"power": 0}})
    with pytest.raises(mpc_tv.ArgumentError, match="needs start"):
        mpc_tv.fit(plant, path, FITTED, time_zone="Europe/Berlin")
    assert is_right(
        mpc_tv.fit(plant | {"start": "2026-03-28T13:00", "time_zone": "Europe/Berlin"}, path, FITTED)
    )
    with pytest.raises(mpc_tv.ArgumentError, match="no column for the signal far, whose table"):
        mpc_tv.fit(plant | {"start": "2026-03-28T10:00", "time_zone": "Europe/Berlin"}, path, FITTED)


def test_a_parameter_within_a_signal_s_formula():
    plant = room((1, 1, 1, 1), signals={"roof": 0, "T_out": "roof + offset"})
    plant["plant"]["parameters"]["offset"] = 1
    log = LOG.assign(roof=LOG.T_out + 2).drop(columns="T_out")
    assert mpc_tv.fit(plant, log, "offset").parameters["offset"] == pytest.approx(-2, rel=1e-4)


def test_a_signal_that_stays_constant_for_want_of_a_column_is_warned_of(caplog):
    mpc_tv.fit(ROOM, LOG.drop(columns="T_out"), FITTED)
    assert "no column for the signal T_out, which so stays at 5" in caplog.text


@pytest.mark.parametrize(
    ("log", "arguments", "message"),
    [
        (LOG, {"parameters": "C_aer"}, "did you mean 'C_air'"),
        (LOG, {"parameters": "C_air,C_air"}, "listed twice"),
        (LOG, {"parameters": []}, "name the parameters"),
        (LOG, {"bounds": {"C_wall": (0, 1)}}, "has bounds, but is not fitted"),
        (LOG, {"bounds": {"C_air": (2, 1)}}, "must be below"),
        (LOG, {"columns": {"T_aer": "x"}}, "did you mean 'T_air'"),
        (LOG, {"columns": {"T_air": "x"}}, "no column 'x'"),
        (LOG, {"time_unt": "s"}, "did you mean 'time_unit'"),
        (LOG.drop(columns="T_air"), {}, "none of the measurements and states T_air, T_wall.*'T_out', 'mode'"),
        (LOG.drop(columns="mode"), {}, "no column for the mode"),
        (LOG.replace({"mode": {"on": "auto"}}), {}, r"line \d+: 'auto' .* no known meaning"),
        (LOG.assign(mode=6), {}, "has 6 for the mode"),
        (LOG.assign(t=3600 * LOG.t), {}, "900 h apart.*time_unit"),
        (LOG[:4], {}, "4 readings are too few for 4"),
        (LOG.assign(T_air=LOG.T_air[:20], T_out=LOG.T_out[40:]), {}, "no two readings lie in a time"),
        ([1, 2], {}, "a path or a pandas DataFrame"),
    ],
)
def test_refusals(log, arguments, message):
    with pytest.raises(mpc_tv.Error, match=message):
        mpc_tv.fit(ROOM, log, **{"parameters": FITTED, **arguments})


def test_a_model_that_is_undefined_at_the_guess_is_refused():
    with pytest.raises(mpc_tv.ArgumentError, match="not finite"):
        mpc_tv.fit(room((0, 1, 1, 1)), LOG[:12], FITTED)


def test_the_command(tmp_path, capfd):
    (scenario := tmp_path / "room.yaml").write_text(yaml.safe_dump(ROOM))
    log, out = tmp_path / "log.json", tmp_path / "out"
    LOG.assign(t=3600 * LOG.t).rename(columns={"T_air": "inside"}).to_json(log, orient="records")
    flags = ["--parameters", FITTED, "--column", "T_air=inside", "--time-unit", "s", "--bound", "C_air=0:"]

    result = call(capfd, "fit", scenario, log, *flags, "--out", out)
    assert (result.code, result.err) == (0, "")
    assert all(text in result.out for text in ("standard error", "up to 6 h ahead", "inside", "fitted.yaml"))
    assert yaml.safe_load((out / "fitted.yaml").read_text())["extends"] == "../room.yaml"
    assert mpc_tv.load(out / "fitted.yaml").plant.parameter_values.tolist() == pytest.approx(
        [TRUE[name] for name in sorted(TRUE)], rel=1e-3
    )
    assert (out / "fit.png").read_bytes().startswith(b"\x89PNG")

    # Going on from the result must not make the file extend itself.
    summary = call(capfd, "fit", out / "fitted.yaml", log, *flags, "--out", out, "--json").json()
    assert summary == json.loads((out / "fit.json").read_text())
    assert summary["parameters"]["C_air"]["value"] == pytest.approx(2, rel=1e-3)
    assert summary["parameters"]["C_air"]["std"] < 1e-3 and summary["rms"]["T_air"] < 1e-4
    assert mpc_tv.load(out / "fitted.yaml").name == "room"
    assert call(capfd, "fit", scenario, log, *flags, "--bound", "G_out=1").code == 2
