import pytest

import mpc_tv
from mpc_tv.errors import ScenarioError

STATES = "states: {T_air: ns=2;i=1, T_wall: ns=2;i=2}"


def refusal(folder, section, key="opcua"):
    path = folder / "site.yaml"
    path.write_text(f"extends: room-heating\n{key}:\n  {section}\n")
    with pytest.raises(ScenarioError) as error:
        mpc_tv.load(path)
    return str(error.value)


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("endpoint: plc.invalid", "opc.tcp://HOST:PORT"),
        ("latency: -1", "negative"),
        ("timeout: 0 s", "above zero"),
        ("confirm_within: 0", "above zero"),
        ("reported_values: {on: 1, of: 0}", "did you mean 'off'"),
        ("max_age: 3 weeks", "unknown unit"),
        ("mode_values: {on: 1}", "lacks off"),
        ("mode_values: {on: 1, off: 1}", "of its own"),
        ("mode_values: {on: 1, off: stop}", "all integers"),
        ("nodes: {mode: ns=2;i=3, states: {T_air: ns=2;i=1}}", "lacks T_wall"),
        (f"nodes: {{mode: ns=2;i=3, {STATES}, signals: {{Tout: ns=2;i=4}}}}", "did you mean 'T_out'"),
        (f"nodes: {{mode: Relay, {STATES}}}", "not a node id"),
        (f"nodes: {{mode: ns=2;i=3, status: ns=2;i=3, {STATES}}}", "written already"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(tmp_path, section, words):
    message = refusal(tmp_path, section)
    assert words in message
    assert "site.yaml, line 3" in message


@pytest.mark.parametrize("section", ["password: hunter2", "endpoint: opc.tcp://me:hunter2@plc.invalid:4840"])
def test_a_password_in_the_file_is_refused_and_not_repeated(tmp_path, section):
    message = refusal(tmp_path, section)
    assert "password" in message
    assert "hunter2" not in message


SENSORS = "states: {T_air: room/air, T_wall: room#wall.surface}"


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("broker: http://broker.invalid", "mqtt://HOST:PORT"),
        ("broker: me:hunter2@broker.invalid", "MPC_TV_MQTT_PASSWORD"),
        ("password: hunter2", "unknown key"),
        ("broker: [hunter2]", "expected"),
        ("{broker: 'mqtt://broker.invalid', tls: {ca: ca.pem}}", "mqtts://"),
        (f"topics: {{mode: heater/+/set, {SENSORS}}}", "not a topic"),
        (f"topics: {{mode: 'heater/#', {SENSORS}}}", "not a topic"),
        (f"topics: {{mode: heater, heartbeat: heater#beat, {SENSORS}}}", "written whole"),
        (f"topics: {{mode: heater#mode, status: heater#status, {SENSORS}}}", "is retained"),
    ],
)
def test_a_mistake_under_mqtt_gets_its_line_and_cause(tmp_path, section, words):
    message = refusal(tmp_path, section, "mqtt")
    assert words in message
    assert "site.yaml, line 3" in message
    assert "hunter2" not in message


def test_a_scenario_has_one_transport_and_a_layer_can_change_it(tmp_path):
    assert "opcua: null" in refusal(tmp_path, "timeout: 1\nmqtt: {timeout: 1}")
    (tmp_path / "site.yaml").write_text("extends: room-heating\nopcua: {timeout: 1}")
    (tmp_path / "home.yaml").write_text(
        "extends: site.yaml\nopcua: null\nmqtt: {broker: b.invalid, tls: {ca: ca.pem}}"
    )
    section = mpc_tv.load(tmp_path / "home.yaml").connection
    assert (section.url, section.tls.ca) == ("mqtts://b.invalid", str(tmp_path / "ca.pem"))
