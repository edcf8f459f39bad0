"""HAP frames, unpacked only as far as the blocks that the graphics card reads. It follows Vidvox's "Hap Video"."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import av
import numpy as np
from cramjam import DecompressionError, snappy

from seamwright.model.files.image_formats.common import MAX_PIXELS
from seamwright.model.files.videos import Turn
from seamwright.model.numerics.arrays import Array, Size
from seamwright.player.gl.picture import Blocks, Colour, Packing, Picture
from seamwright.player.sources.decoding.frames import colour_of

# A section's type has its compressor in the upper half, and the form of its blocks in the lower.
_STORED, _SNAPPY, _IN_CHUNKS = 0xA, 0xB, 0xC
_DXT1, _DXT5, _YCOCG, _ALPHA = 0xB, 0xE, 0xF, 0x1
_TWO_IMAGES, _INSTRUCTIONS, _COMPRESSORS, _SIZES, _OFFSETS = 0x0D, 1, 2, 3, 4
_PACKINGS: dict[tuple[int, ...], Packing] = {
    (_DXT1,): "dxt1",
    (_DXT5,): "dxt5",
    (_YCOCG,): "ycocg",
    (_YCOCG, _ALPHA): "ycocg",
}
_MAX_CHUNKS = 4096  # encoders write one for each core


@dataclass(frozen=True)
class HapFrame:
    """Stands in for a PyAV frame."""

    pts: int | None
    dts: int | None
    picture: Picture
    interlaced_frame = False


def _section(data: memoryview) -> tuple[int, memoryview, memoryview]:
    """Return the first section's type and content, and all that follows it."""
    size, start = int.from_bytes(data[:3], "little"), 4
    if not size:
        size, start = int.from_bytes(data[4:8], "little"), 8
    if start + size > len(data):
        raise ValueError("a section is cut short")
    return data[3], data[start : start + size], data[start + size :]


def _sections(data: memoryview, most: int) -> Iterator[tuple[int, memoryview]]:
    for _ in range(most):
        if data:
            kind, content, data = _section(data)
            yield kind, content


def _chunks(compressor: int, content: memoryview) -> list[tuple[int, memoryview]]:
    """Return an image's pieces in order, each with its compressor."""
    if compressor != _IN_CHUNKS:
        return [(compressor, content)]
    kind, instructions, data = _section(content)
    tables = dict(_sections(instructions, 8))
    if kind != _INSTRUCTIONS or not 0 < len(tables.get(_COMPRESSORS, b"")) <= _MAX_CHUNKS or _SIZES not in tables:
        raise ValueError("the chunks are not listed")
    sizes = np.frombuffer(tables[_SIZES], "<u4").astype(np.int64)
    starts = np.frombuffer(tables[_OFFSETS], "<u4") if _OFFSETS in tables else np.cumsum(sizes) - sizes
    pieces = [data[start : start + size] for start, size in zip(starts, sizes, strict=True)]
    return list(zip(tables[_COMPRESSORS], pieces, strict=True))


def _blocks(kind: int, content: memoryview, size: Size) -> Array:
    """Return an image as (rows, columns, words) of blocks, which are 4 pixels a side."""
    blocks = np.empty((-(-size[1] // 4), -(-size[0] // 4), 2 if kind & 15 in (_DXT1, _ALPHA) else 4), "<u4")
    rest = blocks.reshape(-1).view(np.uint8)
    for compressor, chunk in _chunks(kind >> 4, content):
        if compressor == _SNAPPY:
            rest = rest[snappy.decompress_raw_into(chunk, rest.data) :]
        elif compressor == _STORED:
            rest[: len(chunk)], rest = chunk, rest[len(chunk) :]
        else:
            raise ValueError("the compressor is unknown")
    if rest.size:
        raise ValueError("blocks are missing")
    return blocks


def hap_picture(packet: memoryview, size: Size) -> Picture | None:
    """Return a packet's picture, or None if it is damaged or of a kind that is left to FFmpeg."""
    try:
        kind, content, _ = _section(packet)
        images = list(_sections(content, 2)) if kind == _TWO_IMAGES else [(kind, content)]
        images.sort(key=lambda image: image[0] & 15 == _ALPHA)
        if not (packing := _PACKINGS.get(tuple(kind & 15 for kind, _ in images))):
            return None
        planes = [_blocks(kind, content, size) for kind, content in images]
    except (ValueError, DecompressionError):
        return None
    return Picture(planes, opaque_alpha=packing == "dxt5" or len(planes) > 1, blocks=Blocks(packing, size))


class HapDecoder:
    """Unpacks a stream's packets, unless they must be turned or deinterlaced, which blocks cannot be."""

    def __init__(self, codec: Any) -> None:
        self._codec, self._size = codec, (codec.width, codec.height)
        self._suits: bool | None = None if 0 < codec.width * codec.height <= MAX_PIXELS else False
        self._colour = Colour()

    def _read_tags(self, packet: Any) -> None:
        """PyAV shows a video's tags only on a decoded frame."""
        self._suits = True
        with suppress(av.FFmpegError):  # FFmpeg misreads HAP Q Alpha whose images have the long header
            for frame in self._codec.decode(packet):
                self._suits = Turn.tagged_on(frame) == Turn() and not frame.interlaced_frame
                self._colour = colour_of(frame, self._colour)

    def decode(self, packet: Any) -> HapFrame | None:
        """Return a packet's frame, or None to leave it to FFmpeg."""
        if self._suits is None:
            self._read_tags(packet)
        picture = hap_picture(memoryview(packet), self._size) if self._suits else None
        return HapFrame(packet.pts, packet.dts, replace(picture, colour=self._colour)) if picture else None
