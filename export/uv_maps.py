"""UV maps, which compositors call ST maps: red is u, and green is v from the picture's bottom."""

from fractions import Fraction
from typing import Any

import av
import numpy as np

from seamwright.export.common.grids import content_places
from seamwright.export.common.masks import Files, encoded_alpha, light_left_out, png_16, stems
from seamwright.model.bundle import Bundle
from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array


def _exr(image: Array) -> bytes:
    codec: Any = av.CodecContext.create("exr", "w")
    codec.height, codec.width = image.shape[:2]
    codec.pix_fmt, codec.time_base = "gbrpf32le", Fraction(1)
    codec.options = {"compression": "zip16", "format": "float"}
    frame = av.VideoFrame.from_ndarray(image.astype(np.float32), "gbrpf32le")
    return b"".join(map(bytes, [*codec.encode(frame), *codec.encode(None)]))


def uv_files(bundle: Bundle, notes: list[Finding], variant: str) -> Files:
    """Return each projector's UV map, as the `variant` exr or png, and its blend mask."""
    files = {}
    for stem, projector in stems(bundle):
        places = content_places(bundle, projector)
        image = np.pad(np.nan_to_num(places * [1, -1] + [0, 1]), ((0, 0), (0, 0), (0, 1)))
        files[f"{stem}-uv.{variant}"] = _exr(image) if variant == "exr" else png_16(image)
        files[f"{stem}-blend.png"] = png_16(encoded_alpha(projector, np.isfinite(places[..., 0])))
    notes += light_left_out(bundle)
    return files
