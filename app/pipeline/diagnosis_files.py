"""The folder of pictures that show where a run went wrong, and their index. It loads no NumPy."""

import json
from contextlib import suppress
from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_text, write_bytes
from seamwright.pipeline.figures import Figures

DIAGNOSIS_FOLDER = "diagnosis"
_INDEX = Path(DIAGNOSIS_FOLDER, "index.json")


def write_index(site: Path, pictures: list[Figures]) -> None:
    """List the pictures, each with its path within the site and the messages that it illustrates."""
    write_bytes(site / _INDEX, json.dumps(pictures, indent=1).encode())


def diagnosis_files(site: Path) -> list[Path]:
    """Return the pictures that the index lists and that exist, and then the index. Other files are the user's."""
    with suppress(SeamwrightError, OSError, ValueError, KeyError, TypeError, RecursionError):
        paths = [site / entry["picture"] for entry in json.loads(read_text(site / _INDEX))]
        inside = (path for path in paths if path.is_relative_to(site / DIAGNOSIS_FOLDER))
        pictures = [path for path in inside if ".." not in path.relative_to(site).parts and path.suffix == ".png"]
        return [*filter(Path.is_file, pictures), site / _INDEX]
    return []


def pictures_of(site: Path, doubts: list[str]) -> list[Figures] | None:
    """Return the index's entries if they illustrate these doubts and no others; None if they must be drawn anew."""
    if not (files := diagnosis_files(site)):
        return None if doubts else []
    with suppress(SeamwrightError, OSError, ValueError, KeyError, TypeError):
        entries: list[Figures] = json.loads(read_text(site / _INDEX))
        if len(entries) == len(files) - 1 and {m for entry in entries for m in entry["messages"]} == set(doubts):
            return entries
    return None


def clear_diagnosis(site: Path) -> None:
    """Delete an earlier run's pictures, and the folders that this leaves empty."""
    for path in diagnosis_files(site):
        with suppress(OSError):  # a viewer may hold it open, or the folder may hold more
            path.unlink()
            for folder in path.relative_to(site).parents[:-1]:
                (site / folder).rmdir()
