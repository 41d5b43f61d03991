"""The limits on bodies, headers, connections and rates, on the real listener."""

import asyncio
from contextlib import asynccontextmanager

import aiohttp
import pytest

from dispatcher._web import connections
from dispatcher._web.api import calls, routes
from dispatcher._web.config import WebConfig
from dispatcher._web.http import listening
from dispatcher._web.metrics import Metrics
from tests.depots import FORK
from tests.stage import Stage, depot
from tools.local_brokers import HOST, free_port

TOKEN = "a-token-for-the-tests"
RIGHT = {"Authorization": f"Bearer {TOKEN}"}
POST = f"POST /v1/orders HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {TOKEN}\r\n".encode()


class Listening:
    def __init__(self, port, session):
        self._port, self._session, self.writers = port, session, []

    async def status(self, path="/v1/openapi.json", headers=RIGHT):
        async with self._session.get(f"http://{HOST}:{self._port}{path}", headers=headers) as got:
            return got.status

    async def send(self, start):
        reader, writer = await asyncio.open_connection(HOST, self._port)
        writer.write(start)
        self.writers.append(writer)
        return reader


@asynccontextmanager
async def served(token=TOKEN):
    port, runtime = free_port(), Stage(depot("d", FORK)).runtime
    async with (
        listening(WebConfig(HOST, port, api_token=token), runtime, Metrics()),
        aiohttp.ClientSession() as session,
        asyncio.timeout(60),
    ):
        yield (service := Listening(port, session))
        for writer in service.writers:
            writer.close()


async def test_with_no_token_the_api_is_off():
    async with served(None) as service:
        assert [await service.status(), await service.status("/healthz")] == [404, 200]


async def test_a_start_without_the_consoles_token_revokes_no_couriers_link():
    async with served() as service:
        assert await service.status("/c/state") == 404


async def test_a_client_that_never_finishes_its_headers_is_dropped(monkeypatch):
    monkeypatch.setattr(connections, "FIRST_REQUEST_WITHIN_S", 0.2)
    async with served() as service:
        assert await (await service.send(POST)).read() == b""


async def test_a_slow_body_is_refused(monkeypatch):
    monkeypatch.setattr(calls, "BODY_WITHIN_S", 0.2)
    async with served() as service:
        reader = await service.send(POST + b"Content-Length: 10\r\n\r\n{")
        assert b" 408 " in await reader.readline()


async def test_slow_clients_that_fill_every_place_make_way(monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 16)
    monkeypatch.setattr(connections, "FIRST_REQUEST_WITHIN_S", 600)
    async with served() as service:
        slow = [await service.send(POST) for _ in range(40)]
        assert await service.status() == 200
        assert await slow[0].read() == b""
        assert not slow[-1].at_eof()


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        (b"X: " + b"x" * 9000 + b"\r\n\r\n", b" 400 "),
        (b"X: x\r\n" * 200 + b"\r\n", b" 400 "),
        (b"Content-Length: 999999999\r\n\r\n", b" 413 "),
        (b"Transfer-Encoding: chunked\r\n\r\n50000\r\n" + b" " * 0x50000 + b"\r\n", b" 413 "),
    ],
    ids=["long header", "many headers", "large body", "large body in chunks"],
)
async def test_what_is_too_large_is_refused_at_once(rest, status):
    async with served() as service:
        assert status in await (await service.send(POST + rest)).readline()


async def test_wrong_tokens_have_a_rate_of_their_own(monkeypatch):
    monkeypatch.setattr(routes, "WRONG_TOKENS_A_SECOND", 0.6)
    monkeypatch.setattr(routes, "CALLS_A_SECOND", 0.6)
    async with served() as service:
        for headers, first in (({}, 401), (RIGHT, 200)):
            statuses = [await service.status(headers=headers) for _ in range(10)]
            assert statuses[0] == first and 429 in statuses
