"""`PageServer`: the Tornado server of `backbeam serve`, which listens on the loopback address alone."""

import asyncio
import os
import secrets
import socket
import threading
from typing import Self

from tornado.httpserver import HTTPServer
from tornado.web import Application

from backbeam import InputError, Radio
from backbeam.parsing.limits import MEGABYTE
from backbeam.web.guard import LOOPBACK, Access
from backbeam.web.handlers import UnknownHandler, routes
from backbeam.web.session import Session, state_folder
from backbeam.web.work.sources import Source

_MAX_REQUEST_BYTES = MEGABYTE  # of all but an upload


class PageServer:
    """A context manager that serves the page on a thread of its own. Port 0 takes any free one."""

    def __init__(self, source: Source | None, radio: Radio, port: int = 0) -> None:
        try:
            self._socket = socket.create_server((LOOPBACK, port))
        except OSError as error:
            raise InputError(
                f"port {port} cannot be used ({os.strerror(error.errno or 0)}). Give another --port, or none."
            ) from None
        try:
            self.session = Session(radio, source, state_folder())
        except BaseException:
            self._socket.close()
            raise
        self.access = Access(self._socket.getsockname()[1], secrets.token_hex(24))
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), name="server", daemon=True)
        self._has_started = threading.Event()

    def __enter__(self) -> Self:
        self._thread.start()
        self._has_started.wait()
        return self

    def __exit__(self, *_: object) -> None:
        self._loop.call_soon_threadsafe(self._must_stop.set)
        self._thread.join()
        self.session.close()

    async def _serve(self) -> None:
        self._loop, self._must_stop = asyncio.get_running_loop(), asyncio.Event()
        application = Application(
            routes(),
            access=self.access,
            session=self.session,
            default_handler_class=UnknownHandler,
            log_function=lambda _: None,  # a log would hold the token
        )
        server = HTTPServer(application, max_body_size=_MAX_REQUEST_BYTES)
        self._socket.setblocking(False)
        server.add_socket(self._socket)
        self._has_started.set()
        await self._must_stop.wait()
        server.stop()
        await server.close_all_connections()
