"""The folder of pictures that show where a run went wrong, and their index. It loads no NumPy."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_text, write_bytes
from seamwright.model.findings import Finding
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.work_folder import work_folder

DIAGNOSIS_FOLDER = "diagnosis"
_INDEX = Path(DIAGNOSIS_FOLDER, "index.json")


def write_index(site: Path, pictures: list[Figures]) -> None:
    """List the pictures, each with its path within the site and the messages that it illustrates."""
    folder = work_folder(site)
    write_bytes(folder / _INDEX, json.dumps(pictures, indent=1).encode())


def read_index(site: Path) -> list[Figures]:
    """Return the index's entries whose pictures exist within the diagnosis folder. Other files are the user's."""
    folder = work_folder(site)

    def is_ours(path: Path) -> bool:
        inside = path.is_relative_to(folder / DIAGNOSIS_FOLDER) and ".." not in path.relative_to(folder).parts
        return inside and path.suffix == ".png" and path.is_file()

    with suppress(SeamwrightError, OSError, ValueError, KeyError, TypeError, RecursionError):
        entries = json.loads(read_text(folder / _INDEX))
        return [e for e in entries if is_ours(folder / e["picture"]) and isinstance(e["messages"], list)]
    return []


def diagnosis_files(site: Path) -> list[Path]:
    """Return the pictures that the index lists, and then the index."""
    folder = work_folder(site)
    return [*(folder / entry["picture"] for entry in read_index(site)), *filter(Path.is_file, [folder / _INDEX])]


def pictures_of(site: Path, doubts: list[Finding]) -> list[Figures] | None:
    """Return the index's entries if they illustrate these doubts and no others; None if they must be drawn anew."""
    if not diagnosis_files(site):
        return None if doubts else []
    with suppress(SeamwrightError, OSError, ValueError, TypeError, RecursionError):
        entries = read_index(site)
        whole = entries == json.loads(read_text(work_folder(site) / _INDEX))
        if whole and {text for entry in entries for text in entry["messages"]} == set(map(str, doubts)):
            return entries
    return None


def with_pictures(site: Path, found: Finding, entries: list[Figures]) -> Finding:
    """Return a finding with the paths of its pictures, among those that an index lists."""
    paths = [work_folder(site) / entry["picture"] for entry in entries if str(found) in entry["messages"]]
    return replace(found, pictures=tuple(map(str, paths)))


def clear_diagnosis(site: Path) -> None:
    """Delete an earlier run's pictures, and the folders that this leaves empty."""
    folder = work_folder(site)
    for path in diagnosis_files(site):
        with suppress(OSError):  # a viewer may hold it open, or the folder may hold more
            path.unlink()
            for parent in path.relative_to(folder).parents[:-1]:
                (folder / parent).rmdir()
