"""Serving the page. The server has a thread of its own, since the projectors' windows need the main one."""

import asyncio
import secrets
import signal
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import segno
import uvicorn
from starlette.types import ASGIApp

from seamwright.model.errors import SeamwrightError
from seamwright.web import network
from seamwright.web.guard import Guard, can_tell_users
from seamwright.web.routes import page_app
from seamwright.web.session import Session

_CLOSING_S = 2  # for the requests that are under way


@dataclass(frozen=True)
class Page:
    """A page that is being served."""

    address: str  # in full, with any key
    local_address: str  # for a browser on this computer
    other_addresses: list[str]  # on its other networks
    _session: Session

    @property
    def code(self) -> list[list[int]]:
        """The rows of the address's QR code, with its margin. 1 is dark."""
        return [list(row) for row in segno.make(self.address, micro=False).matrix_iter(border=2)]

    def run(self) -> None:
        """Drive the projectors until Ctrl+C. Call it on the main thread."""
        endings = signal.SIGINT, signal.SIGTERM

        def end(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # a second Ctrl+C does not wait
            self._session.projectors.quit()

        before = [signal.signal(ending, end) for ending in endings]
        try:
            self._session.projectors.run()
            self._session.close()
        finally:
            for ending, handler in zip(endings, before, strict=True):
                signal.signal(ending, handler)


def _server(app: ASGIApp, certificate: Path | None = None) -> uvicorn.Server:
    config = uvicorn.Config(
        app,
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="critical",
        proxy_headers=False,
        server_header=False,
        timeout_graceful_shutdown=_CLOSING_S,
        ssl_certfile=certificate,
    )
    config.load()
    return uvicorn.Server(config)


def _secure_server(app: ASGIApp, hosts: list[str], folder: Path) -> uvicorn.Server:
    """Return a server with a new certificate. OpenSSL reads only files, so its key lies in the site for a moment."""
    with TemporaryDirectory(prefix=".", dir=folder) as scratch:
        (path := Path(scratch, "certificate.pem")).write_bytes(network.self_signed(hosts))
        return _server(app, path)


def _start(servers: dict[uvicorn.Server, socket.socket], stack: ExitStack) -> None:
    async def serve_all() -> None:
        await asyncio.gather(*(server.serve([listener]) for server, listener in servers.items()))

    def stop() -> None:
        for server in servers:
            server.should_exit = True
        thread.join(2 * _CLOSING_S)

    (thread := Thread(target=lambda: asyncio.run(serve_all()), daemon=True)).start()
    stack.callback(stop)


def _require_folders(folder: Path, media: Sequence[Path]) -> None:
    if folder.exists() and not folder.is_dir():
        raise SeamwrightError(
            "wrong-path",
            f"{folder} is a file.",
            f"Name the site's folder, such as {folder.resolve().parent}.",
            files=[folder],
        )
    for path in (path for path in media if not path.is_dir()):
        raise SeamwrightError(
            "wrong-path", f"{path} is no folder.", "Give --media a folder that holds films or stills.", files=[path]
        )


@contextmanager
def serving(
    folder: Path,
    media: Sequence[Path],
    port: int | None,
    lan: bool,
    explain: Callable[[Exception], SeamwrightError],
) -> Iterator[Page]:
    """Serve a site's page: to this user alone, or with `lan`, to whoever on its networks has the key.

    `explain` turns any error into one that says what to do.
    """
    _require_folders(folder, media)
    with ExitStack() as stack:
        listener = stack.enter_context(network.listen("0.0.0.0" if lan else network.LOOPBACK, port))
        folder.mkdir(parents=True, exist_ok=True)
        session = Session(folder.resolve(), [path.resolve() for path in media], explain)
        app, hosts = page_app(session), [network.LOOPBACK, "localhost"]
        key = secrets.token_urlsafe(16)
        if lan:
            addresses = network.lan_addresses() or [network.LOOPBACK]
            local = stack.enter_context(network.listen(network.LOOPBACK, 0))  # which needs no certificate
            everywhere = list(dict.fromkeys([*addresses, *network.host_names(), *hosts]))
            secure = _secure_server(Guard(app, everywhere, key), everywhere, folder)
            _start({secure: listener, _server(Guard(app, hosts, key)): local}, stack)
            first, *others = (f"https://{host}:{listener.getsockname()[1]}/?key={key}" for host in addresses)
            session.phone_address = first
            yield Page(first, f"http://{network.LOOPBACK}:{local.getsockname()[1]}/?key={key}", others, session)
        else:
            own_key = None if can_tell_users() else key
            _start({_server(Guard(app, hosts, own_key)): listener}, stack)
            address = f"http://{network.LOOPBACK}:{listener.getsockname()[1]}/" + (f"?key={key}" if own_key else "")
            yield Page(address, address, [], session)
