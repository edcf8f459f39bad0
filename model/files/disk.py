"""Reading files as people save them, and writing files whole or not at all."""

import errno
import glob
import json
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

from seamwright.model.errors import SeamwrightError

HEIF_SUFFIXES = (".heic", ".heif", ".hif", ".avif")
RAW_SUFFIXES = (".arw", ".cr2", ".cr3", ".dng", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".srw")
_PLAIN_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm")
IMAGE_SUFFIXES = (*_PLAIN_SUFFIXES, *HEIF_SUFFIXES, *RAW_SUFFIXES)
STILL_SUFFIXES = (*IMAGE_SUFFIXES, ".exr", ".hdr", ".dpx", ".tga")  # no camera writes the last four
MAX_TEXT_BYTES = 4_000_000  # far more than anyone types, and still parsed in a moment
ON_READ: ContextVar[Callable[[Path], object] | None] = ContextVar("on_read", default=None)  # for the cache
_JUST_OPENED_S = 0.2  # a writer may not have claimed it yet


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's bytes, refusing one over the limit before reading it."""
    try:
        if path.stat().st_size > limit:
            raise SeamwrightError(
                "too-large",
                f"{path} is larger than the limit of {limit // 10**6} MB.",
                "Check that it is the file you meant.",
                files=[path],
            )
        if tell := ON_READ.get():
            tell(path)
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def opened(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from error


def unreadable(path: Path, error: OSError) -> SeamwrightError:
    """Return the error to raise for a file that could not be read."""
    return SeamwrightError(
        "cannot-read",
        f"Cannot read {path}: {error.strerror}.",
        "Check the path, and that you may read it.",
        files=[path],
    )


def failed_access(error: OSError, sentence: str, path: Path | str | None) -> SeamwrightError:
    """Return the error for a file that the system refused, with the remedy for its reason."""
    files = [path] if path else []
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return SeamwrightError("disk-full", sentence, "Free some disk space, and try again.", files=files)
    return SeamwrightError("cannot-write", sentence, "Check the path, its permissions and the disk.", files=files)


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path, MAX_TEXT_BYTES))


def decode_text(data: bytes, errors: str = "replace") -> str:
    """Return text in any Unicode encoding, with plain newlines. Unknown bytes become U+FFFD, harmless in a comment.

    Older code pages are not guessed: in a short file a guess is often wrong, and would change a name unnoticed.
    """
    return re.sub(r"\r+\n?", "\n", data.decode(json.detect_encoding(data), errors)).rstrip("\x1a\0")


def natural_order(name: str) -> Any:
    """Return a sort key that puts IMG_9 before IMG_10."""
    from natsort import natsort_key

    return natsort_key(name.casefold())


def one_of_each_shot(paths: Sequence[Path]) -> list[Path]:
    """Return one file for each shot that was saved in two formats, as with RAW+JPEG: the one that is quicker to read.

    Raw files with no twin are passed over too if they are the few, since they could not be used among the others.
    """

    def cost(path: Path) -> int:
        return 2 if path.suffix.lower() in RAW_SUFFIXES else int(path.suffix.lower() in HEIF_SUFFIXES)

    def shot(path: Path) -> tuple[Path, str]:
        return path.parent, path.name.partition(".")[0].casefold()  # as in PXL_0001.RAW-01.COVER.jpg

    least = {shot(path): cost(path) for path in sorted(paths, key=cost, reverse=True)}
    kept = [path for path in paths if cost(path) == least[shot(path)]]
    developed = [path for path in kept if path.suffix.lower() not in RAW_SUFFIXES]
    return developed if 2 * len(developed) >= len(kept) else kept


def _claim(file: BinaryIO) -> None:
    """Lock a partial file, or raise BlockingIOError if a writer has it. On Windows, being open is lock enough."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sweep(path: Path) -> None:
    """Delete the partial copies of a file that killed commands have left."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        with suppress(OSError):
            with partial.open("rb") as file:
                _claim(file)
            if time.time() - partial.stat().st_mtime > _JUST_OPENED_S:
                partial.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield an open file that takes the place of `path` only once it is complete."""
    partial = path.parent / f".{path.name}.{os.urandom(4).hex()}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        _sweep(path)
        with partial.open("wb") as file:
            with suppress(OSError):  # some drives cannot lock
                _claim(file)
            yield file
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":  # elsewhere the claim is kept to the end
                file.close()
            partial.replace(path)
    except OSError as error:
        raise failed_access(error, f"Cannot write {path}: {error.strerror}.", path) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    with replacing(path) as file:
        file.write(data)
