"""Serves the page, behind its guard."""

import asyncio
import math
import secrets
import socket
from collections.abc import Callable

import uvicorn
from fastapi import FastAPI
from nicegui import app, binding, core, ui

from rdsim.app.guard import Guard
from rdsim.app.page import build_page
from rdsim.app.state.study import Study
from rdsim.app.workspace import Workspace

_ICON = '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="3" fill="#b5305f"/></svg>'


_HEARTBEAT_PATIENCE = 600  # seconds

# NiceGUI would warn in the terminal whenever a busy machine held up a round of its bindings for 10 ms.
binding.MAX_PROPAGATION_TIME = math.inf


def run_server(workspace: Workspace, listener: socket.socket, announce: Callable[[str], None]) -> None:
    """Serve the page on a listening socket until interrupted. `announce` gets its address, with a new token."""
    host, port = listener.getsockname()
    token = secrets.token_urlsafe(24)
    study = Study(workspace)
    ui.page("/", response_timeout=60)(lambda: build_page(study))
    app.on_startup(_wait_for_slow_browsers)
    app.on_startup(study.start)
    app.on_startup(lambda: announce(f"http://{host}:{port}/?token={token}"))
    site = FastAPI(openapi_url=None)
    ui.run_with(
        site,
        mount_path=f"/{token}",
        title="rdsim",
        favicon=_ICON,
        language="en-GB",
        tailwind=False,
        reconnect_timeout=30,
        message_history_length=100,  # Each may hold a frame.
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    config = uvicorn.Config(
        Guard(site, port, token),
        log_level="error",
        ws_per_message_deflate=False,
        ws_ping_timeout=_HEARTBEAT_PATIENCE,
        timeout_graceful_shutdown=2,
    )

    async def serve() -> None:
        try:
            await uvicorn.Server(config).serve([listener])
        finally:
            study.close()

    asyncio.run(serve())


def _wait_for_slow_browsers() -> None:
    """Keep the connection to a browser that falls behind, as what it sent on a dropped one might be lost.

    On one machine, a tab that is closed closes its socket too, so no heartbeat is needed to notice that.
    """
    core.sio.eio.ping_timeout = _HEARTBEAT_PATIENCE
