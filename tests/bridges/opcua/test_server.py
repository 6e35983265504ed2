"""The simulated plant's server, with certificates and a user, against our own client."""

import asyncio
import logging
import queue
import threading
from contextlib import contextmanager

import pytest
from asyncua.crypto import cert_gen
from asyncua.server.uaprocessor import UaProcessor
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

import mpc_tv
from mpc_tv.bridges.opcua.link import OpcuaLink
from mpc_tv.bridges.opcua.security import KEY_PASSWORD, PASSWORD
from mpc_tv.bridges.opcua.server import PlantServer
from mpc_tv.bridges.service.running_plant import RunningPlant
from mpc_tv.errors import ArgumentError
from tests.scenario.actuators import pumps

SECRET, PASSPHRASE = "correct horse", "battery staple"


def certify(folder, name):
    key = cert_gen.generate_private_key()
    names = [x509.UniformResourceIdentifier(f"urn:test:{name}")]
    usage = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, usage)
    form = serialization.Encoding.DER if name == "server" else serialization.Encoding.PEM
    (folder / f"{name}.crt").write_bytes(certificate.public_bytes(form))
    locked = serialization.BestAvailableEncryption(PASSPHRASE.encode())
    (folder / f"{name}.key").write_bytes(key.private_bytes(form, serialization.PrivateFormat.PKCS8, locked))


def secured(folder, client="client", key=None):
    (folder / "scenario.yaml").write_text(f"""
extends: room-heating
plant:
  inputs: {{fan: {{min: 0, max: 1}}}}
opcua:
  user: operator
  timeout: 60 s
  mode_values: {{off: 10, on: 20}}
  nodes:
    mode: ns=4;i=1
    states: {{T_air: ns=4;i=2, T_wall: nsu=urn:room;s=wall}}
    signals: {{T_out: ns=4;i=3}}
    inputs: {{fan: ns=4;i=4}}
  security: {{certificate: {client}.crt, private_key: {key or client}.key, server_certificate: server.crt}}
""")
    return mpc_tv.load(folder / "scenario.yaml")


@contextmanager
def serving(server):
    stop, addresses = threading.Event(), queue.Queue()
    work = server.serve("opc.tcp://127.0.0.1:0", stop.is_set, addresses.put)
    thread = threading.Thread(target=asyncio.run, args=(work,))
    thread.start()
    try:
        yield addresses.get(timeout=120)
    finally:
        stop.set()
        thread.join()


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name in ("server", "client", "stranger"):
        certify(folder, name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(PASSWORD, SECRET)
        patch.setenv(KEY_PASSWORD, PASSPHRASE)
        scenario = secured(folder)
        plant = RunningPlant(scenario, 1.0, None, None)
        with serving(PlantServer(scenario, plant, folder / "server.key")) as endpoint:
            yield folder, endpoint, plant


def test_a_certified_user_controls_the_plant_and_no_secret_is_logged(site, caplog):
    folder, endpoint, plant = site
    caplog.set_level(logging.DEBUG, "mpc_tv")
    with OpcuaLink(secured(folder), endpoint) as link:
        snapshot = link.read()
        assert snapshot.readings == pytest.approx({"T_air": 19, "T_wall": 19.5}, abs=0.2)
        assert snapshot.signals["T_out"] == pytest.approx(-1.54, abs=0.1)
        assert link.write({("mode",): 1, ("inputs", "fan"): 0.5}) == {}
        assert link.write({("inputs", "fan"): 1.5}) == {("inputs", "fan"): "BadOutOfRange"}
        assert link.read().running == 1
    assert (plant.mode, plant.inputs.tolist()) == (1, [0.5])
    assert "connected" in caplog.text
    assert SECRET not in caplog.text
    assert PASSPHRASE not in caplog.text


@pytest.mark.parametrize(("client", "password"), [("client", "mistyped"), ("stranger", SECRET)])
def test_a_wrong_password_or_certificate_is_refused_for_good(site, monkeypatch, client, password):
    folder, endpoint, _ = site
    monkeypatch.setenv(PASSWORD, password)
    with (
        OpcuaLink(secured(folder, client), endpoint) as link,
        pytest.raises(ArgumentError, match="refuses") as error,
    ):
        link.read()
    assert password not in str(error.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"security.server_certificate": "stranger.crt"}, r"its certificate is not .*stranger\.crt"),
        ({"security.policy": "Aes256Sha256RsaPss"}, "it offers Basic256Sha256 with SignAndEncrypt"),
        ({"security": None}, "needs opcua.security"),
    ],
)
def test_security_settings_that_do_not_fit_are_named(site, monkeypatch, change, cause):
    folder, endpoint, _ = site
    monkeypatch.chdir(folder)
    scenario = mpc_tv.load(secured(folder), overrides={f"opcua.{key}": v for key, v in change.items()})
    with OpcuaLink(scenario, endpoint) as link, pytest.raises(ArgumentError, match=cause):
        link.read()


def test_a_server_that_hangs_up_on_an_unknown_certificate_is_understood(site, monkeypatch):
    folder, endpoint, _ = site
    open_channel = UaProcessor.open_secure_channel

    def suspicious(processor, header, *rest):
        if header.SenderCertificate:
            return processor._transport.abort()
        return open_channel(processor, header, *rest)

    monkeypatch.setattr(UaProcessor, "open_secure_channel", suspicious)
    with (
        OpcuaLink(secured(folder), endpoint) as link,
        pytest.raises(ArgumentError, match=r"client\.crt.*trusted"),
    ):
        link.read()


@pytest.mark.parametrize("variable", [PASSWORD, KEY_PASSWORD])
def test_a_missing_secret_names_its_variable(site, monkeypatch, variable):
    folder, endpoint, _ = site
    monkeypatch.delenv(variable)
    with pytest.raises(ArgumentError, match=variable):
        OpcuaLink(secured(folder), endpoint)


def test_a_key_must_be_the_certificates_own(site):
    folder, endpoint, _ = site
    with pytest.raises(ArgumentError, match=r"stranger\.key is not the key"):
        OpcuaLink(secured(folder, key="stranger"), endpoint)


def test_each_actuator_has_its_nodes_and_waits_at_an_interlock():
    values = {"off": False, "on": True, "pump_b.off": 0, "pump_b.low": 60, "pump_b.high": 100}
    source = pumps(
        {"exclude": [{"pump_a": "on", "pump_b": "high"}]}, opcua={"mode_values": values, "timeout": 60}
    )
    scenario = mpc_tv.load(source)
    plant, tied, modes = (
        RunningPlant(scenario, 1.0, None, None),
        ("mode", "pump_a", "pump_b"),
        scenario.plant.modes,
    )
    with serving(PlantServer(scenario, plant)) as endpoint, OpcuaLink(scenario, endpoint) as link:
        assert link.read().by_channel == ((0, 0), (0, 0))
        assert link.write({tied: 4, ("mode", "fan"): 1}) == {}
        assert modes[link.read().running] == "pump_a.on+pump_b.low+fan.on"
        plant.command({"pump_b": "high"}, {})
        assert link.read().by_channel == ((4, 4), (1, 1))
        plant.command({"pump_a": "off"}, {})
        assert modes[link.read().running] == "pump_a.off+pump_b.high+fan.on"
