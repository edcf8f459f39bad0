"""A PyAV frame as a picture."""

import struct
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from av.video.reformatter import VideoReformatter

from seamwright.model.files.videos import Turn
from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.picture import Colour, Picture, Transfer

# The shares of red and blue in luma, by FFmpeg's number for the matrix.
_LUMA = {
    1: (0.2126, 0.0722),
    4: (0.3, 0.11),
    5: (0.299, 0.114),
    6: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}
# FFmpeg's numbers.
_FULL_RANGE, _BT2020, _UNSPECIFIED = 2, 9, 2
_TRANSFERS: dict[int, Transfer] = {16: "pq", 18: "hlg"}
_TWO_PLANES = ("nv12", "nv16", "nv24", "p010le", "p012le", "p016le", "p210le", "p216le")  # as hardware decodes
# By whether a picture has more than 8 bits, and whether it has alpha.
_RGB_FORMATS = {(False, False): "rgb24", (False, True): "rgba", (True, False): "rgb48le", (True, True): "rgba64le"}
_PLAUSIBLE_PEAKS = 100, 10_000  # in cd/m²; files that know none state 0 or 1


def _stated_peak(frame: Any) -> float | None:
    """Return the brightest that HDR content says it gets, or failing that, the display that it was graded on."""
    peaks = []
    with suppress(struct.error, ValueError):
        if (level := frame.side_data.get("CONTENT_LIGHT_LEVEL")) is not None:
            peaks.append(struct.unpack_from("=I", bytes(level))[0])
        if (display := frame.side_data.get("MASTERING_DISPLAY_METADATA")) is not None:
            numerator, denominator = struct.unpack_from("=2i", bytes(display), 72)  # after nine other fractions
            peaks.append(numerator / (denominator or 1))
    return next((float(peak) for peak in peaks if _PLAUSIBLE_PEAKS[0] <= peak <= _PLAUSIBLE_PEAKS[1]), None)


def colour_of(frame: Any, before: Colour) -> Colour:
    """Return what a frame's values mean. Only some frames state a peak, so the one from `before` stays until then."""
    transfer = _TRANSFERS.get(frame.color_trc, "gamma")
    wide = frame.color_primaries == _BT2020 or (frame.color_primaries == _UNSPECIFIED and transfer != "gamma")
    peak = _stated_peak(frame) if transfer == "pq" else None
    return replace(before, transfer=transfer, wide_gamut=wide, peak_nits=peak or before.peak_nits)


def _yuv_to_rgb(frame: Any, bits: int, full: bool, colour: Colour) -> Array:
    """Return the 4 x 4 matrix from a frame's samples to RGB. With no stated colour space, its size decides."""
    usual = 9 if colour.wide_gamut else 1 if frame.height > 576 or frame.width > 1024 else 6
    red, blue = _LUMA.get(frame.colorspace, _LUMA[usual])
    green, step, top = 1 - red - blue, 2 ** (bits - 8), 255 if bits == 8 else 65535
    mix = np.array(
        [[1, 0, 2 - 2 * red], [1, -blue * (2 - 2 * blue) / green, -red * (2 - 2 * red) / green], [1, 2 - 2 * blue, 0]]
    )
    spans = np.full(3, 2**bits - 1) if full else np.array([219, 224, 224]) * step
    zeros = np.array([0 if full else 16, 128, 128]) * step
    return np.block([[mix * top / spans, (mix @ (-zeros / spans))[:, None]], [np.eye(1, 4, 3)]])


def has_alpha(form: Any) -> bool:
    """Tell whether a PyAV pixel format can be transparent."""
    return bool(form.has_palette) or any(component.is_alpha for component in form.components)


def alpha_decoder(stream: Any) -> str | None:
    """Name the decoder for WebM that keeps its alpha beside the picture, where FFmpeg's usual one passes it over."""
    flagged = any(key.lower() == "alpha_mode" and value == "1" for key, value in stream.metadata.items())
    return {"vp8": "libvpx", "vp9": "libvpx-vp9"}.get(stream.codec_context.name) if flagged else None


def _converted(frame: Any, form: str) -> Any:
    """Return a frame in another pixel format. Its own converter would keep its threads until garbage is collected."""
    return VideoReformatter().reformat(frame, format=form)


def as_picture(frame: Any, turn: Turn, colour: Colour) -> Picture:
    """Return a PyAV frame as an upright picture. YUV stays so, for the graphics card to convert."""
    form = frame.format
    bits, alpha = form.components[0].bits, has_alpha(form)
    if form.is_rgb or form.has_palette or len(form.components) < 3:
        rgb = _converted(frame, _RGB_FORMATS[bits > 8, alpha]).to_ndarray()
        return Picture([turn.apply(rgb)], colour=colour, opaque_alpha=alpha)
    full, two_planes = frame.color_range == _FULL_RANGE or form.name.startswith("yuvj"), form.name in _TWO_PLANES
    if two_planes:
        bits = 16 if bits > 8 else 8  # their values fill a word from the top
    elif not form.name.startswith("yuv") or form.is_big_endian:  # packed
        planar = "yuva444p" if alpha else "yuv444p"
        frame = _converted(frame, f"{planar}16le" if bits > 8 else planar)
        bits = frame.format.components[0].bits
    stored = frame.planes[: 3 + alpha]
    rows = [np.frombuffer(plane, np.uint16 if bits > 8 else np.uint8).reshape(plane.height, -1) for plane in stored]
    planes = [values[:, : plane.width] for values, plane in zip(rows, stored, strict=True)]
    if two_planes:
        planes[1:] = [rows[1][:, first : 2 * stored[1].width : 2] for first in (0, 1)]
    to_rgb, opaque = _yuv_to_rgb(frame, bits, full, colour), (2**bits - 1) / (65535 if bits > 8 else 255)
    return Picture([turn.apply(plane) for plane in planes], to_rgb, colour=colour, opaque_alpha=opaque * alpha)
