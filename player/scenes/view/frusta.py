"""The viewpoint of a frame, and the perspective views that together cover one projector's patch of the screen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from seamwright.model.geometry.frustum import clip_from_view
from seamwright.model.geometry.pose import Pose
from seamwright.model.mapping import chart
from seamwright.model.mappings.cube import CUBE_FACES
from seamwright.model.numerics.arrays import Array, Size, unit
from seamwright.model.optics import Optics
from seamwright.optics.paths import LightPath
from seamwright.player.scenes.view.patch import PatchView

# The largest half angle for a single view, whose texels are 4.5 times too fine at that edge.
_ONE_FRUSTUM = np.radians(62)
_MARGIN, _FACE_MARGIN = 0.015, 0.2  # of a window; and in tangents, since only samples say what a face holds


@dataclass(frozen=True)
class PerspectiveView:
    """An off-axis perspective view along -z."""

    view_from_room: Pose
    window: Array  # tangents: [[left, bottom], [right, top]]
    is_face: bool = False  # of a cube, and so for the directions that are nearest to its own

    @property
    def face(self) -> Array | None:
        return self.view_from_room.rotation if self.is_face else None

    def clip_from(self, room_from_scene: Pose, near_mm: float) -> Array:
        """Return the 4 x 4 matrix from the scene to clip space, with the far plane at infinity."""
        frustum = clip_from_view(self.window[0], self.window[1], near_mm)
        return np.asarray(frustum @ (self.view_from_room @ room_from_scene).matrix())

    def size_for(self, pixel_angle: float, longest_px: int) -> Size:
        """Return the size of image whose central pixels span `pixel_angle`, within `longest_px` a side."""
        sides = np.ptp(self.window, axis=0) / pixel_angle
        width, height = np.maximum(np.ceil(sides * min(1, longest_px / sides.max())), 16).astype(int).tolist()
        return width, height


def frusta(patch_view: PatchView, spare: float = 0) -> list[PerspectiveView]:
    """Return one view if that takes in the patch, and otherwise faces of a cube.

    Each has `spare` tangents of margin.
    """
    if patch_view.reach < _ONE_FRUSTUM:
        places = chart("perspective", patch_view.seen)
        margin = _MARGIN * np.ptp(places, axis=0) + spare + 1e-6
        window = np.array([places.min(axis=0) - margin, places.max(axis=0) + margin])
        return [PerspectiveView(Pose(patch_view.axes, -patch_view.axes @ patch_view.eye_mm), window)]
    facing, views = unit(patch_view.seen) @ CUBE_FACES[:, 2].T, []
    for number, face in enumerate(CUBE_FACES * [[1], [1], [-1]]):
        if (near := facing[:, number] > facing.max(axis=1) - _FACE_MARGIN / 2).any():
            places, axes = chart("perspective", patch_view.seen[near] @ face.T), face @ patch_view.axes
            window = np.clip([places.min(axis=0) - _FACE_MARGIN, places.max(axis=0) + _FACE_MARGIN], -1.01, 1.01)
            if (window[1] > window[0]).all():
                window = window + np.array([[-spare], [spare]])
                views.append(PerspectiveView(Pose(axes, -axes @ patch_view.eye_mm), window, is_face=True))
    return views


def view_of(path: LightPath) -> PerspectiveView:
    """Return the view through a light path's window."""
    return PerspectiveView(Pose(path.axes, -path.axes @ path.eye_mm), path.window_mm / path.distance_mm)


def side_planes(clip: Array) -> Array:
    """Return the inward normals (4, 3) of the planes through the eye that bound a clip matrix's view."""
    return np.asarray(clip[3, :3] + np.array([[1], [-1], [1], [-1]]) * clip[[0, 0, 1, 1], :3])


@dataclass(frozen=True)
class Viewpoint:
    """The eye, the scene's pose and any mirrors, at one moment."""

    eye_mm: Array
    room_from_scene: Pose
    bounds: Array | None = None  # (n, 4): only the screen on the positive side of these planes is drawn
    optics: Optics | None = None  # a mirror display's, as they stand now; their eyes take the place of the one above
    effort: float = 1

    @cached_property
    def key(self) -> bytes:
        """A cache key that changes whenever anything moves."""
        optics = self.optics.key if self.optics else b""
        return self.eye_mm.tobytes() + self.room_from_scene.matrix().tobytes() + optics
