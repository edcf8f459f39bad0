"""The shows that run on this machine, which other commands can pause or ask for their status.

They talk through files in one folder. Each process locks `ID.lock` while it lives, and the system frees the lock
however it ends. `ID.show` and `ID.pause` name a bundle, `PAUSE.SHOW.paused` says that a show has given up its displays,
and `ASKER.SHOW.status` answers `ASKER.ask`.
"""

import json
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from seamwright.model.errors import SeamwrightError
from seamwright.player.state import state_folder

Role = Literal["show", "pause", "ask"]

_POLL_S = 0.05
# How long a show may take to give up its displays, which includes loading a large bundle; and to give its status.
_PAUSE_PATIENCE_S, _STATUS_PATIENCE_S = 60.0, 5.0


def _folder() -> Path:
    return state_folder() / "running"


def _lock(name: str) -> FileLock:
    return FileLock(_folder() / f"{name}.lock", thread_local=False, fallback_to_soft=False)


def _write(name: str, value: object) -> None:
    """Write a file whole. Unlike `write_bytes` it does not wait for the disk, which would hold up the picture."""
    partial = _folder() / f"{name}.partial"
    partial.write_text(json.dumps(value), encoding="utf-8")
    partial.replace(_folder() / name)


def _read(name: str) -> Any:
    """Return a file's value, or None if it is not there."""
    with suppress(OSError, ValueError):
        return json.loads((_folder() / name).read_text(encoding="utf-8"))
    return None


def _remove(name: str) -> None:
    for path in _folder().glob(f"{name}.*"):
        with suppress(OSError):
            path.unlink()


def _is_alive(name: str) -> bool:
    """Return whether that process still runs, and clear away its files if not."""
    try:
        with _lock(name).acquire(blocking=False):
            pass
    except Timeout:
        return True
    _remove(name)
    return False


def _same_file(first: str, second: Path) -> bool:
    with suppress(OSError):
        return second.samefile(first)
    return os.path.realpath(first) == os.path.realpath(second)


def _living(role: Role, bundle_path: Path | None = None) -> list[str]:
    """Return the names of the running processes in that role; with `bundle_path`, only those that use that bundle."""
    names = sorted(path.stem for path in _folder().glob(f"*.{role}"))
    return [
        name
        for name in names
        if _is_alive(name) and (not bundle_path or _same_file(str(_read(f"{name}.{role}")), bundle_path))
    ]


class _Entry:
    """This process's entry in the folder."""

    def __init__(self, role: Role, bundle_path: Path | None) -> None:
        self.name = f"{os.getpid()}-{os.urandom(4).hex()}"
        _folder().mkdir(parents=True, exist_ok=True)
        self._lock = _lock(self.name)
        self._lock.acquire()
        _write(f"{self.name}.{role}", bundle_path and str(bundle_path.absolute()))

    def close(self) -> None:
        self._lock.release()
        _remove(self.name)


class ListedShow:
    """Lists a running show so that other commands can pause or query it. If that fails, the show runs unlisted."""

    def __init__(self, bundle_path: Path, tell: Callable[[str], None]) -> None:
        self._bundle_path = bundle_path
        self._entry: _Entry | None = None
        try:
            _living("show")  # which clears away those that were killed
            self._entry = _Entry("show", bundle_path)
        except (OSError, NotImplementedError):
            tell(f"Cannot write in {_folder()}, so other commands will not find this show. Set SEAMWRIGHT_STATE_DIR.")

    def pauses(self) -> list[str]:
        """Return the names of the processes that want this show paused."""
        with suppress(OSError):
            return _living("pause", self._bundle_path) if self._entry else []
        return []

    def confirm(self, pauses: list[str]) -> None:
        """Tell those processes that the displays are free."""
        self._answer(pauses, "paused", lambda: True)

    def give_status(self, status: Callable[[], object]) -> None:
        """Answer whoever is asking."""
        with suppress(OSError):
            self._answer(_living("ask") if self._entry else [], "status", status)

    def _answer(self, askers: list[str], kind: str, value: Callable[[], object]) -> None:
        for asker in askers:
            if self._entry and not (_folder() / (name := f"{asker}.{self._entry.name}.{kind}")).exists():
                with suppress(OSError):
                    _write(name, value())

    def close(self) -> None:
        if self._entry:
            self._entry.close()


def _answers(asker: _Entry, kind: str, bundle_path: Path | None, patience_s: float) -> dict[str, Any]:
    """Wait for every show to answer, and return the answers by show: None from one that gave none in time."""
    deadline = time.monotonic() + patience_s
    while True:
        answers = {show: _read(f"{asker.name}.{show}.{kind}") for show in _living("show", bundle_path)}
        if all(answers.values()) or time.monotonic() > deadline:
            return answers
        time.sleep(_POLL_S)


@contextmanager
def shows_paused(bundle_path: Path) -> Iterator[int]:
    """Have the shows that play this bundle pause and close their windows, and yield how many there are.

    Afterwards they resume with the bundle as it then is, as they do if this process dies. One that starts in the
    meantime waits too.
    """
    try:
        entry = _Entry("pause", bundle_path)
    except (OSError, NotImplementedError):  # then no show could list itself either
        yield 0
        return
    with closing(entry):
        answers = _answers(entry, "paused", bundle_path, _PAUSE_PATIENCE_S)
        for show in (show for show, paused in answers.items() if not paused):
            raise SeamwrightError(
                "show-silent",
                f"The show of {bundle_path} (process {show.partition('-')[0]}) does not answer.",
                "End it, and try again.",
                files=[bundle_path],
            )
        yield len(answers)


def statuses(bundle_path: Path | None = None) -> list[dict[str, Any]]:
    """Return the status of every running show, or of those that play a bundle."""
    if not _living("show", bundle_path):
        return []
    with closing(_Entry("ask", None)) as entry:
        return [
            status
            or {"state": "not answering", "bundle": _read(f"{show}.show"), "process": int(show.partition("-")[0])}
            for show, status in _answers(entry, "status", bundle_path, _STATUS_PATIENCE_S).items()
        ]
