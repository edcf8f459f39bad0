"""One command at a time may change a site. The system frees the lock when its holder ends, however it ends."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from seamwright.cli.terminal import err

LOCK_FILE = ".lock"


@contextmanager
def alone_in(site: Path) -> Iterator[None]:
    lock = FileLock(site / LOCK_FILE, fallback_to_soft=False)
    # Some drives cannot lock, or be written. Files are still replaced whole, or refused.
    with suppress(OSError, NotImplementedError):
        try:
            if (site / "site.toml").exists():
                lock.acquire(blocking=False)
        except Timeout:
            err.print(f"Another Seamwright command is working in {site}. Waiting for it to end.")
            lock.acquire()
    try:
        yield
    finally:
        lock.release()
