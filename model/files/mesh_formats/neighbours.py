"""The files that a model names: materials, textures and buffers."""

import hashlib
import re
from pathlib import Path
from urllib.parse import unquote

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, decode_text, read_bytes
from seamwright.model.files.images import decode_image

MAX_FILE_BYTES = 500_000_000  # a file is read whole, and parsing it takes several times as much memory
_MAP_OPTIONS = re.compile(r"^(-[a-z]+( +(on|off|[-+.0-9]+))+ +)+")  # as in OBJ's "map_Kd -s 2 2 1 wood.png"


def _find_ignoring_case(folder: Path, name: str) -> Path | None:
    for step in name.split("/"):
        if not (folder / step).exists() and folder.is_dir():
            step = next((entry.name for entry in folder.iterdir() if entry.name.casefold() == step.casefold()), step)
        folder /= step
    return folder if folder.is_file() else None


class Neighbours:
    """Finds the files that a model names. Those that fail are noted here, since a reader may pass over them."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.faults, self.digest = folder, list[str](), hashlib.sha256()

    def _read(self, name: str) -> bytes:
        name = _MAP_OPTIONS.sub("", name.strip()).strip('"').replace("\\", "/")
        last = name.rpartition("/")[2]  # exporters often write a path of the author's machine
        for guess in (name, unquote(name), last, f"textures/{last}"):
            if path := _find_ignoring_case(self._folder, guess):
                data = read_bytes(path, MAX_FILE_BYTES)
                if path.suffix.lower() in IMAGE_SUFFIXES:
                    decode_image(data, name, grey=True)
                return decode_text(data).encode() if path.suffix.lower() == ".mtl" else data
        raise ValueError(f"{name} is missing")

    def get(self, name: str) -> bytes:
        try:
            data = self._read(name)
        except (ValueError, OSError, SeamwrightError) as error:
            cause = error.finding.sentence if isinstance(error, SeamwrightError) else str(error)
            self.faults.append(cause.rstrip("."))
            raise FileNotFoundError(name) from error
        self.digest.update(data)
        return data

    __getitem__ = get
