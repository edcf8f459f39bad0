"""Drawing a scene straight into a projector's frame, by the quadric transfer or by the table."""

from typing import Any

import cv2
import moderngl
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.player.gl.canvas import DepthCanvas
from seamwright.player.gl.context import release_all
from seamwright.player.scenes.final_pass import FinalPass
from seamwright.player.scenes.geometry import Geometry, Triangles
from seamwright.player.scenes.gpu_scene import GpuScene, Projection
from seamwright.player.scenes.one_pass.quadric import quadric_uniforms
from seamwright.player.scenes.one_pass.subdivision import Pieces, Subdivider, TooHardForOnePass
from seamwright.player.scenes.one_pass.table import LookupTable
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.view.frusta import Viewpoint, frusta, side_planes
from seamwright.player.scenes.view.patch import MARGIN_PX, WIDE, Patch, PatchView

WIDEST = np.radians(140)  # from the middle of a patch; the table's chart grows without end towards the back
# Shares of the tolerance. An edge is tried at three points, and can be off by half as much again elsewhere.
_TRANSFER_SHARE, _EDGE_SHARE = 0.6, 0.25
_SHORT_PX = 8  # as in subdivide.geom.glsl


def _near_light(context: moderngl.Context, projector: Projector) -> moderngl.Texture:
    """Return a coarse mask of where a lit pixel is within `_SHORT_PX`, for the subdivision."""
    lit = np.pad(np.uint8(255) * (projector.weights[::-1] > 0), _SHORT_PX)
    near = cv2.dilate(lit, np.ones((2 * _SHORT_PX + 1,) * 2, np.uint8))[2::4, 2::4]
    texture = context.texture(near.shape[1::-1], 1, near.tobytes())
    texture.filter = moderngl.NEAREST, moderngl.NEAREST
    return texture


class OnePass:
    """Draws for one eye of one projector. Its subdivision is kept for as long as the eye rests."""

    def __init__(
        self, gpu_scene: GpuScene, subdivider: Subdivider, plan: ScenePlan, patch: Patch, final_pass: FinalPass
    ) -> None:
        self._gpu_scene, self._subdivider, self._plan, self._patch = gpu_scene, subdivider, plan, patch
        self._final_pass, self._canvas = final_pass, DepthCanvas(gpu_scene.context, patch.projector.size, smoothed=True)
        self.table = LookupTable(gpu_scene.context, patch) if plan.choices.method == "table" else None
        self._near_light = _near_light(gpu_scene.context, patch.projector)
        self.pieces: dict[Geometry, Pieces] = {}
        self._last: tuple[bytes, Projection] | None = None

    def _transfer(self, patch_view: PatchView) -> dict[str, Any]:
        """Return the uniforms of the quadric transfer if it keeps to the tolerance, and otherwise of the table.

        Once the table is needed it stays, so that the picture does not flick between the two.
        """
        if self.table:
            return self.table.uniforms(patch_view)
        plan, name = self._plan, self._patch.projector.name
        found = quadric_uniforms(plan.bundle.surface.quadric, self._patch, patch_view)
        if found and found[1] <= _TRANSFER_SHARE * plan.choices.tolerance_px:
            return found[0]
        if found:
            reason = (
                f"the quadric transfer is off by up to {found[1]:.2f} px, as it knows no dents and no lens distortion"
                if np.isfinite(found[1])
                else "the quadric transfer does not reach all of its picture from this eye"
            )
            plan.tell_once(name, f"{name}: {reason}. The lookup table is used, to keep to the tolerance.")
        elif plan.choices.method == "quadric":
            plan.tell_once(name, f"{name}: the bundle has no quadric transfer for it. The lookup table is used.")
        self.table = LookupTable(self._gpu_scene.context, self._patch)
        return self.table.uniforms(patch_view)

    def _projection(self, viewpoint: Viewpoint, patch_view: PatchView) -> Projection:
        pose, near_mm = viewpoint.room_from_scene, self._gpu_scene.scene.near_mm
        eye = pose.inverse().apply(viewpoint.eye_mm)
        reach = patch_view.reach + 2 * MARGIN_PX * patch_view.pixel_angles.max() + 0.01
        uniforms = self._transfer(patch_view) | {
            "view_from_scene": patch_view.axes @ pose.rotation,
            "eye_mm": eye,
            "near_mm": near_mm,
            "wide": float(reach > WIDE),
            "half_frame_px": np.array(self._patch.projector.size) / 2,
            "tolerance_px": _EDGE_SHARE * self._plan.choices.tolerance_px,
            "near_light": self._near_light,
            "pixel_angle": patch_view.pixel_angle,
            "reach": min(reach, 3.0),
        }
        defines = {"QUADRIC": int(not self.table), "TABLE": int(bool(self.table))}

        def triangles(geometry: Geometry) -> list[Triangles]:
            if geometry not in self.pieces:
                self.pieces[geometry] = Pieces(self._gpu_scene.context, geometry)
            pieces = self.pieces[geometry]
            if pieces.made_for != viewpoint.key:
                self._subdivider.subdivide(geometry, pieces, defines["QUADRIC"], uniforms)
                pieces.made_for = viewpoint.key
            return [pieces.short, pieces.parts]

        cones = [side_planes(view.clip_from(pose, near_mm)) for view in frusta(patch_view)]
        return Projection(eye, cones, defines, uniforms, triangles)

    def draw(self, viewpoint: Viewpoint, patch_view: PatchView, blend: bool) -> None:
        """Fill the viewport, or raise `TooHardForOnePass`."""
        if patch_view.reach > WIDEST:
            raise TooHardForOnePass("its picture reaches all the way round the eye")
        if not self._last or self._last[0] != viewpoint.key:
            self._last = viewpoint.key, self._projection(viewpoint, patch_view)
        self._gpu_scene.draw(self._canvas, self._last[1])
        self._final_pass.draw("in frame", viewpoint, blend, drawn=self._canvas.texture)

    def release(self) -> None:
        release_all(self._canvas, self._near_light, self.table, *self.pieces.values())
