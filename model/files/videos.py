"""Opening video files and streams."""

import re
from typing import Any

import av
import av.logging

from seamwright.model.errors import SeamwrightError

_TIMEOUT_S = 4.0  # of silence from a stream; it also bounds how long closing the player waits for one


def is_url(name: str) -> bool:
    return bool(re.match(r"(https?|rtsps?|rtmps?|rtp|srt|tcp|udp)://", name, re.IGNORECASE))


def without_password(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url)


def open_video(name: str, stream: bool) -> Any:
    """Open a file or a stream that holds video, and return its PyAV container."""
    av.logging.set_level(None)
    shown = without_password(name) if stream else name
    try:
        # "file:" keeps a colon in a file's name from being taken for a protocol.
        container = av.open(name if stream else f"file:{name}", timeout=_TIMEOUT_S if stream else None)
    except (av.FFmpegError, OSError) as error:
        remedy = "Check the address, and that the sender is on." if stream else "Copy it again, or encode it as H.264."
        raise SeamwrightError(f"Cannot open {shown}: {error.strerror}.", remedy) from error
    if not container.streams.video or not container.streams.video[0].codec_context:
        container.close()
        raise SeamwrightError(f"Cannot open {shown}: it holds no video that can be decoded.", "Encode it as H.264.")
    return container
