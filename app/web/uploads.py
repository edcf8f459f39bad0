"""Files that arrive in pieces, so that a dropped connection costs only one piece."""

import re
import shutil
import time
from contextlib import suppress
from pathlib import Path
from threading import Lock

from pathvalidate import sanitize_filename

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import STILL_SUFFIXES
from seamwright.web.files import FILM_SUFFIXES, Files

MAX_PIECE_BYTES = 8_000_000
MAX_PHOTO_BYTES, MAX_FILM_BYTES = 300_000_000, 8_000_000_000  # a 16-bit TIFF of 50 megapixels; 20 minutes of 4K
_SPARE_BYTES = 500_000_000  # of the disk, which are left for the calibration
_MAX_DEPTH = 8  # folders in a dropped folder: a site's captures, and a card's within them
_PLAYLISTS = (b"ffconcat", b"#EXTM3U", b"<?xml", b"<MPD")  # FFmpeg would open the files that these name
_GIVEN_UP_S = 2 * 24 * 3600  # longer than a night's break
_PARTIAL = ".partial"
_one_writer = Lock()


def batch_folder(files: Files, batch: str) -> Path:
    """Return the folder in which files that were dropped together collect."""
    if not re.fullmatch(r"[0-9a-f]{8,32}", batch):
        raise SeamwrightError("upload-refused", "That is no upload.", "Drop the files again.")
    return files.inside("unfinished", "uploads", batch)


def _plain_parts(name: str) -> list[str]:
    """Return a dropped file's folders and name, with any letter that some system forbids replaced."""
    parts = name.split("/")
    if len(parts) > _MAX_DEPTH or any(not part.strip(". ") or len(part.encode()) > 200 for part in parts):
        raise SeamwrightError("upload-refused", f"{name!r} is no name for a file.", "Rename it.")
    return [sanitize_filename(part.strip(". "), "_") for part in parts]


def require_acceptable(files: Files, name: str, size: int) -> None:
    """Refuse a file of the wrong kind or size, before any of it is read."""
    suffix = Path(name).suffix.lower()
    if suffix not in STILL_SUFFIXES + FILM_SUFFIXES:
        raise SeamwrightError(
            "upload-refused", f"{name} is neither a photo nor a film.", "Use JPEG, HEIC, PNG or TIFF, or MP4 or MOV."
        )
    if size > (limit := MAX_FILM_BYTES if suffix in FILM_SUFFIXES else MAX_PHOTO_BYTES):
        raise SeamwrightError(
            "too-large", f"{name} is larger than the limit of {limit // 10**6} MB.", "Check that it is the right file."
        )
    if size <= 0:
        raise SeamwrightError("upload-refused", f"{name} is empty.", "Copy it from the camera again.")


def add_piece(files: Files, batch: str, name: str, size: int, offset: int, piece: bytes) -> int:
    """Append a piece to a file if it is the next one, and return how many bytes the file now has."""
    target = files.inside(str(batch_folder(files, batch)), *_plain_parts(name))
    partial = files.inside(f"{target}{_PARTIAL}")
    with _one_writer:
        if target.exists():
            return size
        held = partial.stat().st_size if partial.exists() else 0
        if held + len(piece) > size and offset == held:
            raise SeamwrightError("too-large", f"{name} is larger than was said.", "Drop it again.")
        if shutil.disk_usage(files.inside()).free < size - held + _SPARE_BYTES:
            raise SeamwrightError(
                "disk-full", f"The disk has no room for {name}.", "Free some space, and drop it again."
            )
        if offset != held:
            return held
        if not held and piece.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(_PLAYLISTS):
            raise SeamwrightError("upload-refused", f"{name} is a playlist, and no film.", "Bring the film itself.")
        target.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("ab") as file:
            file.write(piece)
        if held + len(piece) == size:
            partial.replace(target)
        return held + len(piece)


def uploaded(files: Files, batch: str, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the whole files of a batch that are of some kinds."""
    paths = sorted(batch_folder(files, batch).rglob("*"))
    return [files.inside(str(path)) for path in paths if path.suffix.lower() in suffixes and path.is_file()]


def discard(files: Files, batch: str) -> None:
    """Delete what is left of a batch, and any that were given up long ago. The user still has the originals."""
    shutil.rmtree(folder := batch_folder(files, batch), ignore_errors=True)
    with suppress(OSError):  # they hold other work
        for other in (path for path in folder.parent.iterdir() if path.stat().st_mtime < time.time() - _GIVEN_UP_S):
            shutil.rmtree(other, ignore_errors=True)
        folder.parent.rmdir()
        folder.parent.parent.rmdir()
