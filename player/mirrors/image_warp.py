"""Drawing through curved optics: the scene is drawn from the eye, and a grid carries that image to the screen."""

from dataclasses import replace

import moderngl
import numpy as np

from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.quadtree import Grid
from seamwright.model.numerics.arrays import Array, Size
from seamwright.optics.grids import contained, grid_for
from seamwright.optics.paths import LightPath
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.player.gl.canvas import DepthCanvas, is_near_size
from seamwright.player.gl.context import blending, release_all
from seamwright.player.mirrors.grid_mesh import GridMesh, frame_places
from seamwright.player.scenes.gpu_scene import GpuScene, Projection
from seamwright.player.scenes.view.frusta import view_of


class ImageWarp:
    """Draws one light path, from one eye to one projector."""

    def __init__(self, gpu_scene: GpuScene, grid_mesh: GridMesh, intersector: ScreenIntersector) -> None:
        self._gpu_scene, self._grid_mesh, self._intersector = gpu_scene, grid_mesh, intersector
        self._longest = int(min(2 * max(intersector.projector.size), gpu_scene.context.info["GL_MAX_TEXTURE_SIZE"]))
        self._full: Size = 0, 0
        self._canvas: DepthCanvas | None = None

    def _canvas_for(self, path: LightPath, scale: float) -> DepthCanvas:
        wanted = view_of(path).size_for(path.pixel_mm / path.distance_mm, self._longest)
        if not is_near_size(self._full, wanted):
            self._full = wanted
        size = round(scale * self._full[0]), round(scale * self._full[1])
        if not self._canvas or self._canvas.size != size:
            release_all(self._canvas)
            self._canvas = DepthCanvas(self._gpu_scene.context, size, smoothed=True)
        return self._canvas

    def draw(
        self, path: LightPath, seen_from_scene: Pose, container_mm: Array | None, threshold_mm: float, effort: float
    ) -> None:
        """Draw onto the framebuffer in use. The grid's cells and the image's pixels both go in number with `effort`."""
        path, wanted = contained(path, None if container_mm is None else seen_from_scene.apply(container_mm))
        if not (path.extent_mm > 0).all():
            return
        canvas, grids = self._canvas_for(path, np.sqrt(effort)), list[Grid]()
        coarser = replace(path, pixel_mm=path.pixel_mm / effort)
        self._gpu_scene.draw(
            canvas,
            Projection.perspective(view_of(path).clip_from(seen_from_scene, self._gpu_scene.scene.near_mm)),
            meanwhile=lambda: grids.append(grid_for(coarser, self._intersector, threshold_mm / effort, wanted)),
        )
        places = frame_places(grids[0].values, self._intersector.projector.size)
        with blending(self._gpu_scene.context, moderngl.MAX):
            self._grid_mesh.draw(grids[0], places, grids[0].points / path.extent_mm[:, None], image=canvas.texture)

    def release(self) -> None:
        release_all(self._canvas)
