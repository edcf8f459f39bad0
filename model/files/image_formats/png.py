"""Photos as plain PNG files. Unpacking them is a third of a run, and FFmpeg does it a third faster than OpenCV."""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from seamwright.model.files.image_formats.common import MAX_PIXELS

_SIGNATURE, _LAST_CHUNK = b"\x89PNG\r\n\x1a\n", b"IEND\xaeB`\x82"


def decode_grey(data: bytes) -> NDArray[Any] | None:
    """Return a sound 8-bit grey or RGB PNG in grey (height, width). Any other file gives None."""
    if not (data.startswith(_SIGNATURE) and data.endswith(_LAST_CHUNK) and data[24:26] in (b"\x08\0", b"\x08\2")):
        return None
    import av

    decoder: Any = av.CodecContext.create("png", "r")
    decoder.options, decoder.thread_count = {"max_pixels": str(MAX_PIXELS), "err_detect": "crccheck+explode"}, 1
    try:
        frame = decoder.decode(av.Packet(data))[0]
    except (av.FFmpegError, IndexError):
        return None
    if frame.format.name == "rgb24":
        return np.asarray(cv2.cvtColor(frame.to_ndarray(), cv2.COLOR_RGB2GRAY))
    return np.ascontiguousarray(frame.to_ndarray()) if frame.format.name == "gray" else None
