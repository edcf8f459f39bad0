"""Typed values in a zip: a versioned JSON manifest, with large arrays beside it as .npy or .png files."""

import io
import json
import math
import struct
import zipfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler, TypeAdapter, ValidationError
from pydantic_core import core_schema

from seamwright.model.errors import SeamwrightError, plain_complaint
from seamwright.model.files.disk import opened, replacing
from seamwright.model.files.images import decode_image, encode_png
from seamwright.model.files.zips import DAMAGE, add_member, read_member
from seamwright.model.findings import with_findings
from seamwright.model.numerics.threads import thread_map

MANIFEST = "manifest.json"
MAX_MEMBER_BYTES = 1_000_000_000  # the UVs of an 8K projector take half of this
_MAX_MANIFEST_BYTES, _MAX_UNPACKED_BYTES = 16_000_000, 16_000_000_000  # a hundred 4K projectors stay within both
_MAX_INLINE_NUMBERS = 16  # a 4 x 4 matrix stays readable in the manifest
_LARGEST = 1e25  # beyond any real value, and short of what overflows a float32

T = TypeVar("T")


def _read_member(archive: zipfile.ZipFile, name: str, first: int | None = None) -> bytes:
    limit = _MAX_MANIFEST_BYTES if name == MANIFEST else MAX_MEMBER_BYTES
    return read_member(archive, archive.getinfo(name), limit, first)


def _unpacked_bytes(archive: zipfile.ZipFile, name: str) -> int:
    start = _read_member(archive, name, first=24)
    if name.endswith(".png") and len(start) == 24:
        return int(2 * math.prod(struct.unpack(">II", start[16:])))
    return archive.getinfo(name).file_size


def _require_room(archive: zipfile.ZipFile, manifest: object) -> None:
    """Refuse an archive that would unpack to too much. A member counts as often as the manifest names it."""
    members, waiting, named = set(archive.namelist()), [manifest], Counter[str]()
    while waiting:
        value = waiting.pop()
        if isinstance(value, dict | list):
            waiting += value.values() if isinstance(value, dict) else value
        elif isinstance(value, str) and value in members:
            named[value] += 1
    total = sum(count * _unpacked_bytes(archive, name) for name, count in named.items())
    if total > _MAX_UNPACKED_BYTES:
        raise ValueError(f"it unpacks to {total // 10**9} GB, and the limit is {_MAX_UNPACKED_BYTES // 10**9} GB")


def _number(text: str) -> float:
    if not abs(float(text)) < _LARGEST:
        raise ValueError(f"{text:.30} is no ordinary number")
    return float(text)


def _parse_npy(data: bytes) -> NDArray[Any]:
    """Read a .npy file. Unlike np.load, this allocates nothing on the word of its header."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    try:
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    except (TokenError, SyntaxError) as error:
        raise ValueError("an array's header is damaged") from error
    if by_column or dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array does not match its header")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)


def _add_arrays(archive: zipfile.ZipFile, arrays: dict[str, NDArray[Any]]) -> None:
    pictures = thread_map(encode_png, [array for name, array in arrays.items() if name.endswith(".png")])
    with closing(pictures):
        for name, array in arrays.items():
            if name.endswith(".png"):
                add_member(archive, name, next(pictures), compress=False)
            else:
                np.save(stream := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
                add_member(archive, name, stream.getvalue(), compress=array.dtype.kind != "f")


class StoredArray:
    """Tells Pydantic how an array is kept: a few numbers in the manifest itself, else the name of a member."""

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        saver = core_schema.plain_serializer_function_ser_schema(self._save, info_arg=True)
        return core_schema.with_info_plain_validator_function(self._load, serialization=saver)

    @staticmethod
    def _save(array: NDArray[Any], info: Any) -> object:
        if array.dtype == np.float64 and 0 < array.size <= _MAX_INLINE_NUMBERS and (np.abs(array) < _LARGEST).all():
            return array.tolist()
        name = f"arrays/{len(info.context)}.{'png' if array.dtype == np.uint16 and array.ndim == 2 else 'npy'}"
        info.context[name] = array
        return name

    @staticmethod
    def _load(value: Any, info: Any) -> NDArray[Any]:
        if not isinstance(value, str):
            if not (np.abs(array := np.array(value, np.float64)) < _LARGEST).all():  # null would pass for NaN
                raise ValueError("it holds what is no ordinary number")
            return array
        data = _read_member(info.context, value)
        return decode_image(data, value, grey=True) if value.endswith(".png") else _parse_npy(data)


@dataclass(frozen=True)
class Format(Generic[T]):
    """One kind of archive. Its manifest holds `format`, `version`, and the fields of the dataclass `holds`.

    A field that is renamed keeps its stored name as a Pydantic alias, and a new field needs a default.
    """

    name: str
    version: int
    holds: type[T]
    remedy: str  # for a damaged file
    least_version: Callable[[T], int] | None = None  # the oldest that can hold a value, so that older readers open it
    derived: Callable[[T], dict[str, Any]] | None = None  # further entries of the manifest, for other readers

    @cached_property
    def _adapter(self) -> TypeAdapter[T]:
        return TypeAdapter(self.holds)

    def write(self, path: Path, value: T) -> None:
        with replacing(path) as file:
            self.dump(file, value)

    def dump(self, file: BinaryIO, value: T) -> None:
        with zipfile.ZipFile(file, "w") as archive:
            arrays: dict[str, NDArray[Any]] = {}
            fields = self._adapter.dump_python(value, mode="json", by_alias=True, context=arrays)
            _add_arrays(archive, arrays)
            version = self.least_version(value) if self.least_version else self.version
            manifest = (
                {"format": self.name, "version": version} | fields | (self.derived(value) if self.derived else {})
            )
            add_member(archive, MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())

    def read(self, path: Path) -> T:
        """Return the value in a file, or raise SeamwrightError if that is missing, damaged or from a later version."""
        try:
            with opened(path) as file, zipfile.ZipFile(file) as archive:
                text = _read_member(archive, MANIFEST)
                manifest = json.loads(text, parse_float=_number, parse_constant=_number, object_hook=with_findings)
                if manifest["format"] != self.name:
                    raise ValueError(f"it is a {manifest['format']}")
                if manifest["version"] > self.version:
                    raise SeamwrightError(
                        "newer-version",
                        f"{path} has version {manifest['version']}; this Seamwright reads up to {self.version}.",
                        "Upgrade Seamwright on this machine.",
                        files=[path],
                    )
                _require_room(archive, manifest)
                return self._adapter.validate_python(manifest, context=archive)
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damaged(path, f"{'.'.join(map(str, first['loc']))} {plain_complaint(first)}") from error
        except KeyError as error:
            raise self._damaged(path, f"a part is missing: {error.args[0]}") from error
        except (*DAMAGE, TypeError, OverflowError) as error:
            raise self._damaged(path, str(error)) from error

    def _damaged(self, path: Path, cause: str) -> SeamwrightError:
        return SeamwrightError(
            "file-damaged", f"{path} is damaged or is not a {self.name} ({cause}).", self.remedy, files=[path]
        )
