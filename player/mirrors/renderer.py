"""A scene on the projectors of a mirror display."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import moderngl

from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.optics import Optics
from seamwright.optics.paths import LightPath, paths_to
from seamwright.optics.reflection import reflect_view, seen_from_room
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import keeping_framebuffer, release_all
from seamwright.player.mirrors.grid_mesh import GridMesh
from seamwright.player.mirrors.image_warp import ImageWarp
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.renderer import SceneRenderer
from seamwright.player.scenes.reprojection.reprojector import DepthFrame
from seamwright.player.scenes.view.frusta import Viewpoint


class MirrorRenderer(SceneRenderer):
    """Draws a scene so that viewers see it undistorted through the bundle's optics."""

    def __init__(self, context: moderngl.Context, plan: ScenePlan, projectors: Sequence[Projector]) -> None:
        super().__init__(context, plan, projectors)
        self._grid_mesh, self._black = GridMesh(context, "image"), context.texture((1, 1), 4, bytes(4))
        self._paths: dict[Hashable, tuple[bytes, list[LightPath]]] = {}
        self._image_warps: dict[Hashable, ImageWarp] = {}
        self._frames: dict[Hashable, tuple[Hashable, Canvas]] = {}

    def _paths_for(self, name: str, side: Hashable, optics: Optics) -> list[LightPath]:
        """Return the light paths to a projector, traced again only if the optics have moved."""
        if (known := self._paths.get((name, side))) and known[0] == optics.key:
            return known[1]
        paths = paths_to(self._plan.intersectors[name], optics.elements, optics.eyes_mm)
        self._paths[name, side] = optics.key, paths
        if not paths and not self._plan.has_told("lost rays"):
            try:
                self._plan.require(optics.eyes_mm[0], optics.elements)
            except SeamwrightError as error:
                self._plan.tell_once(
                    "lost rays", f"{error.finding.sentence} The screen is dark for as long as that lasts."
                )
        return paths

    def _warped(self, name: str, side: Hashable, viewpoint: Viewpoint, paths: list[LightPath]) -> moderngl.Texture:
        """Return a projector's frame through curved optics, before blending.

        It is kept for as long as nothing moves.
        """
        plan, intersector = self._plan, self._plan.intersectors[name]
        drawn, frame = self._frames.get((name, side)) or (None, Canvas(self._context, intersector.projector.size))
        self._frames[name, side] = (viewpoint.key, viewpoint.effort), frame
        if drawn == (viewpoint.key, viewpoint.effort):
            return frame.texture
        assert self._gpu_scene
        with keeping_framebuffer(self._context):
            frame.use().framebuffer.clear()
            for path in paths:
                if (key := (name, side, path.numbers)) not in self._image_warps:
                    self._image_warps[key] = ImageWarp(self._gpu_scene, self._grid_mesh, intersector)
                self._image_warps[key].draw(
                    path, viewpoint.room_from_scene, plan.container_mm, plan.choices.threshold_mm, viewpoint.effort
                )
        return frame.texture

    def draw(
        self, name: str, viewpoint: Viewpoint, blend: bool, side: Hashable = 0, frames: Sequence[DepthFrame] = ()
    ) -> None:
        optics, final_pass = viewpoint.optics, self._final_passes[name]
        assert optics
        paths = self._paths_for(name, side, optics)
        viewpoint = replace(viewpoint, room_from_scene=seen_from_room(optics.elements[0]) @ viewpoint.room_from_scene)
        if not optics.plain:
            final_pass.draw("in frame", viewpoint, blend, drawn=self._warped(name, side, viewpoint, paths))
            return
        final_pass.draw("in frame", viewpoint, blend, drawn=self._black)  # a matched projector's black is not zero
        for path in paths:
            reflected = reflect_view(path, self._plan.intersectors[name].spare_mm)
            pose = reflected.reflected_from_seen @ viewpoint.room_from_scene
            super().draw(name, Viewpoint(reflected.eye_mm, pose, reflected.bounds), blend, (side, path.numbers))

    def release(self) -> None:
        super().release()
        frames = [frame for _, frame in self._frames.values()]
        release_all(self._grid_mesh, self._black, *self._image_warps.values(), *frames)


def create_renderer(context: moderngl.Context, plan: ScenePlan, projectors: Sequence[Projector]) -> SceneRenderer:
    """Return the renderer that suits the bundle: with mirrors, or without."""
    return (MirrorRenderer if plan.bundle.optics else SceneRenderer)(context, plan, projectors)
