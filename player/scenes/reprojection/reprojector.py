"""A slow renderer's last frames, moved to where the head is now."""

from collections.abc import Sequence
from dataclasses import dataclass

import moderngl
import numpy as np

from seamwright.model.numerics.arrays import Array, length
from seamwright.model.references import DepthImage
from seamwright.player.scenes.final_pass import FinalPass
from seamwright.player.scenes.reprojection.depth import DepthImages
from seamwright.player.scenes.view.frusta import Viewpoint

KEPT_FRAMES = 4  # the newest, and a few from other eyes that may fill its holes
_APART_MM = 5  # a frame from nearer than this to a newer one fills none of its holes

# For each view its image and, if it is a cube's face, that face's axes.
DepthFrame = list[tuple[DepthImage, Array | None]]


def _eye_mm(frame: DepthFrame) -> Array:
    return frame[0][0].eye_mm


def with_newest(frames: Sequence[DepthFrame], newest: DepthFrame) -> list[DepthFrame]:
    """Return the frames worth keeping once `newest` is added, the newest first."""
    return [newest, *(frame for frame in frames if length(_eye_mm(frame) - _eye_mm(newest)) > _APART_MM)][:KEPT_FRAMES]


@dataclass
class Reprojector:
    """Draws one projector's frame from images with depth that were made for other eyes."""

    context: moderngl.Context
    final_pass: FinalPass

    def __post_init__(self) -> None:
        self._images: DepthImages[DepthImage] = DepthImages(self.context, lambda image: image, 4)

    def draw(self, frames: Sequence[DepthFrame], viewpoint: Viewpoint, blend: bool) -> None:
        """Fill the viewport from the newest frame, since the scene may be moving.

        The nearest of the others fills its holes.
        """
        scene_from_room = viewpoint.room_from_scene.inverse()
        eye = scene_from_room.apply(viewpoint.eye_mm)
        older = min(frames[1:], key=lambda frame: float(length(_eye_mm(frame) - eye)), default=frames[0])
        self._images.count = 2 * max(map(len, frames)) + 2
        for number, (image, face) in enumerate(frames[0]):
            other = max((view for view, _ in older), key=lambda view: view.ahead @ image.ahead)
            uniforms = self._images.uniforms([image, other], eye, scene_from_room.rotation)
            # The first view fills the whole frame, so that a turn beyond all the faces leaves nothing undrawn.
            turned = None if face is None or not number else np.asarray(face @ scene_from_room.rotation)
            self.final_pass.draw("with depth", viewpoint, blend, turned, **uniforms)

    def release(self) -> None:
        self._images.release()
