"""Patterns on another machine, where `seamwright serve` shows them."""

import json
from collections.abc import Sequence
from http.client import HTTPConnection, HTTPException
from urllib.parse import quote

from seamwright.capture.cameras import TetherError
from seamwright.model.defaults import SERVE_PORT
from seamwright.model.files.images import encode_png
from seamwright.model.findings import display_problem
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import ProjectorEntry

_TIMEOUT_S = 20  # ample for a machine to open its windows, or to take a large frame


def request(machine: str, method: str = "GET", path: str = "/", body: bytes | None = None) -> str:
    """Send one request to `seamwright serve` on "host" or "host:port", and return the text of its answer."""
    host, _, port = machine.partition(":")
    connection = HTTPConnection(host, int(port or SERVE_PORT), timeout=_TIMEOUT_S)
    try:
        connection.request(method, path, body)
        answer = connection.getresponse()
        text = answer.read(4000).decode(errors="replace")
    except (OSError, HTTPException) as error:
        raise TetherError(
            "machine-failed",
            f"The machine {machine} does not answer: {getattr(error, 'strerror', None) or error}.",
            f"On it, run: seamwright serve --listen 0.0.0.0:{port or SERVE_PORT}",
        ) from error
    finally:
        connection.close()
    if answer.status != 200:
        raise TetherError("machine-failed", f"On the machine {machine}: {text}", "")
    return text


class RemoteSlides:
    """The projectors of one other machine. `problems` lists what it reported on opening their windows."""

    def __init__(self, machine: str, projectors: Sequence[ProjectorEntry], needed: Sequence[str]) -> None:
        self._machine, self._names = machine, [p.name for p in projectors]
        self._lit: list[str] = []
        listed = [p.model_dump(include={"name", "size", "display"}) for p in projectors]
        wanted = {"projectors": listed, "needed": [name for name in needed if name in self._names]}
        lines = request(machine, "PUT", "/projectors", json.dumps(wanted).encode()).splitlines()
        self.problems = [display_problem(*line.partition(": ")[::2]) for line in lines]

    def show(self, frames: dict[str, Array]) -> None:
        """Put up frames by projector, and blank the projectors that were lit and have none."""
        for name in self._names:
            if name in frames or name in self._lit:
                body = encode_png(frames[name]) if name in frames else b""
                request(self._machine, "PUT", f"/frame/{quote(name, safe='')}", body)
        self._lit = list(frames)
