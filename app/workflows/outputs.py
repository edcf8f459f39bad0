"""The one rule by which every command writes over a file.

An input, a file that a site names, a photo of a site, and a file of another kind are never replaced. Any other is
first copied to `earlier/`, unless it is an output that Seamwright wrote and nobody has changed. A bundle always is.
"""

import filecmp
import hashlib
import os
import re
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, opened, replacing
from seamwright.model.progress import Progress
from seamwright.model.site_folder import EARLIER_FOLDER, PHOTO_FOLDERS, SITE_FILE, earlier_path, files_named_in
from seamwright.pipeline.work_folder import work_folder
from seamwright.player.state import state_folder

_START_BYTES = 4096
# What each kind starts with. The first that matches counts.
_STARTS = {
    "bundle": rb"PK\x03\x04.{26}(arrays/|manifest\.json)",
    "zip": rb"PK\x03\x04",
    "PNG": rb"\x89PNG",
    "EXR": rb"v/1\x01",
    "MP4": rb".{4}ftyp(iso|mp4|avc1)",
    "PDF": rb"%PDF",
    "glTF": rb"glTF",
    "VIOSO": rb"vwf[0-3]",
    "PLY": rb"ply\r?\n",
    "PGM": rb"P[25]\s+[0-9#]",
    "HTML": rb"(?i:\s*<(!doctype )?html)",
    "OBJ": rb"((#|o |g |mtllib |usemtl )[^\n]*\n|\r?\n)*v ",
    "service": rb"(#[^\n]*\n|\r?\n)*\[Unit\]|<\?xml[^\n]*\n<!DOCTYPE plist|\xff\xfe<\0\?\0x\0m\0l\0",
    "text": rb"[^\0-\x08\x0e-\x19]*\Z",
}


def kind_of(data: bytes) -> str:
    """Return the kind of file that starts with these bytes; "data" if it is none that is known here."""
    return next((kind for kind, start in _STARTS.items() if re.match(start, data[:_START_BYTES], re.DOTALL)), "data")


def kind_of_file(path: Path) -> str:
    """Return a file's kind. One that is named as a bundle and is no other known kind counts as a damaged one."""
    with opened(path) as file:
        kind = kind_of(file.read(_START_BYTES))
    if path.suffix.lower() == ".bundle" and kind in ("zip", "text", "data"):
        return "bundle"
    with suppress(zipfile.BadZipFile, ValueError, NotImplementedError):
        if kind == "zip":
            with zipfile.ZipFile(path) as archive:
                return "MPCDI" if any(name.lower().endswith("mpcdi.xml") for name in archive.namelist()) else kind
    return kind


if TYPE_CHECKING:
    from seamwright.model.bundle import Bundle

_BUNDLES_KEPT = 10  # of each name: enough for an evening's tries, without filling the disk


def _target(path: Path) -> Path:
    """Return the file that a path leads to, through any links."""
    return Path(os.path.realpath(path))


def _sites_around(path: Path) -> list[Path]:
    folders = dict.fromkeys([*Path(os.path.abspath(path)).parents, *_target(path).parents])  # noqa: PTH100 - keeps links
    return [folder for folder in folders if (folder / SITE_FILE).is_file()]


def _is_among(path: Path, others: Iterable[Path]) -> bool:
    return any(os.path.exists(other) and path.samefile(other) for other in others)  # noqa: PTH110 - any name will do


def _obstacle(path: Path, kind: str, inputs: Iterable[Path]) -> str | None:
    """Say why a path must not be written, as the rest of a sentence about it; None if it may be."""
    inputs, target = list(inputs), _target(path)
    sites = dict.fromkeys(site for near in (path, *inputs, Path(SITE_FILE)) for site in _sites_around(near))
    for site in sites if target.suffix.lower() in IMAGE_SUFFIXES else ():
        if any(target.is_relative_to(_target(site / name)) for name in PHOTO_FOLDERS):
            return f"is among the photos of {site}"
    if not path.exists():
        return None
    if not path.is_file():
        return "is a folder" if path.is_dir() else "is no ordinary file"
    if _is_among(path, inputs):
        return "is an input"
    for site in sites:
        if _is_among(path, files_named_in(site)):
            return f"is used by {site / SITE_FILE}"
    return "is a file of another kind" if path.stat().st_size and kind_of_file(path) != kind else None


def require_output(path: Path, kind: str, *inputs: Path) -> None:
    """Refuse, before any long work, an output that would take the place of the user's work.

    `kind` is one that `kind_of` returns. The sites that count are those around the output, the inputs and the shell.
    """
    if obstacle := _obstacle(path, kind, inputs):
        sentence = f"{path} {obstacle}, so nothing was written."
        raise SeamwrightError("output-in-the-way", sentence, "Choose another --out, or move that file.", files=[path])


def _receipt(path: Path) -> Path:
    """Return the empty file in the user's folder that exists if Seamwright once wrote exactly this content."""
    with path.open("rb") as file:
        return state_folder() / "outputs" / hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _keep(path: Path, site: Path | None) -> Path:
    """Copy a file to `earlier/`, in its site or beside it, unless a try that then failed has. Return the copy."""
    home, is_bundle = work_folder(site or next(iter(_sites_around(path)), path.parent)), kind_of_file(path) == "bundle"
    name = f"{path.stem}.bundle" if is_bundle else path.name
    copies = (copy for copy in (home / EARLIER_FOLDER).glob("????-??-??_*") if copy.name.split("_", 2)[-1] == name)
    kept = sorted(copies, key=lambda copy: copy.stat().st_mtime_ns)
    if kept and filecmp.cmp(path, kept[-1], shallow=False):
        return kept[-1]
    earlier = earlier_path(home, name, path.stat().st_mtime)
    with path.open("rb") as old, replacing(earlier) as copy:
        shutil.copyfileobj(old, copy)
    for oldest in kept[: 1 - _BUNDLES_KEPT] if is_bundle else ():
        oldest.unlink()
    return earlier


@contextmanager
def writing(path: Path, progress: Progress, site: Path | None = None) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of one which `require_output` has passed. A link's target is written."""
    with replacing(_target(path) if path.is_symlink() else path) as file:
        yield file
        file.flush()
        differs = path.exists() and path.stat().st_size and not filecmp.cmp(file.name, path, shallow=False)
        if differs and (kind_of_file(path) == "bundle" or not _receipt(path).exists()):
            progress.say(f"The {path.name} before is kept as {_keep(path, site)}", "file")
    if kind_of_file(path) != "bundle":
        with suppress(OSError):  # without a receipt, the next output keeps a copy of this one
            (receipt := _receipt(path)).parent.mkdir(parents=True, exist_ok=True)
            receipt.touch()


def write_output(path: Path, data: bytes, progress: Progress) -> None:
    with writing(path, progress) as file:
        file.write(data)


def replace_bundle(path: Path, bundle: "Bundle", progress: Progress, site: Path | None = None) -> None:
    from seamwright.model.bundle import BUNDLE

    with writing(path, progress, site) as file:
        BUNDLE.dump(file, bundle)
