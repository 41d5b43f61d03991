"""/metrics, /healthz, /readyz, the pages and the API."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

import structlog
from aiohttp import web
from prometheus_client import disable_created_metrics, generate_latest

from dispatcher._core.errors import InputError
from dispatcher._runtime.runtime import Runtime
from dispatcher._runtime.tasks import in_background
from dispatcher._web.api.calls import json_errors
from dispatcher._web.api.links import Links
from dispatcher._web.api.routes import add_api
from dispatcher._web.api.webhooks import add_webhooks
from dispatcher._web.board.routes import add_board
from dispatcher._web.config import WebConfig
from dispatcher._web.connections import CONNECTIONS, Connections
from dispatcher._web.console.routes import add_console
from dispatcher._web.courier.routes import add_courier
from dispatcher._web.metrics import Gauges, Metrics
from dispatcher._web.pages.streets import StreetMaps
from dispatcher._web.tracking.routes import add_tracking

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class _Routes:
    """The routes for machines, which need no login."""

    def __init__(self, runtime: Runtime, metrics: Metrics) -> None:
        self._runtime, self._metrics = runtime, metrics

    async def healthz(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(self, _: web.Request) -> web.Response:
        problems = self._runtime.health().problems
        return web.Response(
            text="\n".join(problems or ["ready"]) + "\n", status=503 if problems else 200
        )

    async def metrics(self, _: web.Request) -> web.Response:
        gauges = Gauges()
        gauges.add_health(self._runtime.health())
        for depot, orders in self._runtime.stranded().items():
            gauges.set("stranded_orders", orders, depot)
        for depot, owned in self._runtime.ownership().items():
            gauges.set("depot_owned", owned, depot)
        for depot, router in self._runtime.config.routers.items():
            gauges.set("router_failing", bool(router.problem), depot)
        async for snapshot in self._runtime.snapshots():
            gauges.add_depot(snapshot)
        body = await asyncio.to_thread(
            lambda: generate_latest(self._metrics.registry) + generate_latest(gauges)
        )
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})


def application(config: WebConfig, runtime: Runtime, metrics: Metrics) -> web.Application:
    disable_created_metrics()  # type: ignore[no-untyped-call]
    routes = _Routes(runtime, metrics)
    connections = Connections()
    app = web.Application(client_max_size=1024, middlewares=[connections.middleware, json_errors])
    app[CONNECTIONS] = connections
    links = Links(config)
    add_api(app, config, runtime, links)
    add_webhooks(app, config, runtime, metrics)
    app.router.add_get("/healthz", routes.healthz)
    app.router.add_get("/readyz", routes.readyz)
    app.router.add_get("/metrics", routes.metrics)
    add_board(app, config, runtime)
    streets = StreetMaps(runtime.config.site)
    add_console(app, config, runtime, links, streets)
    add_courier(app, config, runtime)
    add_tracking(app, runtime, links, streets)
    return app


@asynccontextmanager
async def listening(config: WebConfig, runtime: Runtime, metrics: Metrics) -> AsyncIterator[None]:
    app = application(config, runtime, metrics)
    # Nothing is unpacked on the way in, as a small body could become a huge one.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, auto_decompress=False)
    await runner.setup()
    assert runner.server is not None
    accept = partial(app[CONNECTIONS].accept, runner.server)
    try:
        loop = asyncio.get_running_loop()
        server = await loop.create_server(accept, config.host, config.port, backlog=1024)
    except OSError as error:
        await runner.cleanup()
        raise InputError(
            f"cannot listen on {config.host}:{config.port}: {error.strerror}. "
            "Choose another address with --http"
        ) from None
    try:
        port = server.sockets[0].getsockname()[1]
        structlog.get_logger().info("listening", host=config.host, port=port)
        async with in_background(app[CONNECTIONS].run()):
            yield
    finally:
        server.close()
        await runner.cleanup()
