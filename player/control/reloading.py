"""Watching a bundle's file, and reading it again without holding up the picture."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from pathlib import Path

from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError


class BundleWatch:
    """Notices when a bundle's file changes, and reads it on another thread."""

    def __init__(self, path: Path, tell: Callable[[str], None]) -> None:
        self._path, self._tell, self._pool = path, tell, ThreadPoolExecutor(1)
        self._loaded = self._seen = self._stamp()
        self._reading: Future[Bundle] | None = None

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    def changed(self) -> Bundle | None:
        """Return the new bundle once it has been read, and otherwise None. Call it now and then.

        A file is read once it is the same at two calls, since a copy has then ended.
        """
        if self._reading and self._reading.done():
            reading, self._reading = self._reading, None
            try:
                return reading.result()
            except SeamwrightError as error:
                self._tell(f"{error.finding.sentence} The show goes on with the one before.")
        before, self._seen = self._seen, self._stamp()
        if not self._reading and self._seen == before != self._loaded:
            self._loaded, self._reading = self._seen, self._pool.submit(read_bundle, self._path)
        return None

    def now(self) -> Bundle | None:
        """Return the bundle if its file has changed, waiting for it to be read."""
        self._seen = self._stamp()
        if self._seen != self._loaded:
            self._loaded, self._reading = self._seen, self._pool.submit(read_bundle, self._path)
        wait([self._reading] if self._reading else [])
        return self.changed()

    def close(self) -> None:
        self._pool.shutdown()
