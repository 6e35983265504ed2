"""Who may connect to the simulated plant."""

import hmac
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.user_managers import UserManager

from mpc_tv.bridges.opcua import security
from mpc_tv.bridges.opcua.addresses import section_of
from mpc_tv.errors import ArgumentError
from mpc_tv.scenario import Scenario


class AccessControl(UserManager):
    """The server's check of a client: it must have the scenario's certificate and user, if there are any."""

    def __init__(self, scenario: Scenario, private_key: Path | None) -> None:
        connection = section_of(scenario)
        self._security, self._user = connection.security, connection.user
        self._password = security.password_of(self._user) if self._user else ""
        if (self._security is None) != (private_key is None):
            raise ArgumentError(
                "--private-key and opcua.security go together: it is the key of the server_certificate there"
            )
        if self._security is not None and private_key is not None:
            self._client = security.read_certificate(self._security.certificate)
            self._certificate = security.read_certificate(self._security.server_certificate)
            self._key = security.read_private_key(private_key, self._certificate)

    async def configure(self, server: Server) -> None:
        server.set_identity_tokens([ua.UserNameIdentityToken if self._user else ua.AnonymousIdentityToken])
        if self._security is None:
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            return
        server.set_security_policy([ua.SecurityPolicyType[f"{self._security.policy}_{self._security.mode}"]])
        await server.set_application_uri(security.application_uri(self._certificate, "urn:mpc-tv:server"))
        await server.load_certificate(self._certificate)
        await server.load_private_key(self._key)

    def get_user(
        self,
        iserver: object,
        username: str | None = None,
        password: str | None = None,
        certificate: Any = None,
    ) -> User | None:
        known = self._security is None or certificate == self._client
        right = hmac.compare_digest((password or "").encode(), self._password.encode())
        return User(role=UserRole.User) if known and right and username == self._user else None
