"""Images with depth, and the file of those that are baked for a building's portals."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.files.images import decode_image, encode_png
from seamwright.model.numerics.arrays import Array

MAX_SIDE_PX = 4096  # bounds what a damaged file can unpack to
_STEPS = 65535  # disparities are stored as 16-bit PNG
_REMEDY = "Make it anew with `seamwright bake`."


@dataclass(frozen=True, eq=False)
class DepthImage:
    """A perspective image with a disparity for each pixel. Its bottom row comes first, as in OpenGL."""

    image_from_scene: Array  # (3, 4): a point to (x w, y w, w), with x and y from -1 to 1 and w in mm ahead
    colour: Array  # (height, width, 3) uint8
    disparity: Array  # (height, width) float32: 1 / w, and 0 where nothing was drawn

    @property
    def eye_mm(self) -> Array:
        return np.linalg.solve(self.image_from_scene[:, :3], -self.image_from_scene[:, 3])

    @property
    def ahead(self) -> Array:
        return np.asarray(self.image_from_scene[2, :3])

    @staticmethod
    def drawn_with(clip_from_scene: Array, colour: Array, depth: Array) -> "DepthImage":
        """Return the image that was drawn with that 4 x 4 matrix. `depth` is its depth buffer, from 0 to 1."""
        clip = clip_from_scene / np.linalg.norm(clip_from_scene[3, :3])
        slope = clip[2, :3] @ clip[3, :3]  # z is slope * w + offset
        disparity = (2 * depth - np.float32(1 + slope)) / np.float32(clip[2, 3] - slope * clip[3, 3])
        return DepthImage(clip[[0, 1, 3]], colour, np.where(depth < 1, np.maximum(disparity, 0), 0).astype(np.float32))


@dataclass(frozen=True, eq=False)
class Reference:
    """A depth image that stays packed until it is wanted, since a building has hundreds."""

    eye_mm: Array
    image_from_scene: Array
    nearest_mm: float
    colour_png: Array
    disparity_png: Array  # 65535 at `nearest_mm`

    def __post_init__(self) -> None:
        if self.eye_mm.shape != (3,) or self.image_from_scene.shape != (3, 4) or not self.nearest_mm > 0:
            raise ValueError("a reference has no view")

    @staticmethod
    def packed(image: DepthImage, nearest_mm: float) -> "Reference":
        steps = np.rint(np.clip(image.disparity * nearest_mm, 0, 1) * _STEPS).astype(np.uint16)
        colour, disparity = (np.frombuffer(encode_png(plane), np.uint8) for plane in (image.colour, steps))
        return Reference(image.eye_mm, image.image_from_scene, nearest_mm, colour, disparity)

    def unpacked(self) -> DepthImage:
        try:
            colour = decode_image(self.colour_png.tobytes(), "A baked reference", False, max_pixels=MAX_SIDE_PX**2)
            steps = decode_image(self.disparity_png.tobytes(), "A baked reference", True, max_pixels=MAX_SIDE_PX**2)
        except ValueError as error:
            raise SeamwrightError("file-damaged", f"{error}.", _REMEDY) from error
        return DepthImage(self.image_from_scene, colour, steps * np.float32(1 / (_STEPS * self.nearest_mm)))


@dataclass(frozen=True)
class References:
    """All the references that were baked for one building."""

    fingerprint: str  # the scene's
    portals: list[list[list[Reference]]]  # for each portal and direction: its semicircles, the nearest first


_FORMAT = Format("seamwright references", 1, References, _REMEDY)


def references_path(scene: Path) -> Path:
    return scene.with_suffix(".references")


def read_references(path: Path) -> References:
    return _FORMAT.read(path)


def write_references(path: Path, references: References) -> None:
    _FORMAT.write(path, references)
