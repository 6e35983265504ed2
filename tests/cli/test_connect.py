"""`connect` and `plant` as real processes on loopback. No test depends on how fast they run."""

import json
import sys

import pytest

import mpc_tv
from benchmarks.restarts import PATIENCE, Rig, torment
from mpc_tv.cli import main
from mpc_tv.cli.serving import endpoint_of


def test_the_two_commands_work_together_without_an_opcua_section(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with Rig(tmp_path, "room-heating", 3600) as rig:
        server, client = rig.serve(), rig.connect()
        again = ["connect", "room-heating", "--endpoint", rig.endpoint, "--checkpoint", "connect.json"]
        assert main([*again, "--steps", "1"]) == 2
        assert "in use by another process" in capsys.readouterr().err

        rig.wait_for(lambda: [row["mode"] for row in rig.rows("connect.csv")].count("on") > 1, client)
        client.terminate()
        assert client.wait(PATIENCE) == 0
        assert not rig.is_pending()
        sent, seen = rig.rows("connect.csv"), rig.rows("plant.csv")[1:]
        sent = [row for row in sent if row["write"] == "accepted"]
        assert [row["mode"] for row in seen] == [row["mode"] for row in sent]
        assert all(float(tick["t"]) < float(landed["t"]) for tick, landed in zip(sent, seen, strict=True))

        checkpoint = (tmp_path / "connect.json").read_bytes()
        assert main([*again, "--dry-run", "--steps", "2", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["writes"] == {"dry_run": 2}
        assert len(rig.rows("room-heating.dry-run.csv")) == 2
        assert (tmp_path / "connect.json").read_bytes() == checkpoint
        assert rig.rows("plant.csv")[1:] == seen

        server.terminate()
        assert server.wait(PATIENCE) == 0
        assert "Traceback" not in rig.output("plant") + rig.output("connect")


@pytest.mark.parametrize(("transport", "kills"), [("opcua", 2), ("mqtt", 1)])
def test_kills_restarts_and_late_writes_break_no_rule(tmp_path, transport, kills):
    outcome = torment(tmp_path, kills, restarts=1, speed=3600, seed=1, transport=transport, switches=2)
    assert outcome.breaches == []
    assert len(outcome.modes) > 2
    assert outcome.counts["unclean"] == 0


@pytest.mark.parametrize("command", ["connect", "plant"])
@pytest.mark.parametrize(("extra", "package"), [("opcua", "asyncua"), ("mqtt", "paho")])
def test_a_missing_extra_is_named(command, extra, package, monkeypatch, capsys):
    for name in [name for name in sys.modules if name.startswith(f"mpc_tv.bridges.{extra}")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, package, None)
    assert main([command, "room-heating", "--set", f"{extra}.timeout=1"]) == 2
    assert f"pip install 'mpc-tv[{extra}]'" in capsys.readouterr().err


def test_the_plant_stays_on_loopback_whatever_host_the_scenario_names():
    scenario = mpc_tv.load("room-heating", overrides={"opcua.endpoint": "opc.tcp://plc.invalid:4850/ua"})
    assert endpoint_of(scenario, None, loopback=True) == "opc.tcp://127.0.0.1:4850/ua"


def test_check_names_the_broker_and_warns_of_missing_feedback(capsys):
    topics = "mqtt.topics={mode: set, states: {T_air: air, T_wall: wall}}"
    assert main(["check", "room-heating", "--set", topics]) == 0
    out, err = capsys.readouterr()
    assert "mqtt://127.0.0.1" in out
    assert "without mqtt.topics.reported_mode" in err


def test_a_password_in_the_endpoint_is_refused_and_not_repeated(capsys):
    assert main(["connect", "room-heating", "--endpoint", "me:hunter2@nowhere"]) == 2
    message = capsys.readouterr().err
    assert "MPC_TV_OPCUA_PASSWORD" in message
    assert "hunter2" not in message
