"""Certificates from files, and secrets from the environment. No secret reaches a message."""

import os
from collections.abc import Sequence
from pathlib import Path

from asyncua import Client, ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization

from mpc_tv.errors import ArgumentError
from mpc_tv.scenario.connection import Security

PASSWORD = "MPC_TV_OPCUA_PASSWORD"
KEY_PASSWORD = "MPC_TV_OPCUA_KEY_PASSWORD"


def password_of(user: str) -> str:
    if PASSWORD not in os.environ:
        raise ArgumentError(f"opcua.user is {user!r}: put the password in the environment, as {PASSWORD}")
    return os.environ[PASSWORD]


def read_certificate(path: str | Path) -> bytes:
    """The certificate in DER form, whichever form the file has."""
    data = _read(path)
    load = x509.load_pem_x509_certificate if _is_pem(data) else x509.load_der_x509_certificate
    try:
        return load(data).public_bytes(serialization.Encoding.DER)
    except ValueError:
        raise ArgumentError(f"{path} is not a certificate in PEM or DER form") from None


def read_private_key(path: str | Path, certificate: bytes) -> bytes:
    """The certificate's key in DER form, decrypted."""
    data = _read(path)
    load = serialization.load_pem_private_key if _is_pem(data) else serialization.load_der_private_key
    try:
        key = load(data, os.environ.get(KEY_PASSWORD, "").encode() or None)
    except (TypeError, ValueError, UnsupportedAlgorithm):
        raise ArgumentError(
            f"cannot read {path} as a private key in PEM or DER form; "
            f"{KEY_PASSWORD} must hold its passphrase if it has one, and be unset otherwise"
        ) from None
    if key.public_key() != x509.load_der_x509_certificate(certificate).public_key():
        raise ArgumentError(f"{path} is not the key of the certificate that is named with it")
    return key.private_bytes(
        serialization.Encoding.DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


def application_uri(certificate: bytes, default: str) -> str:
    """Servers refuse a client that calls itself other than its certificate does."""
    extensions = x509.load_der_x509_certificate(certificate).extensions
    names = (item.value for item in extensions if isinstance(item.value, x509.SubjectAlternativeName))
    return next(
        (uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier)), default
    )


class SecureChannel:
    """What a secure channel needs, read once so that a wrong file is refused before connecting."""

    def __init__(self, security: Security) -> None:
        self._security = security
        self._policy = getattr(security_policies, f"SecurityPolicy{security.policy}")
        self._certificate = read_certificate(security.certificate)
        self._key = read_private_key(security.private_key, self._certificate)
        self._server = read_certificate(security.server_certificate)

    async def secure(self, client: Client) -> None:
        client.application_uri = application_uri(self._certificate, client.application_uri)
        await client.set_security(
            self._policy,
            self._certificate,
            self._key,
            server_certificate=self._server,
            mode=ua.MessageSecurityMode[self._security.mode],
        )

    def mismatch(self, offers: Sequence[ua.EndpointDescription]) -> str | None:
        security = self._security
        wanted = (self._policy.URI, security.mode)
        fitting = [offer for offer in offers if (offer.SecurityPolicyUri, offer.SecurityMode.name) == wanted]
        if not fitting:
            return (
                f"opcua.security asks for {security.policy} with {security.mode}; it offers {_listed(offers)}"
            )
        shown = [offer.ServerCertificate for offer in fitting if offer.ServerCertificate]
        if shown and not any(chain.startswith(self._server) for chain in shown):  # its issuers may follow
            return f"its certificate is not {security.server_certificate} (opcua.security.server_certificate)"
        return None

    def distrust(self, status: str | None) -> str:
        said = f" ({status})" if status else ""
        return f"it does not accept {self._security.certificate}{said}: add that to its trusted certificates"


def mismatch(offers: Sequence[ua.EndpointDescription], channel: SecureChannel | None) -> str | None:
    """Why none of the endpoints that a server offers will do."""
    if not offers:
        return None
    if channel is not None:
        return channel.mismatch(offers)
    if any(offer.SecurityMode == ua.MessageSecurityMode.None_ for offer in offers):
        return None
    return f"it needs opcua.security, and offers {_listed(offers)}"


def _listed(offers: Sequence[ua.EndpointDescription]) -> str:
    """In the words of opcua.security."""
    names = {
        f"{str(offer.SecurityPolicyUri).rpartition('#')[2].replace('_', '')} with {offer.SecurityMode.name}"
        if offer.SecurityMode != ua.MessageSecurityMode.None_
        else "no security"
        for offer in offers
    }
    return " or ".join(sorted(names))


def _is_pem(data: bytes) -> bool:
    return b"-----BEGIN" in data


def _read(path: str | Path) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise ArgumentError(f"cannot read {path}: {error.strerror}") from None
