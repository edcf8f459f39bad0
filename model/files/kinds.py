"""Telling what kind of file one is by its content, so that an output never takes the place of another kind."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from seamwright.model.files.disk import opened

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
