"""The checks that keep other users of the machine, and other sites in the browser, away from the server."""

import hmac
from dataclasses import dataclass
from typing import Any

from tornado.web import Finish, RequestHandler

LOOPBACK = "127.0.0.1"
_HOST_NAMES = (LOOPBACK, "localhost")
# Scripts come only from the server. Pictures may come from anywhere, for the base map that a user chooses.
_POLICY = "default-src 'self'; img-src 'self' data: https: http:; base-uri 'none'; frame-ancestors 'none'"


@dataclass(frozen=True)
class Access:
    """The port that the server listens on, and the token that its address holds."""

    port: int
    token: str

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self.port}/?token={self.token}"

    @property
    def hosts(self) -> list[str]:
        """The values of the Host header that name this server. Browsers leave out port 80."""
        return [name if self.port == 80 else f"{name}:{self.port}" for name in _HOST_NAMES]

    @property
    def cookie(self) -> str:
        """The name of the cookie that holds the token. Cookies know no ports, so each server needs its own."""
        return f"backbeam-{self.port}"


class Guarded(RequestHandler):
    """The base of every handler. As in Jupyter Server, a request needs the token, and must name the right host.

    The host's name stops DNS rebinding. A browser sends the cookie whichever page asks, so a request from another
    origin is refused, and so is one that changes something and has only the cookie to show for itself.
    """

    def set_default_headers(self) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("X-Content-Type-Options", "nosniff")
        self.set_header("Cross-Origin-Resource-Policy", "same-origin")
        self.set_header("Referrer-Policy", "strict-origin")  # keeps the token from a base map's server

    def prepare(self) -> None:
        access: Access = self.settings["access"]
        headers = self.request.headers
        host, origin = headers.get("Host", "").lower(), headers.get("Origin")
        if host not in access.hosts:
            self._forbid("This server answers only to the address that `backbeam serve` printed.")
        if origin is not None and origin.lower() != f"http://{host}":
            self._forbid("This server answers only to its own page.")
        if _is_token(self.get_query_argument("token", ""), access):
            self.set_cookie(access.cookie, access.token, httponly=True, samesite="Strict")
        elif not (_is_token(self.get_cookie(access.cookie, ""), access) and (origin or self.request.method == "GET")):
            self._forbid("Open the whole address that `backbeam serve` printed, with its token.")

    def write_error(self, status_code: int, **_: Any) -> None:
        self.finish({"message": f"The server refused the request ({status_code})."})

    def _forbid(self, words: str) -> None:
        self.set_status(403)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        raise Finish(words)


def _is_token(text: str, access: Access) -> bool:
    return hmac.compare_digest(text.encode(errors="replace"), access.token.encode())
