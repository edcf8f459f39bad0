"""VIOSO's warp file (.vwf): for each output a header, a float warp, and bitmaps for the blend and the black lift."""

import os
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import cv2
import numpy as np

from seamwright.export.common.grids import content_places
from seamwright.export.common.masks import as_bytes, as_rgb, encoded_alpha, light_left_out, response_curve, stems
from seamwright.export.common.region import Region, require_room, without_tint
from seamwright.export.mpcdi.conventions import Conventions
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import opened
from seamwright.model.files.settings import MAX_SIDE_PX, MIN_SIDE_PX
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS, FULL_WEIGHT, Light
from seamwright.model.numerics.arrays import Array, Size

_SET = struct.Struct("<4s3I")  # magic, the number of blocks, the offset of the first, and 0
_BITMAP = struct.Struct("<2sI4xI IiiHHII16x")  # a Windows bitmap's two headers
_FIELDS = {  # of VWB_WarpFileHeader4: the offset and the type
    "magic": (0, "S4"),
    "header_bytes": (4, "<u4"),
    "flags": (8, "<u4"),
    "monitor": (12, "<u4"),
    "warp_bytes": (16, "<u4"),
    "size": (20, "2<i4"),
    "white_and_black_points": (28, "8<f4"),
    "desktop_px": (88, "2<f4"),
    "black_scale": (96, "<f4"),
    "black_added": (100, "<f4"),
    "compound": (108, "<f4"),
    "name": (124, "S256"),
    "lit_box_px": (4484, "4<f4"),
    "content_pixel": (4500, "2<f4"),
    "lit_pixels": (4508, "<f4"),
    "content_box": (4512, "4<f4"),
    "content_aspect": (4528, "<f4"),
    "host": (5380, "S256"),
}
_HEADER = np.dtype({name: (kind, offset) for name, (offset, kind) in _FIELDS.items()})  # type: ignore[call-overload]
_LEAST_HEADER_BYTES = 28  # as far as the size; older headers end early
_ZIPPED, _BORDER, _ON_DESKTOP, _BLACK_LIFT, _POINTS = 0x1, 0x8, 0x10, 0x20, 0x40  # flags
_SAMPLES = {24: "u1", 32: "u1", 48: "<u2", 64: "<u2", 96: "<f4", 128: "<f4"}  # by a bitmap's bits a pixel


def _bitmap(shares: Array) -> bytes:
    """Encode a map with 24 bits a pixel and its top row first, the one form that every release of the library reads."""
    height, width = shares.shape[:2]
    rows = np.pad(as_bytes(as_rgb(shares))[..., ::-1].reshape(height, -1), ((0, 0), (0, -3 * width % 4)))
    sizes = _BITMAP.size + rows.size, _BITMAP.size, _BITMAP.size - 14
    return _BITMAP.pack(b"BM", *sizes, width, -height, 1, 24, 0, rows.size) + rows.tobytes()


def _black(projector: Projector) -> Array | None:
    """Return the input (height, width, 3) that gives the projector's lifted black; None if it has no lift."""
    if (beta := projector.pixel_beta()) is None or not beta.any():
        return None
    rows, curve = beta ** (1 / CONTENT_GAMMA) * (CURVE_POINTS - 1), response_curve(projector)
    return np.dstack([np.interp(rows[..., n], np.arange(CURVE_POINTS), curve[:, n]) for n in range(3)]) * (beta > 0)


def _channel(bundle: Bundle, number: int, projector: Projector) -> Iterator[bytes]:
    """Yield one output's blocks."""
    places, black = content_places(bundle, projector), _black(projector)
    shown = np.isfinite(places[..., 0])
    valid = shown if black is None else shown | black.any(axis=2)  # the library lifts only valid pixels
    records = np.dstack([np.nan_to_num(places), valid, np.zeros_like(valid)]).astype("<f4")
    header: Any = np.zeros((), _HEADER)
    header["magic"], header["header_bytes"], header["warp_bytes"] = b"vwf0", _HEADER.itemsize, records.nbytes
    header["monitor"] = number  # the library merges outputs that share one, and drops those that have none
    header["name"], header["size"], header["compound"] = projector.name.encode()[:255], projector.size, 1
    header["white_and_black_points"] = 1, 1, 1, 1, 0, 0, 0, 1
    header["content_pixel"] = 1 / (np.array(bundle.content_size) + 0.01)  # the library cuts off, and does not round
    header["content_aspect"] = bundle.content_size[0] / bundle.content_size[1]
    header["host"] = (projector.machine or "").partition(":")[0].encode()
    if shown.any():
        left, top, width, height = cv2.boundingRect(shown.astype(np.uint8))
        header["lit_box_px"], header["lit_pixels"] = (left, top, left + width - 1, top + height - 1), shown.sum()
        header["content_box"] = *places[shown].min(axis=0), *places[shown].max(axis=0)
    if isinstance(projector.display, tuple):
        header["flags"], header["desktop_px"] = _ON_DESKTOP, projector.display
    if black is not None:  # as a floor, with nothing added: that is nearest to adding it in linear light
        header["flags"], header["black_scale"] = header["flags"] | _BLACK_LIFT, max(black.max(), 1e-6)
    yield header.tobytes() + records.tobytes()
    yield _bitmap(encoded_alpha(projector, shown))
    if black is not None:
        yield _bitmap(black / header["black_scale"])


def write_vwf(bundle: Bundle, notes: list[Finding], file: BinaryIO) -> None:
    """Write a 2D map for each projector, in the bundle's order."""
    lifted = sum(
        p.light is not None and p.light.beta is not None and bool(p.light.beta.any()) for p in bundle.projectors
    )
    file.write(_SET.pack(b"vwf1", 2 * len(bundle.projectors) + lifted, _SET.size, 0))
    for number, (_, projector) in enumerate(stems(bundle), 1):
        file.writelines(_channel(bundle, number, projector))
    if lifted:
        notes.append(
            note("export-omits-light", "The black lift is only a floor here, so the darkest greys may differ a little.")
        )
    notes += light_left_out(bundle, ("white", "black lift"))


@dataclass(frozen=True)
class _Bitmap:
    """Where a bitmap's rows lie."""

    path: Path
    start: int
    pitch: int
    bits: int
    top_first: bool


@dataclass(frozen=True)
class _Channel:
    """Where an output's maps lie. They are read only once all headers are known to be within the limits."""

    header: Any
    path: Path
    start: int
    bitmaps: list[_Bitmap | None] = field(default_factory=list)  # the blend, the black lift, and one that is not used

    @property
    def size(self) -> Size:
        return int(self.header["size"][0]), int(self.header["size"][1])


def _skip(file: BinaryIO, count: int) -> int:
    """Move on by so many bytes, which the file must have, and return where they start."""
    if not 0 <= count <= os.fstat(file.fileno()).st_size - file.tell():
        raise ValueError("it is cut short")
    return file.seek(count, os.SEEK_CUR) - count


def _take(file: BinaryIO, count: int) -> bytes:
    file.seek(_skip(file, count))
    return file.read(count)


def _find_warp(file: BinaryIO, path: Path) -> _Channel:
    start = _take(file, 8)
    if not _LEAST_HEADER_BYTES <= (count := struct.unpack("<4xI", start)[0]) < 10**6:
        raise ValueError(f"a header claims {count} bytes")
    header = np.frombuffer((start + _take(file, count - 8)).ljust(_HEADER.itemsize, b"\0"), _HEADER, 1)[0]
    width, height = header["size"].tolist()
    if not MIN_SIDE_PX <= min(width, height) <= max(width, height) <= MAX_SIDE_PX:
        raise ValueError(
            f"a warp has {width} x {height} pixels, and {MIN_SIDE_PX} to {MAX_SIDE_PX} a side are possible"
        )
    if header["flags"] & _ZIPPED:
        raise ValueError("its warps are compressed")
    return _Channel(header, path, _skip(file, 16 * width * height))


def _find_bitmap(file: BinaryIO, path: Path, size: Size) -> _Bitmap | None:
    """Pass over a bitmap, and return where its rows lie; None for an empty one."""
    start = file.tell()
    _, total, offset, _, width, height, _, bits, packing, _ = _BITMAP.unpack(_take(file, _BITMAP.size))
    _skip(file, max(offset - _BITMAP.size, 0))
    if not width or not height:
        return None
    if (width, abs(height)) != size or bits not in _SAMPLES or packing not in (0, 3):
        raise ValueError(f"a bitmap of {width} x {abs(height)} and {bits} bits does not suit its warp")
    pitch = (width * bits + 31) // 32 * 4
    bitmap = _Bitmap(path, _skip(file, pitch * abs(height)), pitch, bits, height < 0)
    file.seek(max(file.tell(), start + total))
    return bitmap


def _find_blocks(file: BinaryIO, path: Path, channels: list[_Channel]) -> None:
    """Add a file's outputs to `channels`. A bitmap belongs to the last one, which may be from the file before."""
    promised = 1
    if file.read(4) == b"vwf1":
        promised, offset, _ = struct.unpack("<3I", _take(file, 12))
        file.seek(max(offset, _SET.size))
    else:
        file.seek(0)
    while True:
        start, magic = file.tell(), file.read(4)
        file.seek(start)
        if magic in (b"vwf0", b"vwf2", b"vwf3"):
            channels.append(_find_warp(file, path))
            require_room([channel.size for channel in channels])
        elif magic[:2] == b"BM" and channels and len(channels[-1].bitmaps) < 3:
            channels[-1].bitmaps.append(_find_bitmap(file, path, channels[-1].size))
        elif promised > 0 or not channels:
            raise ValueError(f"no warp, or bitmap of one, starts at byte {start}" if magic else "it is cut short")
        else:
            return
        promised -= 1


def _image(bitmap: _Bitmap | None, size: Size) -> Array | None:
    """Return a bitmap as RGB (height, width, 3), from 0 to 1."""
    if bitmap is None:
        return None
    (width, height), kind = size, np.dtype(_SAMPLES[bitmap.bits])
    rows = np.fromfile(bitmap.path, np.uint8, height * bitmap.pitch, offset=bitmap.start).reshape(height, -1)
    image = (
        rows[:: 1 if bitmap.top_first else -1, : width * bitmap.bits // 8].copy().view(kind).reshape(height, width, -1)
    )
    rgb = image[..., ::-1] if image.shape[2] == 3 else image[..., :3]  # the library takes four channels as RGBA
    return np.asarray(np.clip(np.nan_to_num(rgb), 0, 1) if kind.kind == "f" else rgb / np.float32(np.iinfo(kind).max))


def _region(number: int, channel: _Channel, conventions: Conventions, notes: list[Finding]) -> Region:
    header, (width, height) = channel.header, channel.size
    records = np.fromfile(channel.path, "<f4", 4 * width * height, offset=channel.start).reshape(height, width, 4)
    records[~(np.abs(records) < 1e9)] = np.nan
    blend, black = (_image(bitmap, channel.size) for bitmap in [*channel.bitmaps, None, None][:2])
    name = header["name"].partition(b"\0")[0].decode(errors="replace").strip() or f"p{number}"
    if header["flags"] & _POINTS:
        notes.append(
            note("import-unit", "Its 3D points name no unit and no axes. They were taken to be in mm, with y up.")
        )
        warp, valid = records[..., :3], records[..., 3] > 0.5
        warp = warp[..., [0, 2, 1]] * np.array([1, 1, -1], np.float32) if "z-up" in conventions else warp
    else:
        warp, valid = records[..., :2], records[..., 2] > 0.5
        warp = 1.02 * warp - 0.01 if header["flags"] & _BORDER else warp
        warp = np.dstack([warp[..., 0] % 1, warp[..., 1]]) if "panorama" in conventions else warp
    if blend is None:
        notes.append(
            note(
                "import-no-blend",
                f"{name} has no blend.",
                "If that is a .bmp file of its own, name it after the .vwf.",
                projectors=[name],
            )
        )
    alpha, tint = without_tint(as_rgb(valid).astype(np.float32) if blend is None else blend**CONTENT_GAMMA, notes)
    beta = None
    if black is not None and 0 < header["black_scale"] < 1e3 and black.any():
        beta = np.rint(FULL_WEIGHT * np.clip(black * header["black_scale"], 0, 1) ** CONTENT_GAMMA).astype(np.uint16)
        if header["black_added"]:
            notes.append(
                note("import-reading", "Its black lift is now added in linear light, so dark greys may differ.")
            )
    light = None if beta is None and np.allclose(tint, 1) else Light(np.diag(tint), None, None, beta)
    return Region(name, np.where(valid[..., None], warp, np.float32(np.nan)), alpha, CONTENT_GAMMA, light)


def read_vwf(paths: Sequence[Path], size: Size | None, conventions: Conventions, notes: list[Finding]) -> list[Region]:
    """Return the outputs of warp files, which state their sizes themselves."""
    channels: list[_Channel] = []
    for path in paths:
        try:
            with opened(path) as file:
                _find_blocks(file, path, channels)
        except (ValueError, OSError) as error:
            raise SeamwrightError(
                "file-damaged",
                f"{path} is damaged or is not a VIOSO warp file: {error}.",
                "Copy it again, or export it again without encryption.",
                files=[path],
            ) from error
    return [_region(number, channel, conventions, notes) for number, channel in enumerate(channels, 1)]
