"""Patterns for a laptop on another machine, over HTTP.

    PUT /projectors         JSON: {"projectors": [as in site.toml], "needed": [names]}; opens their windows
    PUT /frame/<projector>  a PNG; or nothing, for black
    GET /                   the monitors

An answer comes once the frame is up. Any but 200 holds the cause as text.
"""

from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import unquote

from pydantic import Field

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import decode_image
from seamwright.model.files.settings import SettingsTable
from seamwright.model.progress import Progress
from seamwright.model.site import MAX_PROJECTORS, ProjectorEntry
from seamwright.player.control.network import cannot_listen, host_and_port
from seamwright.player.desktop.monitors import monitors
from seamwright.player.output.slides import Slides
from seamwright.player.output.windows import desktop_session

_MAX_BODY_BYTES = 64_000_000  # room for an uncompressed 4K frame, twice over


class _ProjectorsRequest(SettingsTable):
    projectors: list[ProjectorEntry] = Field(max_length=MAX_PROJECTORS)
    needed: list[str]


class _Server(HTTPServer):
    timeout = 0.02  # seconds that a round waits for a request, so that the windows stay responsive
    slides: Slides | None = None
    sizes: dict[str, tuple[int, int]]

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own asks DNS for its name, and a show network may have none

    def handle_error(self, request: Any, client_address: Any) -> None:
        pass  # a laptop that goes away must not stop it

    def open_windows(self, body: bytes) -> str:
        wanted = _ProjectorsRequest.model_validate_json(body)
        if self.slides:
            self.slides.close()
        self.slides = None
        self.slides, self.sizes = Slides(wanted.projectors, wanted.needed), {p.name: p.size for p in wanted.projectors}
        return "\n".join(map(str, self.slides.problems))

    def show(self, name: str, body: bytes) -> str:
        if not self.slides:
            raise ValueError("it has been restarted; run the command again")
        size = self.sizes.get(name, (0, 0))
        frames = {name: decode_image(body, "the frame", grey=False, max_pixels=size[0] * size[1])} if body else {}
        if body and (frames[name].shape[1::-1] != size or frames[name].itemsize != 1):
            raise ValueError(f"the frame does not suit {name}")
        self.slides.show({other: frame for other, frame in self.slides.frames.items() if other != name} | frames)
        return ""


class _Handler(BaseHTTPRequestHandler):
    timeout = 5  # seconds after which a silent client is dropped
    server: _Server

    def _answer(self, status: int, text: str) -> None:
        body = text.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self) -> None:
        self._answer(200, ", ".join(monitor.description for monitor in monitors()))

    def do_PUT(self) -> None:
        try:
            length = int(self.headers.get("Content-Length", 0))
            if not 0 <= length <= _MAX_BODY_BYTES:
                raise ValueError(f"a request may hold {_MAX_BODY_BYTES // 10**6} MB at most")
            body = self.rfile.read(length)
            if self.path == "/projectors":
                self._answer(200, self.server.open_windows(body))
            elif self.path.startswith("/frame/"):
                self._answer(200, self.server.show(unquote(self.path.removeprefix("/frame/")), body))
            else:
                self._answer(404, "there is no such thing")
        except (ValueError, SeamwrightError) as error:
            self._answer(400, str(error))

    def log_message(self, format: str, *arguments: Any) -> None:
        pass


def serve_slides(address: str, tell: Callable[[str], None], progress: Progress | None = None) -> None:
    """Show the patterns that another machine sends, until interrupted or until `progress` is cancelled."""
    host, port = host_and_port(address, "patterns")
    with desktop_session():
        try:
            server = _Server((host, port), _Handler)
        except (OSError, TypeError, UnicodeError) as error:
            raise cannot_listen(address, "patterns", error) from error
        with server:
            tell(f"Waiting for patterns on {host}:{port}. Esc or Ctrl+C ends.")
            while True:
                if progress:
                    progress.stop_if_cancelled()
                server.handle_request()
                if server.slides:
                    server.slides.idle()
