"""The files that the page may read and write: those in the site, and in the media folders. No link leads out."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import STILL_SUFFIXES, natural_order
from seamwright.model.site_folder import SITE_FILE
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.workflows.simulate import RIG_RECORD

FILM_SUFFIXES = (
    ".mp4",
    ".mov",
    ".m4v",
    ".mkv",
    ".webm",
    ".avi",
    ".mts",
    ".m2ts",
    ".ts",
    ".mpg",
    ".mpeg",
    ".mxf",
    ".wmv",
)
MEDIA_FOLDER, EXPORTS_FOLDER = "media", "exports"
_MAX_MEDIA, _DEEPEST = 500, 3  # files in a list that is still of use, and folders down to them
# The folders that workflows write in.
_WRITTEN = ("captures", "light", "unfinished", "earlier", "results", "diagnosis", "patterns", "slides", "exports")


def stamp(path: Path) -> int | None:
    """Return a number that changes when a file does; None if there is no such file."""
    with suppress(OSError):
        return path.stat().st_mtime_ns
    return None


@dataclass(frozen=True)
class Medium:
    """A film or a still that can be played. The page knows it by `id`, and never gives a path."""

    id: str
    name: str
    path: Path


def _playable(root: Path, folder: Path, depth: int) -> Iterator[Path]:
    with suppress(OSError):
        for path in sorted(folder.iterdir(), key=lambda path: natural_order(path.name)):
            if path.name.startswith(".") or not path.resolve().is_relative_to(root):
                continue
            if path.is_dir() and depth:
                yield from _playable(root, path, depth - 1)
            elif path.suffix.lower() in STILL_SUFFIXES + FILM_SUFFIXES and path.is_file():
                yield path


class Files:
    def __init__(self, folder: Path, media: Sequence[Path]) -> None:
        self._folder, self._media = folder, media

    def inside(self, *names: str) -> Path:
        """Return the path of `names` within the site, refusing one that leads out of it."""
        path = self._folder.joinpath(*names)
        with suppress(OSError, ValueError, RuntimeError):
            if path.resolve().is_relative_to(self._folder):
                return path
        raise SeamwrightError(
            "leaves-the-site",
            f"{path} leads out of the site, where the page neither reads nor writes.",
            "If it is a link, put what it leads to in its place, or use the commands.",
            files=[path],
        )

    def require_settings_inside(self) -> None:
        """Refuse settings that are a link to elsewhere, since their errors quote them."""
        for name in (SITE_FILE, RIG_RECORD):
            self.inside(name)

    def require_no_way_out(self) -> None:
        """Refuse a site that has a link through which a workflow would write outside it."""
        self.inside("site.bundle")
        for name in _WRITTEN:
            for path in self.inside(name).glob("**/*"):
                if path.is_symlink() and path.is_dir():
                    self.inside(str(path.relative_to(self._folder)))

    @staticmethod
    def id_of(path: Path) -> str:
        return fingerprint(ascii(path))[:16]

    def media(self) -> list[Medium]:
        """Return what can be played: from the site itself, from its media folder, and from those that were named."""
        sources = [(self._folder, self._folder / MEDIA_FOLDER, _DEEPEST), (self._folder, self._folder, 0)]
        found: dict[Path, Medium] = {}
        for root, start, depth in [*((root, root, _DEEPEST) for root in self._media), *sources]:
            for path in islice(_playable(root, start, depth), _MAX_MEDIA):
                name = path.relative_to(start).as_posix().encode(errors="replace").decode()
                found.setdefault(path, Medium(self.id_of(path), name, path))
        return list(found.values())

    def download(self, path: Path) -> str:
        """Return the path, relative to the site, by which the page can download a file. A folder is zipped first."""
        if path.is_dir():
            for member in path.rglob("*"):
                self.inside(str(member.relative_to(self._folder)))
            archive = self.inside(EXPORTS_FOLDER, f"{path.name}.zip")
            shutil.make_archive(str(archive.with_suffix("")), "zip", path.parent, path.name)
            path = archive
        return path.relative_to(self._folder).as_posix()
