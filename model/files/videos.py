"""Opening video files and streams, and reading their rotation tags."""

import re
from dataclasses import dataclass
from typing import Any

import av
import av.logging
import numpy as np
from numpy.typing import NDArray

from seamwright.model.addresses import public_address
from seamwright.model.errors import SeamwrightError

_TIMEOUT_S = 4.0  # of silence from a stream; it also bounds how long closing the player waits for one
# Titles need not be UTF-8. PyAV raised on them until version 19, which has no such option.
_ANY_METADATA: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}


@dataclass(frozen=True)
class Turn:
    """How stored frames are brought upright: mirrored left to right, and then turned anticlockwise."""

    quarters: int = 0  # from 0 to 3
    mirrored: bool = False

    @staticmethod
    def tagged_on(frame: Any) -> "Turn":
        """Return the turn that a PyAV frame's display matrix asks for. Some videos tag only their first frame."""
        if (tag := frame.side_data.get("DISPLAYMATRIX")) is None:
            return Turn()
        (a, b), (c, d) = np.frombuffer(bytes(tag), np.int32).reshape(3, 3)[:2, :2].tolist()
        sign = -1 if a * d < b * c else 1
        return Turn(round(np.arctan2(-sign * b, sign * a) / (np.pi / 2)) % 4, sign < 0)

    def apply(self, image: NDArray[Any]) -> NDArray[Any]:
        """Return a stored image (height, width, ...) upright."""
        return np.ascontiguousarray(np.rot90(image[:, ::-1] if self.mirrored else image, self.quarters))


def is_url(name: str) -> bool:
    return bool(re.match(r"(https?|rtsps?|rtmps?|rtp|srt|tcp|udp)://", name, re.IGNORECASE))


def open_video(name: str, stream: bool, hardware: Any = None) -> Any:
    """Open a file or a stream that holds video, and return its PyAV container. `hardware` is PyAV's `HWAccel`."""
    av.logging.set_level(None)
    shown = public_address(name)
    try:
        # "file:" keeps a colon in a file's name from being taken for a protocol.
        path, timeout = (name, _TIMEOUT_S) if stream else (f"file:{name}", None)
        container = av.open(path, timeout=timeout, hwaccel=hardware, **_ANY_METADATA)
    except (av.FFmpegError, OSError) as error:
        remedy = "Check the address, and that the sender is on." if stream else "Copy it again, or encode it as H.264."
        raise SeamwrightError("cannot-open", f"Cannot open {shown}: {error.strerror}.", remedy) from error
    if not container.streams.video or not container.streams.video[0].codec_context:
        container.close()
        raise SeamwrightError(
            "no-picture", f"Cannot open {shown}: it holds no video that can be decoded.", "Encode it as H.264."
        )
    return container
