"""Digests of files and settings, by which a result is known to be up to date."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from pydantic_core import to_json

from seamwright.model.files.disk import unreadable
from seamwright.model.numerics.threads import thread_map


def fingerprint(*inputs: object) -> str:
    """Of settings and other fingerprints."""
    return hashlib.sha256(to_json(inputs)).hexdigest()


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from error


class Digests:
    """Of files' contents. Each file is read once."""

    def __init__(self) -> None:
        self._known: dict[Path, str] = {}

    def of(self, paths: Iterable[Path]) -> list[str]:
        wanted = list(paths)
        new = [path for path in wanted if path not in self._known]
        self._known |= zip(new, thread_map(_digest, new), strict=True)
        return [self._known[path] for path in wanted]
