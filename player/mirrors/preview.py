"""What the first viewer sees in the optics."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import moderngl
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.geometry.quadtree import Grid, refine
from seamwright.model.numerics.arrays import Array
from seamwright.model.optics import Optics
from seamwright.optics.grids import grid_for
from seamwright.optics.paths import LightPath, first_paths, paths_to, towards
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import blending, release_all
from seamwright.player.mirrors.grid_mesh import GridMesh, frame_places
from seamwright.player.scenes.view.frusta import view_of

# That of the preview's window; and the limit of its half height, at 39 degrees, for an eye close to the optics.
_SIZE, _WIDEST_TANGENT = (1280, 720), 0.8
_GLOW = 0.008  # faint light, by which the first element itself is made out


def _first_surface(path: LightPath, points: Array) -> Array:
    return np.vstack([points, path.traced(points).inside_mm])


class MirrorPreview:
    """Draws the projectors' frames as they look through the optics."""

    def __init__(self, context: moderngl.Context, projectors: list[Projector], rest: Optics) -> None:
        self._context, self._grid_mesh, self._light = context, GridMesh(context, "light"), Canvas(context, _SIZE, "f2")
        self._intersectors = [ScreenIntersector(projector) for projector in projectors]
        self._rest, self._key = rest, b""
        self._grids: dict[str | None, list[tuple[Grid, Array]]] = {}  # by projector, with their places in the view

    def _lay_out(self, optics: Optics) -> None:
        """Make the grids of the first element's surfaces, and of each path to each projector."""
        elements, eye, shape = optics.elements, optics.eyes_mm[0], np.divide(_SIZE, _SIZE[1])
        whole = towards(eye, elements[0].outline_mm(), elements)
        half = min(0.53 * (whole.extent_mm / shape).max(), _WIDEST_TANGENT * whole.distance_mm)
        whole = replace(whole, window_mm=whole.window_mm.mean(axis=0) + np.outer([-half, half], shape))
        clip, pixel = view_of(whole).clip_from(UNMOVED, 1)[[0, 1, 3], :3], 2 * half / _SIZE[1]

        def seen(path: LightPath, grid: Grid) -> tuple[Grid, Array]:
            return grid, clip @ path.offsets_mm(grid.points)

        self._grids[None] = [
            seen(path, refine(partial(_first_surface, path), path.extent_mm, half / 8, pixel, pixel))
            for path in first_paths(elements, [eye])
        ]
        for intersector in self._intersectors:
            paths = paths_to(intersector, elements, [eye])
            self._grids[intersector.projector.name] = [
                seen(path, grid_for(path, intersector, pixel / 3)) for path in paths
            ]

    def follow(self, optics: Optics | None) -> None:
        """Make the grids anew if the optics have moved. None stands for the optics at rest."""
        if (optics := optics or self._rest).key != self._key:
            self._key = optics.key
            self._lay_out(optics)

    def light(self, frame_of: Callable[[str], moderngl.Texture]) -> Canvas:
        """Return a canvas of the linear light that the viewer sees. `frame_of` draws a projector's frame."""
        self._light.use().framebuffer.clear()
        for number, (grid, places) in enumerate(self._grids[None]):
            self._grid_mesh.draw(grid, places, grid.points, glow=_GLOW * (1 + number % 3 / 2))
        for projector in (intersector.projector for intersector in self._intersectors):
            frame = frame_of(projector.name)
            self._light.use()
            with blending(self._context):
                for grid, places in self._grids[projector.name]:
                    in_frame = 0.5 + 0.5 * frame_places(grid.values, projector.size)
                    self._grid_mesh.draw(grid, places, in_frame, image=frame, gamma=projector.gamma, glow=0.0)
        return self._light

    def release(self) -> None:
        release_all(self._grid_mesh, self._light)
