"""The real `ShardLoop` and `Shard` through a storm of faults, a calm, and then a long night."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
from msgspec.structs import replace

from dispatcher._codec import messages
from dispatcher._core.model import DepotSettings, Traits
from dispatcher._policies.catalogue import POLICIES
from dispatcher._runtime.config import RuntimeConfig
from dispatcher._runtime.loop import ShardLoop
from dispatcher._runtime.ports import RawReport
from dispatcher._runtime.shard import Shard
from dispatcher._site import DepotSpec, numbered_vehicles
from tests.depots import FORK
from tests.simulation.faults import Channel, CrashError, Faults
from tests.simulation.link import Driver, Link
from tests.simulation.log import OWNER, FencedError, Partition, Store
from tests.simulation.people import People

STORM_ROUNDS, MOST_CALM_ROUNDS = 30, 200
WINDOW_MS = 86_400_000
SILENCE_S = 20
GHOST = "ghost"  # a vehicle that is listed, and of which the broker has only an old report


class Published(NamedTuple):
    """A trip's message, and the log as it stood when that was sent."""

    payload: bytes
    outcomes: int
    state: dict
    fenced: bool


@dataclass
class History:
    """What was done and seen outside the service."""

    placed: set = field(default_factory=set)
    cancelled: set = field(default_factory=set)
    released: set = field(default_factory=set)
    sent: set = field(default_factory=set)
    settled: set = field(default_factory=set)  # of order ids and outcomes
    delivered: dict = field(default_factory=dict)  # the true times, each with the clock's error
    undelivered: set = field(default_factory=set)
    accepted: list = field(default_factory=list)
    published: list = field(default_factory=list)


async def _in_this_thread(work, *arguments):
    return work(*arguments)


class Process:
    """One owner of one partition, from its restore to its end."""

    def __init__(self, world, number, site):
        self._world, self.store = world, Store(world.partitions, number, world.faults)
        config = RuntimeConfig(site, SILENCE_S)
        self.shard = Shard(config, self.store, self.store.restore())
        self.link = Link(world.faults, self._publish)
        self._loop = ShardLoop(
            config, self.shard, self.store, lambda *_: self.link, self, _in_this_thread
        )

    def opened(self, depots):
        pass

    def committed(self, changes, commit_s):
        pass

    def step(self):
        world = self._world
        events = self.store.read(world.chance.randint(0, 4) if world.faults.stormy else 100)
        # Nothing here waits, so the coroutine runs to its end without an event loop.
        with suppress(StopIteration):
            self._loop.step(events, world.now_ms, world.now_ms / 1000).send(None)
            raise AssertionError("the step waited for something")

    def _publish(self, trips):
        world = self._world
        for trip in trips:
            payload = messages.encode_trip(trip)
            log = world.log
            published = Published(payload, len(log.outcomes), dict(log.state), self.store.fenced)
            world.history.published.append(published)
            world.trips.send((trip.vehicle, payload))


class World:
    def __init__(self, seed):
        self.faults = faults = Faults(seed)
        self.chance = chance = faults.chance
        self.history, self.now_ms = History(), 1_800_000_000_000
        drivers = numbered_vehicles(chance.randint(1, 3))
        self._settings = DepotSettings(
            "d",
            drivers + (GHOST,) * chance.randint(0, 1),
            list(POLICIES)[seed % len(POLICIES)],
            capacity=chance.choice([None, 2]),
            flow_bound_ms=chance.choice([None, 5_000, 15_000]),
            epsilon=2.0,
            wait_for_ready=chance.random() < 0.2,
            repeat_window_ms=WINDOW_MS,
        )
        if faults.strikes("vehicles differ", 0.3):
            traits = {"v1": Traits(capacity=4, pace=1.5)}
            self._settings = replace(
                self._settings,
                traits=traits,
                order_sizes=True,
                max_ride_ms=40_000,
                wait_from="ready",
            )
        self.partitions = [Partition(), Partition()]
        self.log = self.partitions[OWNER]
        self._events = Channel("event", faults, loss=0)
        self._reports, self.trips = Channel("report", faults, 0.15), Channel("trip", faults, 0.25)
        self._drivers = {
            name: Driver("d", name, faults, self._reports, self.history) for name in drivers
        }
        self._owners, self._former = {}, []
        self._people = People(faults, self.history, self._events, self._settings)

    @property
    def site(self):
        return {"d": DepotSpec(self._settings, FORK)}

    def run(self):
        for _ in range(STORM_ROUNDS):
            self._people.take_orders(self.now_ms)
            self._round(5_000)
        self.faults.stormy, self._former, quiet = False, [], 0
        if not self._depot():
            self._owners.pop(OWNER, None)
        for _ in range(MOST_CALM_ROUNDS):
            self._round(15_000)
            quiet = quiet + 1 if self._is_quiet() else 0
            if quiet == 2:
                break
        self._round(WINDOW_MS + 3_600_000)
        return self

    def _depot(self):
        return self._owners[OWNER].shard.depots.get("d") if OWNER in self._owners else None

    def _is_quiet(self):
        channels = self._events, self.trips, self._reports
        depot = self._depot()
        busy = depot.book.open or depot.roster.out or any(c.in_flight for c in channels)
        busy = busy or any(driver.away for driver in self._drivers.values())
        # The operator is about to send an event for such a vehicle.
        busy = busy or not all(vehicle.on_duty for vehicle in depot.roster.vehicles.values())
        return not busy and all(p.offset == len(p.events) for p in self.partitions)

    def _round(self, length_ms):
        self.now_ms += length_ms
        for vehicle, payload in self.trips.arrivals():
            if vehicle != GHOST:
                self._drivers[vehicle].hear(payload)
        for driver in self._drivers.values():
            driver.act(self.now_ms)
        for event in self._events.arrivals():
            self.partitions[OWNER ^ self.faults.strikes("event misrouted", 0.2)].append(event)
        self._start_processes()
        reports, processes = self._reports.arrivals(), [*self._owners.values(), *self._former]
        self.chance.shuffle(processes)
        for process in processes:
            process.link.heard += reports if "d" in process.shard.depots else []
            try:
                process.step()
            except FencedError:
                if self.chance.random() < 0.3:  # it is slower to give up than the real one
                    self._former.remove(process)
            except CrashError:
                self._owners = {n: p for n, p in self._owners.items() if p is not process}
                self._former = [p for p in self._former if p is not process]
        self._people.read_dead_letters(self.log.dead_letters)
        if depot := self._depot():
            self._people.operate(depot.roster, self.now_ms)

    def _start_processes(self):
        faults = self.faults
        for number in range(len(self.partitions)):
            if number in self._owners and faults.strikes("taken over", 0.03):
                self._former.append(self._owners.pop(number))
            elif number in self._owners or faults.strikes("no owner", 0.3):
                continue
            if number == OWNER:
                self._replace_owner()
            else:
                self._owners[number] = Process(self, number, self.site)

    def _replace_owner(self):
        """Its site file may have other settings, or another name for the depot."""
        faults = self.faults
        if faults.strikes("settings changed", 0.1):
            policy, capacity = self.chance.choice(list(POLICIES)), self.chance.randint(1, 3)
            self._settings = replace(self._settings, policy=policy, capacity=capacity)
        renamed = faults.strikes("depot renamed", 0.04)
        site = {"e": DepotSpec(replace(self._settings, id="e"), FORK)} if renamed else self.site
        self._owners[OWNER] = process = Process(self, OWNER, site)
        if not renamed and GHOST in self._settings.vehicles:
            faults.seen["retained report"] += 1
            said = self.chance.choice([{}, {"at": self.now_ms - WINDOW_MS}]) | {"status": "idle"}
            process.link.heard.append(RawReport("d", GHOST, GHOST, orjson.dumps(said), True))
