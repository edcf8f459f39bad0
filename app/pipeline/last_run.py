"""What the last run read, wrote and reported. If none of that has changed, a run need not even load NumPy."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, read_text, write_bytes
from seamwright.model.site_folder import PHOTO_FOLDERS
from seamwright.pipeline import stages
from seamwright.pipeline.diagnosis_files import diagnosis_files
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.work_folder import result_path

_RECORD = "last-run.json"
_VERSION = 1
_DEEPEST = 7  # light/<projector>/<station>/<camera>/<seconds>/DCIM/100CANON/; it also ends a loop of links


def _below(folder: Path, depth: int = _DEEPEST) -> Iterator[Path]:
    yield folder
    for path in sorted(folder.iterdir()) if depth and folder.is_dir() else ():
        if not path.name.startswith(".") and (path.suffix.lower() in IMAGE_SUFFIXES or path.is_dir()):
            yield from _below(path, depth - 1)


def photo_paths(folder: Path) -> list[Path]:
    """Return all of a site's photos, and the folders that hold them."""
    roots = sorted(path for path in folder.iterdir() if path.name.casefold() in PHOTO_FOLDERS)
    return [path for root in roots for path in _below(root)]


def inputs_state(folder: Path, named: Sequence[str], digests: Digests) -> str:
    """Return the fingerprint of the code, the photos, their folders, and the `named` files, which need not exist."""
    paths = photo_paths(folder)
    files = [path for path in paths if path.is_file()] + [folder / n for n in named if (folder / n).is_file()]
    names = [ascii(path.relative_to(folder).as_posix()) for path in paths]
    code = digests.of_code(
        "seamwright.pipeline.assembly",
        "seamwright.pipeline.diagnosis",
        "seamwright.pipeline.sources",
        *(f"{stages.__name__}.{name}" for name in stages.STAGES),
    )
    return fingerprint(code, names, [(folder / name).is_file() for name in named], digests.of(files))


def _seal(folder: Path, bundle: Path, inputs: str, figures: dict[str, Any]) -> str:
    outputs = [bundle, *sorted(result_path(folder).rglob("[!.]*.zip")), *diagnosis_files(folder)]
    return fingerprint(_VERSION, inputs, Digests().of(outputs), json.dumps(figures))


def remember(folder: Path, bundle: Path, named: Sequence[str], inputs: str, figures: dict[str, Any]) -> None:
    """Record a finished run. `inputs` is their state from before it, in case they have changed since."""
    record = {"version": _VERSION, "named": named, "figures": figures, "seal": _seal(folder, bundle, inputs, figures)}
    write_bytes(result_path(folder, _RECORD), json.dumps(record, indent=1).encode())


def unchanged_figures(folder: Path, bundle: Path, digests: Digests) -> dict[str, Any] | None:
    """Return the last run's figures; None if anything has changed, or if its record is missing or damaged."""
    with suppress(SeamwrightError, OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads(read_text(result_path(folder, _RECORD)))
        if record["seal"] == _seal(folder, bundle, inputs_state(folder, record["named"], digests), record["figures"]):
            return dict(record["figures"])
    return None
