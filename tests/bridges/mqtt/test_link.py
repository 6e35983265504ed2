"""The controller's end, against a real broker."""

import contextlib
import json
import logging
import math
import threading
import time

import pytest

from benchmarks.restarts import PATIENCE
from mpc_tv import Status
from mpc_tv.bridges.mqtt import link as module
from mpc_tv.bridges.mqtt.broker import USER
from mpc_tv.bridges.service.points import HEARTBEAT, MODE, STATUS
from mpc_tv.bridges.service.transport import LinkDown
from mpc_tv.errors import ArgumentError
from tests.bridges.mqtt.site import SECRET

PASSWORD = "MPC_TV_MQTT_PASSWORD"
SPEED = ("inputs", "speed")
SIGNS = {"status": "status", "heartbeat": "beat"}


class Minutes:
    now = 0.0

    def monotonic(self):
        return 60 * self.now


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(module, "time", Minutes())
    return module.time


def settled(link):
    """A read after a round trip through the broker, which all earlier messages precede."""
    link.write({SPEED: 0.0})
    return link.read()


def reconnect(site, link):
    site.broker.cut("tank")
    with pytest.raises(LinkDown):
        for _ in range(int(PATIENCE * 100)):
            link.read()
            time.sleep(0.01)


def test_a_read_gives_numbers_text_and_fields_of_json(site):
    topics = {
        "states": {"level": "tele#tank.level"},
        "parameters": {"target": "target"},
        "reported_mode": "tele#POWER",
    }
    site.send({"tele": '{"tank": {"level": 1.5}, "POWER": "ON"}', "target": '"7"'}, retain=True)
    with site.link(topics) as link:
        snapshot = link.read()
        assert (snapshot.readings, snapshot.parameters) == ({"level": 1.5}, {"target": 7})
        assert (snapshot.running, snapshot.flaws) == (1, ())
        site.send({"tele": '{"POWER": "OFF"}'})
        snapshot = settled(link)
        assert (snapshot.readings, snapshot.running) == ({"level": 1.5}, 0)
        site.send({"tele": "unavailable"})
        snapshot = settled(link)
        assert math.isnan(snapshot.readings["level"])
        assert (snapshot.running, len(snapshot.flaws)) == (None, 2)


@pytest.mark.parametrize(("max_age", "flaws"), [(None, ("level: stale",)), (0, ())])
def test_a_reading_grows_stale_and_a_new_connection_does_not_renew_it(site, clock, max_age, flaws):
    with site.link(client_id="tank", max_age=max_age) as link:
        link.read()
        clock.now = 2.9
        assert link.read().flaws == ()
        reconnect(site, link)
        clock.now = 3.1
        assert link.read().flaws == flaws
        site.send({"level": "2.5"})
        assert settled(link).flaws == ()


def test_a_forecast_moves_on_with_time_and_a_retained_one_is_not_trusted(site, clock):
    site.send({"inflow": "[9, 9]"}, retain=True)
    with site.link({"signals": {"inflow": "inflow"}}, max_age=0) as link:
        assert "retained" in link.read().flaws[0]
        site.send({"inflow": "[1, 2, 3]"})
        assert settled(link).signals == {"inflow": [1, 2, 3]}
        clock.now = 1.98
        assert link.read().signals == {"inflow": [3]}
        clock.now = 3
        assert link.read().flaws == ("inflow: stale",)


def test_only_the_plants_report_confirms_a_command(site):
    with site.link(mode_values={"off": 0, "on": 2}, reported_values={"off": "off", "on": "heating"}) as link:
        link.read()
        link.write({MODE: 1})
        assert site.until("pump/set")[-1][1] == "2"
        assert (link.read().commanded, link.read().running) == (None, 0)
        site.send({"pump": "heating"})
        assert settled(link).running == 1


def test_without_a_report_the_echo_serves_but_no_retained_command(site, caplog):
    site.send({"pump/set": "on"}, retain=True)
    with site.link({"reported_mode": None}) as link:
        link.read()
        assert settled(link).running is None
        link.write({MODE: 0})
        assert link.read().running == 0
    assert "retained command" in caplog.text
    assert "without mqtt.topics.reported_mode" in caplog.text


def test_a_switch_is_dated_by_the_next_time_and_never_by_a_retained_one(site):
    site.send({"time": "99"}, retain=True)
    with site.link({"time": "time"}) as link:
        link._open()
        for t, mode in enumerate(["off", "on"]):
            site.send({"pump": mode})
            link.write({SPEED: 0.0})
            later = threading.Timer(0.05, site.send, [{"time": str(t)}])
            later.start()
            snapshot = link.read()
            later.join()
            assert (snapshot.time, snapshot.running) == (t, t)


def test_fields_of_one_topic_go_together_and_only_the_status_is_retained(site):
    topics = {
        "mode": "set#state",
        "inputs": {"speed": "set#drive.rpm"},
        "status": "mpc#status",
        "heartbeat": "mpc#beat",
    }
    with site.link(topics) as link:
        link.read()
        for values in ({SPEED: 1499.5}, {MODE: 1}, {STATUS: Status.BAD_READING, HEARTBEAT: 7}):
            link.write(values)
        heard = [(topic, json.loads(payload)) for topic, payload, _ in site.until("mpc")]
        assert site.retained().keys() == {"level", "pump", "mpc"}
    assert heard == [
        ("set", {"drive": {"rpm": 1499.5}}),
        ("set", {"state": "on"}),
        ("mpc", {"status": "bad_reading", "beat": 7}),
    ]


@pytest.mark.parametrize("end", ["lost", "orderly"])
def test_the_watchdog_is_told_however_the_controller_goes(site, end):
    with site.link(SIGNS, client_id="tank") as link:
        link.read()
        link.write({STATUS: Status.OK, HEARTBEAT: 1})
        if end == "lost":
            reconnect(site, link)
    site.until("status", "offline")
    assert site.retained()["status"] == "offline"


def test_a_command_is_not_sent_after_its_connection_was_lost(site):
    with site.link(client_id="tank") as link:
        link.read()
        reconnect(site, link)
        with pytest.raises(LinkDown):
            link.write({MODE: 1})
        link.read()
        link.write({SPEED: 5.0})
        assert "pump/set" not in [topic for topic, *_ in site.until("speed")]


def test_a_dry_run_leaves_the_real_controller_and_its_status_alone(site):
    with site.link(SIGNS) as real:
        real.read()
        real.write({STATUS: Status.OK})
        with site.link(SIGNS, read_only=True) as dry:
            assert dry.read().running == 0
        real.write({HEARTBEAT: 2})
        assert [payload for topic, payload, _ in site.until("beat") if topic == "status"] == []
        assert site.retained()["status"] == "ok"


def test_a_command_that_the_broker_drops_is_not_taken_as_accepted(site):
    with site.link({"inputs": {"speed": "unwritable"}}) as link:
        link.read()
        link._session._timeout = 0.05
        with pytest.raises(LinkDown, match=r"did not pass on \S*unwritable"):
            link.write({SPEED: 1.0})


def test_a_topic_that_may_not_be_read_is_named(site):
    with (
        site.link({"states": {"level": "unreadable"}}) as link,
        pytest.raises(ArgumentError, match="/unreadable"),
    ):
        link.read()


def secure(site, ca="broker"):
    return {
        "broker": f"mqtts://127.0.0.1:{site.broker.tls_port}",
        "tls": {"ca": str(site.broker.folder / f"{ca}.pem")},
    }


def test_a_user_from_the_environment_logs_in_over_tls(site, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "mpc_tv")
    monkeypatch.setenv(USER, "operator")
    with pytest.raises(ArgumentError, match=PASSWORD):
        site.link(**secure(site))
    monkeypatch.setenv(PASSWORD, SECRET)
    with site.link(**secure(site)) as link:
        assert link.read().readings == {"level": 2.5}
    assert "connected" in caplog.text
    assert SECRET not in caplog.text


@pytest.mark.parametrize(
    ("fault", "cause"), [("password", "its password"), ("ca", "not trusted"), ("port", "mqtt:// or mqtts://")]
)
def test_a_refusal_ends_the_first_connection_with_its_cause(site, monkeypatch, fault, cause):
    monkeypatch.setenv(PASSWORD, "mistyped" if fault == "password" else SECRET)
    settings = secure(site, "stranger" if fault == "ca" else "broker")
    if fault == "port":
        settings = {"broker": f"mqtt://127.0.0.1:{site.broker.tls_port}"}
    with site.link(user="operator", **settings) as link, pytest.raises(ArgumentError, match=cause) as error:
        for _ in range(3):
            with contextlib.suppress(LinkDown):
                link.read()
    assert "mistyped" not in str(error.value)
