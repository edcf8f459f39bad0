"""Image files to arrays and back."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import simplejpeg
from numpy.typing import NDArray
from PIL import Image

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import read_bytes, write_bytes

MAX_PIXELS = 150_000_000  # as many as the largest medium-format cameras have
MAX_FILE_BYTES = 1_000_000_000  # such a photo as a 16-bit TIFF
# Webcams pad their frames with a few bytes, and some phones fill in headers loosely.
_HARMLESS_JPEG_WARNING = re.compile(r"data: [12]?\d extraneous bytes|Invalid SOS parameters|JFIF revision|Adobe color")

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # failures are reported here, in words
warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # MAX_PIXELS is the limit


def _checked_grey_jpeg(data: bytes, name: str) -> NDArray[Any]:
    """Decode a JPEG to grey, stopping at any damage inside it, which OpenCV would paint over."""
    try:
        try:
            return np.asarray(simplejpeg.decode_jpeg(data, "GRAY")[..., 0])
        except ValueError as error:
            if not _HARMLESS_JPEG_WARNING.search(str(error)):
                raise
            return np.asarray(simplejpeg.decode_jpeg(data, "GRAY", strict=False)[..., 0])
    except ValueError as error:
        raise ValueError(f"{name} is damaged or cut short ({error})") from error


def decode_image(
    data: bytes, name: str, grey: bool, upright: bool = False, max_pixels: int = MAX_PIXELS
) -> NDArray[Any]:
    """Return an image of 8 or 16 bits: grey (height, width), or RGB (height, width, 3). Raises ValueError."""
    try:
        # Pillow reads the size without unpacking, and checks a PNG's checksums.
        with Image.open(io.BytesIO(data)) as header:
            too_large = header.width * header.height > max_pixels
            header.verify()
    except Image.DecompressionBombError:
        too_large = True
    except (OSError, SyntaxError, ValueError, IndexError) as error:
        raise ValueError(f"{name} is damaged or is not an image") from error
    if too_large:
        raise ValueError(f"{name} has more than the limit of {max_pixels / 10**6:.3g} megapixels")
    if data.startswith(b"\xff\xd8"):
        checked = _checked_grey_jpeg(data, name)
        if grey:
            return checked
    flags = (cv2.IMREAD_GRAYSCALE if grey else cv2.IMREAD_COLOR_RGB) | (0 if upright else cv2.IMREAD_IGNORE_ORIENTATION)
    image = cv2.imdecode(np.frombuffer(data, np.uint8), flags | cv2.IMREAD_ANYDEPTH)
    if image is None:
        raise ValueError(f"{name} is damaged or cut short")
    if image.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{name} does not have 8 or 16 bits a channel")
    return image


def _read(path: Path, grey: bool, upright: bool, remedy: str) -> NDArray[Any]:
    try:
        return decode_image(read_bytes(path, MAX_FILE_BYTES), str(path), grey, upright)
    except ValueError as error:
        raise SeamwrightError(f"{error}.", remedy) from error


def read_photo(path: Path, colour: bool = False) -> NDArray[Any]:
    """Return a camera's photo as it is stored, whatever its orientation tag says."""
    return _read(path, not colour, False, "Copy it from the camera again, or shoot it again.")


def read_picture(path: Path) -> NDArray[Any]:
    """Return content to show, upright and in RGB."""
    return _read(path, False, True, "Save it again as a PNG, JPEG or TIFF still.")


def encode_png(image: NDArray[Any]) -> bytes:
    """Encode a grey or RGB image, of 8 or 16 bits."""
    return cv2.imencode(".png", image[..., ::-1] if image.ndim == 3 else image)[1].tobytes()


def write_png(path: Path, image: NDArray[Any]) -> None:
    write_bytes(path, encode_png(image))
