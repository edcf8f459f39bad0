"""The plain method: draw the scene in perspective from the eye, and then warp that."""

from seamwright.model.geometry.pose import UNMOVED
from seamwright.player.gl.canvas import DepthCanvas, is_near_size
from seamwright.player.gl.context import release_all
from seamwright.player.scenes.final_pass import FinalPass
from seamwright.player.scenes.gpu_scene import GpuScene, Projection
from seamwright.player.scenes.view.frusta import Viewpoint, frusta
from seamwright.player.scenes.view.patch import Patch, PatchView


def longest_side_px(gpu_scene: GpuScene, patch: Patch) -> int:
    """Return the limit on a side of a view: twice the projector's, if the graphics card allows."""
    return int(min(2 * max(patch.projector.size), gpu_scene.context.info["GL_MAX_TEXTURE_SIZE"]))


class TwoPass:
    """Draws for one eye of one projector, through one perspective view or several faces of a cube."""

    def __init__(self, gpu_scene: GpuScene, patch: Patch, final_pass: FinalPass) -> None:
        self._gpu_scene, self._final_pass, self._longest = gpu_scene, final_pass, longest_side_px(gpu_scene, patch)
        self._canvases: dict[int, DepthCanvas] = {}

    def draw(self, viewpoint: Viewpoint, patch_view: PatchView, blend: bool) -> None:
        for number, view in enumerate(frusta(patch_view)):
            size, canvas = view.size_for(patch_view.pixel_angle, self._longest), self._canvases.get(number)
            if not canvas or not is_near_size(canvas.size, size):
                release_all(canvas)
                canvas = self._canvases[number] = DepthCanvas(self._gpu_scene.context, size, smoothed=True)
            clip = view.clip_from(viewpoint.room_from_scene, self._gpu_scene.scene.near_mm)
            self._gpu_scene.draw(canvas, Projection.perspective(clip))
            uniforms = {"drawn": canvas.texture, "image_from_ray": view.clip_from(UNMOVED, 1)[[0, 1, 3], :3]}
            self._final_pass.draw("perspective", viewpoint, blend, view.face, **uniforms)

    def release(self) -> None:
        release_all(*self._canvases.values())
        self._canvases.clear()
