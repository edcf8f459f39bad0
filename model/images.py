"""Image files to arrays and back."""

import io
import warnings
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from seamwright.model.errors import SeamwrightError
from seamwright.model.files import read_bytes, write_bytes

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".webp", ".pgm", ".ppm")
MAX_PIXELS = 150_000_000
MAX_FILE_BYTES = 1_000_000_000

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # failures are reported here, in words
warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # MAX_PIXELS is the limit


def decode_image(data: bytes, name: str, grey: bool) -> NDArray[Any]:
    """8 or 16 bits, grey or RGB. Raises ValueError with the cause."""
    try:
        # Pillow reads the size without unpacking, and checks a PNG's checksums.
        with Image.open(io.BytesIO(data)) as header:
            too_large = header.width * header.height > MAX_PIXELS
            header.verify()
    except Image.DecompressionBombError:
        too_large = True
    except (OSError, SyntaxError, ValueError, IndexError) as error:
        raise ValueError(f"{name} is damaged or is not an image") from error
    if too_large:
        raise ValueError(f"{name} has more than the limit of {MAX_PIXELS // 10**6} megapixels")
    # A camera that points at the zenith flips its rotation tag at random, so photos stay in the sensor's frame.
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION if grey else cv2.IMREAD_COLOR_RGB
    image = cv2.imdecode(np.frombuffer(data, np.uint8), flags | cv2.IMREAD_ANYDEPTH)
    if image is None:
        raise ValueError(f"{name} is damaged or cut short")
    if image.dtype not in (np.uint8, np.uint16):
        raise ValueError(f"{name} does not have 8 or 16 bits a channel")
    return image


def _read(path: Path, grey: bool, remedy: str) -> NDArray[Any]:
    try:
        return decode_image(read_bytes(path, MAX_FILE_BYTES), str(path), grey)
    except ValueError as error:
        raise SeamwrightError(f"{error}.", remedy) from error


def read_photo(path: Path) -> NDArray[Any]:
    """A camera's photo, in grey."""
    return _read(path, True, "Copy it from the camera again, or shoot it again.")


def read_picture(path: Path) -> NDArray[Any]:
    """Content to show, in RGB."""
    return _read(path, False, "Save it again as a PNG, JPEG or TIFF still.")


def encode_png(image: NDArray[Any]) -> bytes:
    """Grey or RGB."""
    return cv2.imencode(".png", image[..., ::-1] if image.ndim == 3 else image)[1].tobytes()


def write_png(path: Path, image: NDArray[Any]) -> None:
    write_bytes(path, encode_png(image))
