"""Digests of code, files and settings, by which a result is known to be up to date. It loads no NumPy."""

import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from pydantic_core import to_json

from seamwright import model
from seamwright.model.files.disk import unreadable
from seamwright.model.numerics.threads import thread_map


def fingerprint(*inputs: object) -> str:
    """Return the digest of settings, plain values and other fingerprints."""
    return hashlib.sha256(to_json(inputs)).hexdigest()


@cache
def code_fingerprint() -> str:
    """Return the digest of Seamwright's source, so that no result outlives the code that made it."""
    packages = sorted(Path(model.__file__).parents[1].glob("*/__init__.py"))
    sources = (path.read_bytes() for package in packages for path in sorted(package.parent.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _digest(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        return ""
    except OSError as error:
        raise unreadable(path, error) from error


class Digests:
    """The digests of files' contents, for one run. Each is worked out once, and that of a missing file is empty."""

    def __init__(self) -> None:
        self.known: dict[Path, str] = {}

    def of(self, paths: Iterable[Path]) -> list[str]:
        wanted = list(paths)
        new = [path for path in wanted if path not in self.known]
        self.known |= zip(new, thread_map(_digest, new) if len(new) > 1 else map(_digest, new), strict=True)
        return [self.known[path] for path in wanted]


def name_within(folder: Path, path: Path) -> str:
    """Return a file's name as the cache keeps it: relative to the site, which may move, if it lies within that."""
    return (path.relative_to(folder) if path.is_relative_to(folder) else path.absolute()).as_posix()
