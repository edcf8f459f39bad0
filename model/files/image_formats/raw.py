"""Cameras' raw files, through LibRaw. All of them are developed alike, whatever they show."""

import io
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.image_formats.common import AS_STORED, PILLOW_ERRORS, Header, camera_settings, require_size

_TAGS = {3: 3, 5: 8, 6: 6}  # EXIF's rotation tags by LibRaw's
_GAMMA = 2.2, 0  # a plain power, which is what the decoder expects of a camera


def _rawpy(name: str) -> Any:
    if not find_spec("rawpy"):
        raise SeamwrightError(
            "library-missing",
            f"{name} is a camera's raw file, and reading those needs the extra named raw.",
            'In Seamwright\'s folder, run: pip install ".[raw]". Or convert the photos to JPEG.',
        )
    import rawpy

    return rawpy


def header(data: bytes, name: str) -> Header:
    rawpy = _rawpy(name)
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            sizes, shot = raw.sizes, raw.other
    except rawpy.LibRawError:
        return Header()
    settings: dict[int, Any] = {ExifTags.Base.ExposureTime: shot.shutter_speed}
    with suppress(*PILLOW_ERRORS):  # most raw files are laid out as TIFF is
        (exif := Image.Exif()).load(data)
        settings |= camera_settings(exif)
    return Header((sizes.width, sizes.height), _TAGS.get(sizes.flip, AS_STORED), settings)


def decode(data: bytes, name: str, upright: bool) -> NDArray[Any]:
    """Return 16-bit RGB. A photo keeps a fixed white balance, and a picture to show has the camera's."""
    rawpy = _rawpy(name)
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            require_size((raw.sizes.raw_width, raw.sizes.raw_height), name)
            return np.asarray(
                raw.postprocess(
                    demosaic_algorithm=rawpy.DemosaicAlgorithm.LINEAR,  # others move edges by what they guess is there
                    use_camera_wb=upright,
                    user_flip=None if upright else 0,
                    no_auto_bright=True,
                    adjust_maximum_thr=0,
                    gamma=_GAMMA,
                    output_bps=16,
                )
            )
    except rawpy.LibRawError as error:
        raise ValueError(f"{name} is a damaged raw file, or is from a camera that LibRaw does not know") from error
