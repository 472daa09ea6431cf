"""Serves decisions and commands to any number of WebSocket clients."""

import asyncio
import json
import logging
import socket
import threading
from collections.abc import Collection
from contextlib import suppress

from aiohttp import web

from mubci.decoder import BAD_SIGNAL, Decision
from mubci.errors import InputError
from mubci.live.commands import Output, fresh_for_s
from mubci.live.decision_json import decision_json
from mubci.live.source import Source

_log = logging.getLogger(__name__)

_WITHDRAWN = json.dumps({"label": BAD_SIGNAL, "fault": "no decision", "command": None})
_MOST_WAITING = 1024  # Messages. A client that is further behind is dropped.
_MOST_IGNORED_BYTES = 65_536
_MOST_NAMED = 10  # Refused origins that are worth a warning.
_FAREWELL_S = 1.0

_Outbox = asyncio.Queue[str | None]
"""A client's unsent messages. None ends them."""


class WebSocketOutput(Output):
    """It ignores what its clients send, and never waits for one.

    A browser's page is served only if its origin is among `origins`. Port 0 takes any free one.
    """

    def __init__(self, host: str, port: int, source: Source, origins: Collection[str] = ()) -> None:
        super().__init__()
        assert source.layout is not None
        self._source, self._fresh_s = source, fresh_for_s(source.layout)
        self._origins, self._refused = set(origins), set[str]()
        self._listener = _listen(host, port)
        self.url = f"ws://{_authority(*self._listener.getsockname()[:2])}"
        self._clients: dict[_Outbox, web.BaseRequest] = {}
        self._expiry: asyncio.TimerHandle | None = None
        self._loop, self._closing = asyncio.new_event_loop(), asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._serve()], daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join()
        self._loop.close()

    def _decided(self, decision: Decision, starts: bool) -> None:
        fields = decision_json(decision, self._source) | {"command": decision.label if starts else None}
        self._loop.call_soon_threadsafe(self._publish, json.dumps(fields, allow_nan=False))

    def _lost(self) -> None:
        self._loop.call_soon_threadsafe(self._withdraw)

    def _publish(self, message: str) -> None:
        if self._expiry:
            self._expiry.cancel()
        self._expiry = self._loop.call_later(self._fresh_s, self._withdraw)
        self._post(message)

    def _withdraw(self) -> None:
        if self._expiry:
            self._expiry.cancel()
            self._expiry = None
            self._post(_WITHDRAWN)

    def _post(self, message: str | None) -> None:
        for outbox, request in self._clients.items():
            if outbox.qsize() < _MOST_WAITING:
                outbox.put_nowait(message)
            elif request.transport:
                request.transport.abort()

    async def _serve(self) -> None:
        runner = web.ServerRunner(web.Server(self._greet, access_log=None), shutdown_timeout=_FAREWELL_S)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        await self._closing.wait()
        self._withdraw()
        self._post(None)
        deadline_s = self._loop.time() + _FAREWELL_S
        while self._clients and self._loop.time() < deadline_s:
            await asyncio.sleep(0.01)
        for request in self._clients.values():
            if request.transport:
                request.transport.abort()
        await runner.cleanup()

    def _check_origin(self, request: web.BaseRequest) -> None:
        """Some libraries send the server's own address. No page can have that, since none is served here."""
        origin = request.headers.get("Origin")
        host, port, *_ = request.get_extra_info("sockname", ("localhost", 0))
        own = (f"http://{_authority(host, port)}", f"http://localhost:{port}")
        if origin is None or origin in self._origins or origin in own:
            return
        if origin not in self._refused and len(self._refused) < _MOST_NAMED:
            self._refused.add(origin)
            _log.warning("refused a page from %s. If it is yours, name that in --websocket-origin", origin)
        raise web.HTTPForbidden(text="This page's origin was not named in --websocket-origin.")

    async def _greet(self, request: web.BaseRequest) -> web.StreamResponse:
        self._check_origin(request)
        client = web.WebSocketResponse(max_msg_size=_MOST_IGNORED_BYTES, compress=False)
        await client.prepare(request)
        outbox: _Outbox = asyncio.Queue()
        self._clients[outbox] = request
        sender = asyncio.create_task(_send(outbox, client))
        try:
            async for _ in client:  # Reading is what answers a ping or a goodbye.
                pass
        finally:
            del self._clients[outbox]
            if not self._closing.is_set():
                sender.cancel()
            await asyncio.wait([sender])
        return client


async def _send(outbox: _Outbox, client: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while (message := await outbox.get()) is not None:
            await client.send_str(message)
        await client.close()


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        raise InputError(
            f"cannot listen on {_authority(host, port)}: {error}.",
            "Give --websocket a port that is free, and an address of this computer or none.",
        ) from error
