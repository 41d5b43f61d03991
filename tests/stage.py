"""The real runtime and HTTP routes, with the test in the place of the brokers and the clock."""

import json
from contextlib import asynccontextmanager

from aiohttp.test_utils import TestClient, TestServer

from dispatcher._core.model import DepotSettings
from dispatcher._runtime.config import RuntimeConfig
from dispatcher._runtime.mirror import Mirror
from dispatcher._runtime.ports import Message, RawReport
from dispatcher._runtime.runtime import Runtime
from dispatcher._site import DepotSpec
from dispatcher._web.config import WebConfig
from dispatcher._web.http import application
from dispatcher._web.metrics import Metrics

START_S = 1_800_000_000


def depot(name, travel, vehicles=("v1",), **settings):
    return DepotSpec(DepotSettings(name, tuple(vehicles), "oldest-first", **settings), travel)


class MemoryStore:
    """The storage, its one store, and the gateway."""

    name, shard, connected = "memory", "0", True

    def __init__(self, depots):
        self._depots, self.unread, self.commits, self.troubles = depots, [], [], []
        self._mirror = Mirror()

    def owns(self, depot):
        return depot in self._depots

    def source(self, offset):
        return f"memory:{offset}"

    def problems(self):
        return self.troubles

    def works(self, shard):
        return not self.troubles

    def lag(self):
        return {self.shard: len(self.unread)}

    async def restore(self):
        return {}

    async def append(self, depot, event):
        self.unread.append(Message(0, event))

    async def commit(self, changes):
        assert changes.dead_letters == []
        self.commits.append(changes)
        self._mirror.put(changes.state)

    async def rows(self, depot, fresh=False):
        return self._mirror


class Stage:
    """Runs the depot `own`. It is also the runtime's vehicle link and its clock."""

    connections, speed, problem = 0, 100, None

    def __init__(self, own, others=(), routers=None):
        self.name = own.settings.id
        self.site = {spec.settings.id: spec for spec in (*others, own)}
        self.time_s, self.trips, self._reports, self.loop = 0, {}, [], None
        self.store, self._metrics = MemoryStore({self.name}), Metrics()
        config = RuntimeConfig(self.site, silence_s=1e9, clock=self, routers=routers or {})
        self.runtime = Runtime(config, self.store, self.store, lambda *_: self, self._metrics)

    def now_ms(self):
        return (START_S + self.time_s) * 1000

    def take_reports(self):
        reports, self._reports = self._reports, []
        return reports

    def send(self, trips, owned_at_s):
        self.trips |= {trip.vehicle: trip for trip in trips}

    async def step(self):
        self.loop = self.loop or await self.runtime.open_shard(self.store)
        events, self.store.unread = self.store.unread, []
        await self.loop.step(events, self.now_ms(), self.time_s)

    async def place(self, *orders):
        """Each is an id, its time, and the fields of its place."""
        for id_, at_s, fields in orders:
            event = {"type": "order_placed", "depot": self.name, "order_id": id_}
            event |= {"placed_at": START_S + at_s, **fields}
            await self.store.append(self.name, json.dumps(event).encode())
        await self.step()

    async def report(self, vehicle, status, **fields):
        trip = self.trips.get(vehicle)
        state = json.dumps({"status": status, "trip_id": trip and trip.id, **fields})
        self._reports.append(RawReport(self.name, vehicle, "stage", state.encode()))
        await self.step()

    @asynccontextmanager
    async def served(self, port=None, http_host="127.0.0.1", **tokens):
        """Always on loopback, whatever `http_host` leads the service to believe."""
        await self.step()
        app = application(WebConfig(http_host, 0, **tokens), self.runtime, self._metrics)
        async with TestClient(TestServer(app, host="127.0.0.1", port=port)) as client:
            yield client

    async def seen(self, client):
        return (await (await client.get("/_board/depot", params={"id": self.name})).json())["depot"]
