"""Typed values in a zip: a versioned JSON manifest, with large arrays beside it as .npy or .png files."""

import io
import json
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import GetCoreSchemaHandler, TypeAdapter, ValidationError
from pydantic_core import core_schema

from seamwright.model.errors import SeamwrightError
from seamwright.model.files import opened, replacing
from seamwright.model.images import decode_image, encode_png

MANIFEST = "manifest.json"
MAX_MEMBER_BYTES = 1_000_000_000
_MAX_INLINE_NUMBERS = 16

T = TypeVar("T")


def add_member(archive: zipfile.ZipFile, name: str, data: bytes, compress: bool = True) -> None:
    """Add a file with no date, so that equal contents give equal archives."""
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o644 << 16
    archive.writestr(member, data, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED, compresslevel=1)


def _read_member(archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > MAX_MEMBER_BYTES:
        raise ValueError(f"{name} unpacks to over {MAX_MEMBER_BYTES // 10**6} MB")
    return archive.read(name)


def _parse_npy(data: bytes) -> NDArray[Any]:
    """Unlike np.load, this allocates nothing on the word of the header."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if by_column or dtype.kind not in "biuf" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array does not match its header")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)


class StoredArray:
    """Tells Pydantic how an array is kept: a few numbers in the manifest itself, else the name of a member."""

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        saver = core_schema.plain_serializer_function_ser_schema(self._save, info_arg=True)
        return core_schema.with_info_plain_validator_function(self._load, serialization=saver)

    @staticmethod
    def _save(array: NDArray[Any], info: Any) -> object:
        if array.dtype == np.float64 and 0 < array.size <= _MAX_INLINE_NUMBERS and np.isfinite(array).all():
            return array.tolist()
        archive = info.context
        name = f"arrays/{len(archive.filelist)}"
        if array.dtype == np.uint16 and array.ndim == 2:
            add_member(archive, f"{name}.png", encode_png(array), compress=False)
            return f"{name}.png"
        stream = io.BytesIO()
        np.save(stream, np.ascontiguousarray(array), allow_pickle=False)
        add_member(archive, f"{name}.npy", stream.getvalue(), compress=array.dtype.kind != "f")
        return f"{name}.npy"

    @staticmethod
    def _load(value: Any, info: Any) -> NDArray[Any]:
        if not isinstance(value, str):
            return np.array(value, np.float64)
        data = _read_member(info.context, value)
        return decode_image(data, value, grey=True) if value.endswith(".png") else _parse_npy(data)


@dataclass(frozen=True)
class Format(Generic[T]):
    """One kind of archive. The manifest holds `format`, `version` and the fields of the dataclass `holds`."""

    name: str
    version: int
    holds: type[T]
    remedy: str  # for a damaged file

    def write(self, path: Path, value: T) -> None:
        with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            fields = TypeAdapter(self.holds).dump_python(value, mode="json", context=archive)
            manifest = {"format": self.name, "version": self.version} | fields
            add_member(archive, MANIFEST, json.dumps(manifest, indent=1, allow_nan=False).encode())

    def read(self, path: Path) -> T:
        try:
            with opened(path) as file, zipfile.ZipFile(file) as archive:
                manifest = json.loads(_read_member(archive, MANIFEST))
                if manifest["format"] != self.name:
                    raise ValueError(f"it is a {manifest['format']}")
                if manifest["version"] > self.version:
                    raise SeamwrightError(
                        f"{path} has version {manifest['version']}; this Seamwright reads up to {self.version}.",
                        "Upgrade Seamwright on this machine.",
                    )
                return TypeAdapter(self.holds).validate_python(manifest, context=archive)
        except ValidationError as error:
            first = error.errors()[0]
            raise self._damaged(path, f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from error
        except KeyError as error:
            raise self._damaged(path, f"a part is missing: {error.args[0]}") from error
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TypeError, ValueError) as error:
            raise self._damaged(path, str(error)) from error

    def _damaged(self, path: Path, cause: str) -> SeamwrightError:
        return SeamwrightError(f"{path} is damaged or is not a {self.name} ({cause}).", self.remedy)
