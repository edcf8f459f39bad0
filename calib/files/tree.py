"""A YAML, JSON, XML or NumPy file as nested dictionaries and lists."""

import io
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import MAX_TEXT_BYTES, decode_text, read_bytes

REMEDY = "Give a calibration from OpenCV, ROS, Kalibr or MATLAB, as YAML, JSON, XML or .npz."
_MAX_NESTING = 50  # a calibration nests five deep; far more would overflow the parsers' stacks
_LOADER: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # which gives plain text and builds no tagged object


def _too_deep(path: Path) -> SeamwrightError:
    return SeamwrightError("file-damaged", f"{path} is nested too deeply to be a calibration.", REMEDY, files=[path])


def _from_yaml(text: str, path: Path) -> Any:
    text, depth = re.sub(r"(?m)^%YAML.*", "", text).expandtabs(), 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_NESTING:
            raise _too_deep(path)
    return yaml.load(text, _LOADER)


def _from_node(node: cv2.FileNode) -> Any:
    if node.isMap():
        return {key: _from_node(node.getNode(key)) for key in node.keys()}  # noqa: SIM118
    if node.isSeq():  # reaching an entry takes longer the later it is, and no long list is needed
        return [_from_node(node.at(n)) for n in range(min(node.size(), 100))]
    return node.real() if node.isReal() or node.isInt() else node.string()


def _from_opencv(text: str, path: Path) -> Any:
    """Read FileStorage's XML, or its dialects of YAML and JSON."""
    depth = np.cumsum([(letter in "[{") - (letter in "]}") for letter in text]).max()
    opened = text.count("<") - 2 * text.count("</")
    if max(depth, opened) > _MAX_NESTING or re.search(rf"(<[^/<>]+>\s*|- +){{{_MAX_NESTING}}}", text):
        raise _too_deep(path)
    text = text if text.startswith(("%YAML", "<", "{")) else "%YAML:1.0\n" + text
    storage = cv2.FileStorage(text, cv2.FILE_STORAGE_READ | cv2.FILE_STORAGE_MEMORY)
    return _from_node(storage.root())


def _from_numpy(data: bytes) -> dict[str, Any]:
    """Return the small arrays of numbers in an .npz file."""
    tree = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in (member for member in archive.infolist() if member.file_size < 1000):
            with suppress(ValueError, MemoryError), archive.open(member) as file:
                tree[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file).tolist()
    return tree


def read_tree(path: Path) -> dict[str, Any]:
    """Return a calibration file's entries. Numbers may be left as text."""
    data = read_bytes(path, MAX_TEXT_BYTES)
    if data.startswith(b"MATLAB"):
        raise SeamwrightError(
            "calibration-unsupported",
            f"{path} is a .mat file, whose objects only MATLAB can open.",
            'Save it there as JSON: writelines(jsonencode(toStruct(stereoParams)), "stereo.json")',
            files=[path],
        )
    tree, text = None, "" if data.startswith(b"PK") else decode_text(data).replace("\xa0", " ").strip() + "\n"
    if "python/object" in text and "numpy" in text:
        raise SeamwrightError(
            "calibration-unsupported",
            f"{path} holds NumPy's own objects.",
            "Save its arrays as lists, with .tolist().",
            files=[path],
        )
    where = ""
    try:  # JSON is YAML too
        tree = _from_yaml(text, path) if text and not text.startswith("<") and "binary |" not in text else None
    except yaml.YAMLError as error:
        where = f" near line {mark.line + 1}," if (mark := getattr(error, "problem_mark", None)) else ""
    try:
        if not isinstance(tree, dict):
            tree = _from_opencv(text, path) if text else _from_numpy(data)
    except (cv2.error, SystemError, ValueError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error):
        tree = None
    if not isinstance(tree, dict):
        raise SeamwrightError(
            "file-damaged", f"{path} is damaged{where} or is not a camera calibration.", REMEDY, files=[path]
        )
    return tree
