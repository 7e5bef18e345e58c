"""The server's routes: the page's files, its requests, its uploads, and the socket that keeps it up to date."""

import asyncio
import json
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote

from tornado.web import Finish, HTTPError, StaticFileHandler, stream_request_body
from tornado.websocket import WebSocketClosedError, WebSocketHandler
from xstatic.pkg import leaflet

from backbeam import InputError
from backbeam.common.files import replacing
from backbeam.parsing.documents import parse_json
from backbeam.parsing.limits import MAX_FILE_BYTES, MEGABYTE
from backbeam.web.guard import Guarded
from backbeam.web.jobs.worker import unexpected
from backbeam.web.session import Session
from backbeam.web.views.downloads import Download

# Windows takes these from its registry, where scripts are often plain text, and a browser then refuses them.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html", ".svg": "image/svg+xml"}


class SessionHandler(Guarded):
    """The base of the handlers that reach the session."""

    @property
    def session(self) -> Session:
        return self.settings["session"]

    def refuse(self, error: InputError, status: int = 400) -> None:
        self.set_status(status)
        self.finish({"message": error.message, "code": error.code})


class FileHandler(Guarded, StaticFileHandler):
    """The page's own files, and Leaflet's."""

    def get_content_type(self) -> str:
        known = _MEDIA_TYPES.get(Path(self.absolute_path or "").suffix)
        return f"{known}; charset=utf-8" if known else super().get_content_type()

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")


class ActionHandler(SessionHandler):
    """A request of the page, as JSON. It is answered with JSON, or with a file to save."""

    async def post(self, action: str) -> None:
        try:
            document = parse_json(self.request.body.decode(errors="replace"), "the request")
            reply = await asyncio.wrap_future(self.session.ask(action, document))
        except InputError as error:
            return self.refuse(error)
        except Exception as error:
            return self.refuse(InputError(unexpected(error)), 500)
        if isinstance(reply, Download):
            self.set_header("Content-Type", "application/octet-stream")
            self.set_header("Backbeam-File", quote(json.dumps({"name": reply.name, "notes": reply.notes})))
            self.finish(reply.content)
        else:
            self.set_header("Content-Type", "application/json")
            self.finish(reply)


@stream_request_body
class UploadHandler(SessionHandler):
    """One dropped file. It goes straight to disk, and only after the token and its stated size have been checked."""

    SUPPORTED_METHODS = ("PUT",)
    _writing: ExitStack | None = None
    _file: IO[bytes]

    def prepare(self) -> None:
        super().prepare()
        name = self.get_query_argument("name", "")
        size = self.request.headers.get("Content-Length", "0")
        try:
            if size.isdigit() and int(size) > MAX_FILE_BYTES:
                raise InputError(
                    f"{name}: larger than {MAX_FILE_BYTES // MEGABYTE} MB, which is the limit. Give a smaller file."
                )
            path = self.session.uploads.path_for(self.get_query_argument("batch", ""), name)
            with ExitStack() as stack:
                self._file = stack.enter_context(stack.enter_context(replacing(path)).open("wb"))
                self._writing = stack.pop_all()
        except (InputError, OSError) as error:
            self.refuse(error if isinstance(error, InputError) else InputError(f"{name}: cannot be kept ({error})."))
            raise Finish from None
        self.request.connection.set_max_body_size(MAX_FILE_BYTES)  # type: ignore[union-attr]

    def data_received(self, chunk: bytes) -> None:
        if self._writing:
            self._file.write(chunk)

    def put(self) -> None:
        writing, self._writing = self._writing, None
        assert writing is not None
        try:
            writing.close()
        except InputError as error:
            return self.refuse(error)
        self.finish({})

    def on_connection_close(self) -> None:
        """Delete a file whose upload was cut off."""
        super().on_connection_close()
        if self._writing:
            self._writing.__exit__(EOFError, EOFError(), None)
            self._writing = None


class BoardSocket(SessionHandler, WebSocketHandler):
    """The socket that sends a page every part of the board, and then each change. The page sends nothing on it."""

    def open(self, *_: Any, **__: Any) -> None:
        self._loop = asyncio.get_running_loop()
        self.set_nodelay(True)
        self.session.board.listen(self._heard)

    def on_message(self, message: str | bytes) -> None:
        pass

    def on_close(self) -> None:
        self.session.board.forget(self._heard)

    def _heard(self, message: str) -> None:
        with suppress(RuntimeError):  # the server has stopped
            self._loop.call_soon_threadsafe(self._send, message)

    def _send(self, message: str) -> None:
        with suppress(WebSocketClosedError):
            self.write_message(message).add_done_callback(lambda sent: sent.cancelled() or sent.exception())


class UnknownHandler(Guarded):
    """Any other address."""

    def prepare(self) -> None:
        super().prepare()
        raise HTTPError(404)


def routes() -> list[Any]:
    """Return Tornado's routing table."""
    own = {"path": str(Path(__file__).with_name("static")), "default_filename": "index.html"}
    return [
        (r"/api/(\w+)", ActionHandler),
        (r"/upload", UploadHandler),
        (r"/board", BoardSocket),
        (r"/leaflet/(leaflet\.(?:js|css))", FileHandler, {"path": leaflet.BASE_DIR}),
        (r"/((?:[a-z]+/)?[a-z_]+\.(?:js|css|svg)|)", FileHandler, own),
    ]
