"""Who may act on the console.

A session is signed, so every replica knows it. The page sends it as a bearer token, which no other
site can make a browser do: there is no cookie to ride on.
"""

import base64
import hmac
import ipaddress
import time
from contextlib import suppress
from functools import lru_cache

import msgspec
from aiohttp import web

from dispatcher._web.api.calls import CallError, RateLimit, bearer_token, same_secret
from dispatcher._web.config import CONSOLE_OFF

SESSION_DAYS = 30
LOGINS_A_MINUTE = 10  # from one address, right or wrong
ALL_LOGINS_A_SECOND = 10
MAX_NAME_CHARS = 40
_SIGNATURE_BYTES = 24


class Logins:
    """Gives a session for the console's token, and tells who a session is."""

    def __init__(self, token: str | None, key: bytes) -> None:
        self._token, self._key = token, key
        self._all = RateLimit(ALL_LOGINS_A_SECOND)
        self._limit_of = lru_cache(10_000)(
            lambda _: RateLimit(LOGINS_A_MINUTE / 60, LOGINS_A_MINUTE)
        )

    def check_on(self) -> None:
        if self._token is None:
            raise CallError(404, CONSOLE_OFF)

    def sign_in(self, request: web.Request, token: object, name: object) -> str:
        self.check_on()
        # A form of another site cannot send this type, so it cannot use up the tries either.
        if request.content_type != "application/json":
            raise CallError(415, "send JSON, as application/json")
        self._limit_of(_address_of(request)).take()
        self._all.take()
        if not (isinstance(token, str) and same_secret(token.strip(), self._token or "")):
            raise CallError(401, "token: is wrong")
        who = "".join(filter(str.isprintable, name)) if isinstance(name, str) else ""
        ends_s = int(time.time()) + SESSION_DAYS * 86_400
        said = msgspec.json.encode((who.strip()[:MAX_NAME_CHARS], ends_s))
        return base64.urlsafe_b64encode(self._signature(said) + said).decode()

    def manager(self, request: web.Request) -> str:
        """Who makes this call, as the journal names them."""
        self.check_on()
        with suppress(ValueError):
            raw = base64.urlsafe_b64decode(bearer_token(request))
            signature, said = raw[:_SIGNATURE_BYTES], raw[_SIGNATURE_BYTES:]
            if hmac.compare_digest(signature, self._signature(said)):
                name, ends_s = msgspec.json.decode(said, type=tuple[str, int])
                if time.time() < ends_s:
                    return f"manager:{name}" if name else "manager"
        raise CallError(401, "sign in to the console")

    def _signature(self, said: bytes) -> bytes:
        return hmac.digest(self._key, b"session " + said, "sha256")[:_SIGNATURE_BYTES]


def _address_of(request: web.Request) -> str:
    """Behind a proxy on this machine or network, the address that the proxy saw."""
    peer = request.remote or ""
    with suppress(ValueError):
        if ipaddress.ip_address(peer).is_private:
            return request.headers.get("X-Forwarded-For", peer).rpartition(",")[2].strip()[:64]
    return peer
