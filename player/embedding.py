"""The warp, for use inside someone's own ModernGL program."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal

import moderngl
import numpy as np

from seamwright.model.bundle import read_bundle
from seamwright.model.defaults import DEFAULT_THRESHOLD_MM, DEFAULT_TOLERANCE_PX
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.frustum import clip_from_view
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping, chart
from seamwright.model.numerics.arrays import Array, as_point, distance_from, sample_indices
from seamwright.player.gl.context import release_all
from seamwright.player.gl.warp import Warp
from seamwright.player.mirrors.renderer import create_renderer
from seamwright.player.scenes.final_pass import FinalPass
from seamwright.player.scenes.plan import SceneChoices, ScenePlan, read_scene_with_references
from seamwright.player.scenes.renderer import SceneRenderer
from seamwright.player.scenes.reprojection.depth import read_depth_image
from seamwright.player.scenes.reprojection.reprojector import DepthFrame, Reprojector, with_newest
from seamwright.player.scenes.view.frusta import Viewpoint

# Nodes of each point map and of its outline that a camera must take in; the share of the window that is added for what
# lies between them; and the limit of a window, at 83 degrees.
_SAMPLES, _MARGIN, _WIDEST_TANGENT = 500, 0.04, 8.0


def _sample_nodes(nodes_mm: Array) -> Array:
    """Return some points (n, 3) of a point map, and as many of its outline."""
    known = np.isfinite(nodes_mm[..., 0])
    outline = known & (distance_from(np.pad(~known, 1, constant_values=True))[1:-1, 1:-1] < 1.2)
    return np.asarray(
        nodes_mm.reshape(-1, 3)[np.union1d(sample_indices(_SAMPLES, known), sample_indices(_SAMPLES, outline))]
    )


class Warper:
    """Warps and blends textures for a bundle's projectors.

    `mapping` names the kind of picture that the textures hold; by default it is the bundle's own. `filtering` is as in
    `seamwright play`.
    """

    def __init__(
        self,
        context: moderngl.Context,
        bundle: str | PathLike[str],
        *,
        mapping: str | None = None,
        filtering: Literal["sharp", "fast"] = "sharp",
    ) -> None:
        if filtering not in ("sharp", "fast"):
            raise SeamwrightError("wrong-option", f"There is no filtering {filtering!r}.", "Choose sharp or fast.")
        self._filtering = filtering
        self._bundle = loaded = read_bundle(Path(bundle))
        self._notes: list[str] = []
        self._scene: tuple[ScenePlan, SceneRenderer] | None = None
        self._frames: list[DepthFrame] = []
        self._checked_mm = np.full(3, np.nan)  # the last eye that was found to see the screen
        self._reprojectors: dict[str, Reprojector] = {}
        self._context, self._mapping = context, loaded.mapping_of(mapping)
        self._projectors = {projector.name: projector for projector in loaded.projectors}
        self._warps: dict[tuple[str, bool], Warp] = {}
        self._screen_mm = np.vstack([_sample_nodes(projector.points_mm) for projector in loaded.projectors])

    @property
    def projectors(self) -> dict[str, tuple[int, int]]:
        """Each projector's width and height, by name."""
        return {name: projector.size for name, projector in self._projectors.items()}

    @property
    def notes(self) -> list[str]:
        """What a user should be told of the scene so far, such as a change of method."""
        return list(self._notes)

    def _require_projector(self, projector: str) -> None:
        if projector not in self._projectors:
            raise SeamwrightError(
                "no-such-name", f"The bundle has no projector {projector!r}.", f"It has {', '.join(self._projectors)}."
            )

    def _seen_from(self, eye_mm: Sequence[float]) -> Mapping:
        """Return the mapping for that eye. A perspective one gets a window that just takes in the screen."""
        mapping = self._mapping.seen_from(as_point(eye_mm))
        if mapping.kind != "perspective":
            return mapping
        places = chart(mapping.kind, mapping.content_from_room.apply(self._screen_mm))
        places = np.clip(places[np.isfinite(places[:, 0])], -_WIDEST_TANGENT, _WIDEST_TANGENT)
        if len(places) < 3:  # the eye has gone behind the screen, and any frustum will do
            return mapping
        margin = _MARGIN * np.ptp(places, axis=0) + 1e-6
        (left, bottom), (right, top) = places.min(axis=0) - margin, places.max(axis=0) + margin
        return replace(mapping, window=(left, top, right, bottom), crop=(0, 0, 0, 0), bend=None)

    def camera(self, eye_mm: Sequence[float], *, near_mm: float = 100, far_mm: float = 100_000) -> Array:
        """Return the 4 x 4 matrix from room millimetres to clip space that just takes in the screen from that eye.

        It is for the perspective mapping. Give OpenGL its transpose.
        """
        mapping = self._seen_from(eye_mm)
        if mapping.kind != "perspective":
            raise SeamwrightError(
                "mapping-unsuited",
                f"A {mapping.kind} picture has no camera matrix.",
                'Make the Warper with mapping="perspective".',
            )
        if not 0 < near_mm < far_mm:
            raise SeamwrightError(
                "wrong-option", f"{near_mm} to {far_mm} mm is no range of depth.", "Give 0 < near_mm < far_mm."
            )
        left, top, right, bottom = mapping.window
        frustum = clip_from_view((left, bottom), (right, top), near_mm, far_mm)
        return np.asarray(frustum @ mapping.content_from_room.matrix(), np.float32)

    def draw(
        self, projector: str, texture: moderngl.Texture | moderngl.TextureCube, *, eye_mm: Sequence[float] | None = None
    ) -> None:
        """Fill the current viewport with one projector's frame. Turn depth testing and blending off first.

        A texture is upright as OpenGL draws it, with a gamma of 2.2. With an eye, a perspective texture is one drawn
        with `camera`. A cube texture is in the room's axes, around the eye.
        """
        self._require_projector(projector)
        cube = isinstance(texture, moderngl.TextureCube)
        if (cube or eye_mm is not None) and not self._mapping.follows_eye:
            raise SeamwrightError(
                "mapping-unsuited",
                f"A {self._mapping.kind} picture is fixed to the screen, and has no eye.",
                'Make the Warper with mapping="perspective" or "cube".',
            )
        key = projector, cube or eye_mm is not None
        if key not in self._warps:
            # A texture that was drawn with `camera` has its own window, to which the picture's bend does not apply.
            refitted = key[1] and self._mapping.kind == "perspective"
            mapping = replace(self._mapping, bend=None) if refitted else self._mapping
            self._warps[key] = Warp(self._context, self._projectors[projector], mapping, key[1], self._filtering)
        mipmapped = texture.filter[0] not in (moderngl.NEAREST, moderngl.LINEAR)
        self._warps[key].draw(texture, True, None if eye_mm is None else self._seen_from(eye_mm), mipmapped)

    def load_scene(
        self,
        scene: str | PathLike[str],
        *,
        method: Literal["auto", "quadric", "table", "two-pass"] = "auto",
        tolerance_px: float = DEFAULT_TOLERANCE_PX,
        crop: Literal["disc", "rectangle"] | None = None,
        fit: bool = False,
        threshold_mm: float = DEFAULT_THRESHOLD_MM,
        eye_mm: Sequence[float] | None = None,
    ) -> None:
        """Load a model or a scene file, in place of any before. The options are those of `seamwright render`."""
        if method not in ("auto", "quadric", "table", "two-pass"):
            raise SeamwrightError(
                "wrong-option", f"There is no method {method!r}.", "Choose auto, quadric, table or two-pass."
            )
        choices = SceneChoices(method, tolerance_px, crop, fit, threshold_mm)
        eye = None if eye_mm is None else as_point(eye_mm)
        building = read_scene_with_references(Path(scene), self._notes.append)
        plan = ScenePlan(self._bundle, *building, choices, eye, self._notes.append, live=True)
        renderer = create_renderer(self._context, plan, self._bundle.projectors)
        release_all(self._scene and self._scene[1])
        self._scene = plan, renderer

    def draw_scene(
        self, projector: str, *, eye_mm: Sequence[float] | None = None, walk: Sequence[float] | None = None
    ) -> None:
        """Fill the current viewport with one projector's frame. Turn depth testing, culling and blending off first.

        `walk` is the viewer's x, y, z and yaw in the model, as in a scene file.
        """
        self._require_projector(projector)
        if not self._scene:
            raise SeamwrightError("nothing-to-draw", "There is no scene to draw.", "Call load_scene first.")
        plan, renderer = self._scene
        eye = plan.rest_eye_mm if eye_mm is None else as_point(eye_mm)
        viewer_pose = None if walk is None else np.array(walk)
        if viewer_pose is not None and (viewer_pose.shape != (4,) or not np.isfinite(viewer_pose).all()):
            raise SeamwrightError("wrong-option", f"{walk!r:.60} is not a place on a walk.", "Give x, y, z and yaw.")
        if (eye != self._checked_mm).any():
            plan.require(eye)
            self._checked_mm = eye
        optics = self._bundle.optics and self._bundle.optics.seen_from(eye)
        renderer.draw(projector, Viewpoint(eye, plan.room_from_scene(viewer_pose), optics=optics), True)

    def add_frame(
        self, colour: moderngl.Texture | Array, depth: moderngl.Texture | Array, clip_from_room: Array
    ) -> None:
        """Take a slow or remote renderer's newest frame, and the perspective matrix that it was drawn with.

        Arrays are as OpenGL reads them, bottom row first: 8-bit RGB or RGBA, and depths from 0 to 1.
        """
        image = read_depth_image(np.array(clip_from_room, np.float64), colour, depth)
        self._frames = with_newest(self._frames, [(image, None)])

    def draw_latest(self, projector: str, *, eye_mm: Sequence[float]) -> None:
        """Fill the current viewport with the newest frame as that eye would see it. An earlier one fills its holes."""
        self._require_projector(projector)
        if not self._frames:
            raise SeamwrightError("nothing-to-draw", "There is no frame to draw.", "Call add_frame first.")
        if projector not in self._reprojectors:
            final_pass = FinalPass(self._context, self._projectors[projector], None)
            self._reprojectors[projector] = Reprojector(self._context, final_pass)
        self._reprojectors[projector].draw(self._frames, Viewpoint(as_point(eye_mm), UNMOVED), True)

    def release(self) -> None:
        """Free what the warper holds on the graphics card."""
        for reprojector in self._reprojectors.values():
            release_all(reprojector, reprojector.final_pass)
        release_all(*self._warps.values(), self._scene and self._scene[1])
        self._warps, self._reprojectors, self._scene = {}, {}, None
