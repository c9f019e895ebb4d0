"""The server. It answers only its own page, and that page loads nothing from elsewhere."""

import asyncio
import contextvars
import errno
import ipaddress
import logging
import socket
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import Any

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import ErrorHandler

from dopplerkit.errors import InputError, OutputError

USUAL_PORT = 5006
FORBIDDEN = 403


class _Application(BokehTornado):
    def __init__(self, build: Callable[[Document], None], host: str) -> None:
        # Origins are checked below, for every request and not only for the WebSocket.
        super().__init__(build, extra_websocket_origins=["*"], log_function=lambda handler: None)
        own = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), own, f"{own}.local"}

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        if self._is_ours(request):
            return super().find_handler(request, **kwargs)
        return self.get_handler_delegate(request, ErrorHandler, {"status_code": FORBIDDEN})

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """Our own copy of BokehJS, whatever the environment asks for."""
        return Resources("server", root_url="/", components=["bokeh", "bokeh-widgets"])

    def _is_ours(self, request: HTTPServerRequest) -> bool:
        """A foreign site gives itself away by its origin, or by a name that it points at us."""
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower() != f"http://{request.host}".lower():
            return False
        return request.host_name in self._names or _address(request.host_name) is not None


@contextmanager
def serving(build: Callable[[Document], None], host: str, port: int | None) -> Iterator[str]:
    """Serve from a thread, which suits a notebook too, and give the page's address."""
    sockets = _listen(host, port)
    logging.getLogger("bokeh.server").setLevel(logging.ERROR)  # it warns of every tab that closes
    stopper: Future[Any] = Future()  # a function that ends it, once it serves

    async def serve() -> None:
        application, stop = _Application(build, host), asyncio.Event()
        http = HTTPServer(application)
        http.add_sockets(sockets)
        server = BaseServer(IOLoop.current(), application, http)
        server.start()
        loop = asyncio.get_running_loop()
        stopper.set_result(lambda: loop.call_soon_threadsafe(stop.set))
        await stop.wait()
        server.stop()
        await http.close_all_connections()

    with ThreadPoolExecutor(1, "viewer") as thread:
        served = thread.submit(contextvars.copy_context().run, asyncio.run, serve())
        wait([served, stopper], return_when=FIRST_COMPLETED)
        if served.done():
            served.result()  # raises what kept it from starting
        stop = stopper.result()
        try:
            yield _url(host, sockets[0].getsockname()[1])
        finally:
            stop()
    served.result()


def _listen(host: str, port: int | None) -> list[socket.socket]:
    if port is None:
        with suppress(OutputError):
            return _listen(host, USUAL_PORT)
    if not host.strip():
        raise InputError("--host is empty; to listen on every address, give 0.0.0.0")
    if port is not None and not (isinstance(port, int) and 0 <= port < 2**16):
        raise InputError(f"--port must be from 1 to 65535, or 0 for any free one, not {port}")
    try:
        return bind_sockets(port or 0, host)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise OutputError(f"port {port} is in use; choose another with --port") from error
        cause = getattr(error, "strerror", None) or error
        raise OutputError(f"can't listen on {host}, port {port or 0} ({cause})") from error


def _address(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    with suppress(ValueError):
        return ipaddress.ip_address(host.strip("[]"))
    return None


def _url(host: str, port: int) -> str:
    if (address := _address(host)) and address.is_unspecified:
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"
