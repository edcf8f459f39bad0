"""Image files to arrays and back."""

import io
import re
import struct
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import simplejpeg
from numpy.typing import NDArray
from PIL import ExifTags, Image

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import RAW_SUFFIXES, read_bytes, write_bytes
from seamwright.model.files.image_formats import heif, png, raw, rendered, transparent
from seamwright.model.files.image_formats.common import (
    AS_STORED,
    MAX_PIXELS,
    PILLOW_ERRORS,
    QUARTER_TURNS,
    Header,
    camera_settings,
    over_black,
)

MAX_FILE_BYTES = 1_000_000_000  # such a photo as a 16-bit TIFF
# Webcams pad their frames with a few bytes, and some phones fill in headers loosely.
_HARMLESS_JPEG_WARNING = re.compile(r"data: [12]?\d extraneous bytes|Invalid SOS parameters|JFIF revision|Adobe color")

cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)  # failures are reported here, in words
warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # MAX_PIXELS is the limit
warnings.filterwarnings("ignore", category=UserWarning, module="PIL.TiffImagePlugin")  # of cameras' odd tags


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
    except PILLOW_ERRORS as error:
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


def _is_raw(path: Path, start: bytes) -> bool:
    """Tell a raw file by its name, since most look like TIFF; unless it is plainly something else."""
    return path.suffix.lower() in RAW_SUFFIXES and not start.startswith((b"\xff\xd8", b"\x89PNG"))


def _decode_by_content(path: Path, data: bytes, upright: bool) -> NDArray[Any] | None:
    """Return an image (height, width, channels) in a format that `decode_image` does not read, and otherwise None."""
    if heif.is_heif(data):
        return heif.decode(data, str(path), upright)
    return raw.decode(data, str(path), upright) if _is_raw(path, data) else rendered.decode(data, str(path))


def read_photo(path: Path, colour: bool = False) -> NDArray[Any]:
    """Return a camera's photo as it is stored, whatever its orientation tag says."""
    data = read_bytes(path, MAX_FILE_BYTES)
    if not colour and (grey := png.decode_grey(data)) is not None:
        return grey
    try:
        if (image := _decode_by_content(path, data, upright=False)) is None:
            return decode_image(data, str(path), not colour)
    except ValueError as error:
        raise SeamwrightError(
            "file-damaged", f"{error}.", "Copy it from the camera again, or shoot it again."
        ) from error
    image = over_black(image[..., :3] if image.shape[2] > 2 else image[..., :1])
    return image if colour else cv2.cvtColor(image, cv2.COLOR_RGB2GRAY)


def read_picture(path: Path) -> NDArray[Any]:
    """Return content to show: upright, in RGB, encoded for display, and over black."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        image = _decode_by_content(path, data, upright=True)
        if image is None and (image := transparent.decode(data, MAX_PIXELS)) is None:
            return decode_image(data, str(path), grey=False, upright=True)
    except ValueError as error:
        raise SeamwrightError("file-damaged", f"{error}.", "Save it again as a PNG, JPEG or TIFF still.") from error
    return over_black(image)


def _header(path: Path) -> Header:
    with path.open("rb") as file:
        if heif.is_heif(start := file.read(12)):
            return heif.header(read_bytes(path, MAX_FILE_BYTES))
    if _is_raw(path, start):
        return raw.header(read_bytes(path, MAX_FILE_BYTES), str(path))
    with Image.open(path) as image:
        exif = Image.Image.getexif(image)  # a PNG's is read only if it precedes the pixels
        # OpenCV applies a TIFF's tag whatever it is told.
        tag = AS_STORED if image.format == "TIFF" else exif.get(ExifTags.Base.Orientation, AS_STORED)
        return Header(image.size, tag, camera_settings(exif))


def read_header(path: Path) -> Header:
    """Return a photo's size, rotation and EXIF tags without unpacking it. Reading a damaged one says what is wrong."""
    try:
        found = _header(path)
    except (*PILLOW_ERRORS, struct.error, TypeError, KeyError):
        return Header()
    return found if found.rotation_tag in QUARTER_TURNS else replace(found, rotation_tag=AS_STORED)


def encode_png(image: NDArray[Any]) -> bytes:
    """Encode a grey or RGB image, of 8 or 16 bits."""
    return cv2.imencode(".png", image[..., ::-1] if image.ndim == 3 else image)[1].tobytes()


def write_png(path: Path, image: NDArray[Any]) -> None:
    write_bytes(path, encode_png(image))
