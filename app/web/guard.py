"""What every request must pass: its host, its origin, and who sends it."""

import re
import secrets
from collections.abc import Collection
from pathlib import Path

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # No script but the page's files can run, so a name that slipped into the markup would still do nothing.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; object-src 'none'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


_SOCKET_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")


def can_tell_users() -> bool:
    """Tell whether the system says who owns a local connection, as Linux does. Elsewhere the page needs a key."""
    return _SOCKET_TABLES[0].exists()


def _is_own_connection(client_port: int, server_port: int) -> bool:
    """Tell whether a local connection was made by this user, or by root, who can read the site anyway."""
    rows = (line.split() for table in _SOCKET_TABLES if table.exists() for line in table.read_text().splitlines()[1:])
    ends = [row for row in rows if (int(row[1][-4:], 16), int(row[2][-4:], 16)) == (client_port, server_port)]
    users = {0, Path("/proc/self").stat().st_uid}
    # A socket that is closing is listed as root's, so only the established state, 01, counts.
    return bool(ends) and all(row[3] == "01" and int(row[7]) in users for row in ends)


class Guard:
    """Refuses requests from other sites, for other hosts, and without the key or, if there is none, by other users."""

    def __init__(self, app: ASGIApp, hosts: Collection[str], key: str | None) -> None:
        self._app, self._hosts, self._key = app, hosts, key

    def _is_key(self, given: str | None) -> bool:
        return bool(self._key and given) and secrets.compare_digest(ascii(given), ascii(self._key))

    def _objection(self, request: HTTPConnection, cookie: str) -> str | None:
        headers, scheme = request.headers, request.scope["scheme"].replace("ws", "http")
        host = re.fullmatch(r"([a-z0-9._-]+)(:[0-9]{1,5})?", ",".join(headers.getlist("host")).lower())
        if not host or host[1] not in self._hosts:  # a hostile name may be made to resolve to this computer
            return "This page does not answer to that name. Open the address that `seamwright web` printed."
        followed_link = request.scope["path"] == "/" and headers.get("sec-fetch-mode") == "navigate"
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed_link
        if foreign or any(origin.lower() != f"{scheme}://{host[0]}" for origin in headers.getlist("origin")):
            return "Other sites may not use this page."
        if self._key and not any(map(self._is_key, [request.query_params.get("key"), request.cookies.get(cookie)])):
            return "The key is missing or out of date. Use the address or the QR code that `seamwright web` printed."
        if not self._key and not _is_own_connection(request.scope["client"][1], request.scope["server"][1]):
            return "This page is another user's. To share it, start `seamwright web` with --lan."
        if request.scope["type"] == "websocket" or "websocket" in headers.get("upgrade", "").lower():
            return "This page has no WebSockets."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = HTTPConnection(scope)
        cookie = f"seamwright-{scope['server'][1]}"  # browsers share a host's cookies among its ports

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if not objection and self._is_key(request.query_params.get("key")):
                    secure = "; Secure" if scope["scheme"] == "https" else ""
                    headers.append("Set-Cookie", f"{cookie}={self._key}; Path=/; HttpOnly; SameSite=Strict{secure}")
            await send(message)

        objection = self._objection(request, cookie)
        if scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await (PlainTextResponse(objection, 403) if objection else self._app)(scope, receive, send_guarded)
