"""The reference way: draw the scene in perspective from the eye, then warp that."""

import numpy as np

from seamwright.model.geometry.pose import UNMOVED
from seamwright.player.gl.resources import DepthCanvas, release_all, suits
from seamwright.player.scenes.finish import Finish
from seamwright.player.scenes.frusta import frusta
from seamwright.player.scenes.gpu_scene import GpuScene, Projection
from seamwright.player.scenes.patch import Gaze, Patch
from seamwright.player.scenes.plan import Sight


def longest_side_px(stage: GpuScene, patch: Patch) -> int:
    return int(min(2 * max(patch.projector.size), stage.context.info["GL_MAX_TEXTURE_SIZE"]))


class TwoPass:
    def __init__(self, stage: GpuScene, patch: Patch, finish: Finish) -> None:
        self._stage, self._finish, self._longest = stage, finish, longest_side_px(stage, patch)
        self._canvases: dict[int, DepthCanvas] = {}

    def draw(self, sight: Sight, gaze: Gaze, blend: bool) -> None:
        for number, view in enumerate(frusta(gaze)):
            size, canvas = view.size_for(gaze.pixel_angle, self._longest), self._canvases.get(number)
            if not canvas or not suits(canvas.size, size):
                release_all(canvas)
                canvas = self._canvases[number] = DepthCanvas(self._stage.context, size, smoothed=True)
            clip = view.clip_from(sight.room_from_scene, self._stage.scene.near_mm)
            self._stage.draw(canvas, Projection.perspective(clip))
            self._finish.draw(
                "perspective",
                sight,
                blend,
                view.face,
                drawn=canvas.texture,
                image_from_ray=view.clip_from(UNMOVED, 1)[np.ix_([0, 1, 3], [0, 1, 2])],
            )

    def release(self) -> None:
        release_all(*self._canvases.values())
