"""The files that the last run read and wrote, and its figures. While those stay the same, a run need not load NumPy."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, read_text, write_bytes
from seamwright.model.site_folder import PHOTO_FOLDERS
from seamwright.pipeline.diagnosis_files import diagnosis_files
from seamwright.pipeline.fingerprints import Digests, code_fingerprint, fingerprint, name_within
from seamwright.pipeline.work_folder import result_path

_RECORD = "last-run.json"
_DEEPEST = 7  # light/<projector>/<station>/<camera>/<seconds>/DCIM/100CANON/; it also ends a loop of links


def _below(folder: Path, depth: int = _DEEPEST) -> Iterator[Path]:
    yield folder
    for path in sorted(folder.iterdir()) if depth and folder.is_dir() else ():
        if not path.name.startswith(".") and (path.suffix.lower() in IMAGE_SUFFIXES or path.is_dir()):
            yield from _below(path, depth - 1)


def photo_paths(folder: Path) -> list[Path]:
    """Return all of a site's photos, and the folders that hold them."""
    roots = sorted(path for path in folder.glob("*") if path.name.casefold() in PHOTO_FOLDERS)
    return [path for root in roots for path in _below(root)]


def listing(folder: Path) -> str:
    """Return the fingerprint of the names of a site's photos and their folders."""
    return fingerprint([ascii(name_within(folder, path)) for path in photo_paths(folder)])


def _seal(folder: Path, bundle: Path, photos: str, files: list[str], figures: dict[str, Any]) -> str:
    outputs = [bundle, *sorted(result_path(folder).rglob("[!.]*.zip")), *diagnosis_files(folder)]
    return fingerprint(code_fingerprint(), photos, files, Digests().of(outputs), json.dumps(figures))


def remember(folder: Path, bundle: Path, photos: str, digests: Digests, figures: dict[str, Any]) -> None:
    """Record a finished run. Its `listing` and its digests are from before it read, in case of changes since."""
    # In order of name, since threads and the cache change the order in which they are read.
    read = dict(sorted((name_within(folder, path), digest) for path, digest in digests.known.items()))
    seal = _seal(folder, bundle, photos, list(read.values()), figures)
    record = {"files": list(read), "figures": figures, "seal": seal}
    write_bytes(result_path(folder, _RECORD), json.dumps(record, indent=1).encode())


def unchanged_figures(folder: Path, bundle: Path, photos: str, digests: Digests) -> dict[str, Any] | None:
    """Return the last run's figures; None if anything has changed, or if its record is missing or damaged."""
    with suppress(SeamwrightError, OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads(read_text(result_path(folder, _RECORD)))
        files = digests.of(folder / name for name in record["files"])
        if record["seal"] == _seal(folder, bundle, photos, files, record["figures"]):
            return dict(record["figures"])
    return None
