import pytest

import mpc_tv
from mpc_tv.errors import ScenarioError

STATES = "states: {T_air: ns=2;i=1, T_wall: ns=2;i=2}"


def refusal(folder, section):
    path = folder / "site.yaml"
    path.write_text(f"extends: room-heating\nopcua:\n  {section}\n")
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
