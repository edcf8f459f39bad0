"""The part of the screen that one projector lights, and how an eye sees it."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.nodes import CROSS, extrapolate, node_pixels
from seamwright.model.numerics.arrays import Array, describe_point, dot, length, perpendiculars, sample_indices, unit

MARGIN_PX = 16  # by which the screen is extrapolated past its outline, so that triangles can straddle it
# Finer point maps are thinned to this step; and only so many nodes are looked at for each new eye, to keep that fast.
_FINEST_STEP_PX, _INNER_SAMPLES, _OUTLINE_SAMPLES = 4, 1000, 1000
WIDE = np.radians(70)  # beyond this, no plane holds the view well
# Directions to look in when a patch wraps around the eye; they lie about 12 degrees apart.
_TRIAL_AXES = unit(np.random.default_rng(0).normal(size=(300, 3)))
_LEAST_FACING = 0.05  # the share of the screen that must face an eye; small, as a globe turns most of itself away


@dataclass(frozen=True)
class PatchView:
    """A patch as one eye sees it."""

    eye_mm: Array
    axes: Array  # rows right, up and back
    seen: Array  # (n, 3): the patch's samples in those axes, from the eye
    pixel_angles: Array  # (n,): of a projector's pixel at each, along its narrower side

    @cached_property
    def pixel_angle(self) -> float:
        """The angle that the finer pixels span, leaving out those that the eye merely grazes."""
        fine, usual = np.percentile(self.pixel_angles, [10, 50])
        return float(max(fine, usual / 3, 1e-6))

    @cached_property
    def reach(self) -> float:
        """The angle from the axis to the farthest of the patch."""
        return float(np.arccos(np.clip(-unit(self.seen)[:, 2].max(), -1, 1)))


class Patch:
    """One projector's point map, extrapolated past its outline, and a sample of its lit points."""

    def __init__(self, projector: Projector) -> None:
        self.projector, stride = projector, max(_FINEST_STEP_PX // projector.step_px, 1)
        self.step_px = step = stride * projector.step_px
        nodes, rings = projector.points_mm[::stride, ::stride].astype(np.float64), -(-MARGIN_PX // step)
        self.nodes_mm = extrapolate(nodes, rings)
        rows, columns = self.nodes_mm.shape[:2]
        self.node_px = node_pixels(((columns - 1) * step, (rows - 1) * step), step) - rings * step
        lit = np.zeros((rows * step, columns * step), bool)
        lit[rings * step :, rings * step :][: projector.size[1], : projector.size[0]] = projector.weights > 0
        self.lit_cells: Array = lit.reshape(rows, step, columns, step).max(axis=(1, 3))  # by top left node
        down, across = (np.gradient(self.nodes_mm, step, axis=axis) for axis in (0, 1))
        corners = cv2.dilate(self.lit_cells.astype(np.uint8), np.ones((2, 2), np.uint8))
        self.lit_nodes = (corners > 0) & np.isfinite(down + across + self.nodes_mm)[..., 0]
        if self.lit_nodes.sum() < 4:
            raise SeamwrightError(
                "projector-unlit",
                f"{projector.name} lights next to nothing of the screen.",
                "Calibrate it again.",
                projectors=[projector.name],
            )
        outline = self.lit_nodes & (cv2.erode(corners, CROSS) == 0)
        chosen = np.union1d(sample_indices(_INNER_SAMPLES, self.lit_nodes), sample_indices(_OUTLINE_SAMPLES, outline))
        self.points_mm, self.pixels, self._across, self._down = (
            values.reshape(rows * columns, -1)[chosen] for values in (self.nodes_mm, self.node_px, across, down)
        )
        self.areas = np.cross(self._down, self._across)  # a pixel's, along the normal
        self._box_axes = np.linalg.svd(self.points_mm - self.points_mm.mean(axis=0), full_matrices=False)[2]
        along = self.points_mm @ self._box_axes.T
        self.middle_mm = (along.min(axis=0) + along.max(axis=0)) / 2 @ self._box_axes  # of the oriented bounding box

    @cached_property
    def bend_per_px(self) -> float:
        """The most by which the screen turns, or a pixel's size changes, from one pixel to the next."""
        bends = []
        for axis in (0, 1):
            before, after = (np.roll(self.nodes_mm, shift, axis) - self.nodes_mm for shift in (1, -1))
            bends.append((length(before + after) / np.maximum(length(after), 1e-9))[self.lit_nodes])
        return float(np.percentile(np.nan_to_num(bends), 99.95)) / self.step_px

    def seen_from(self, eye_mm: Array) -> PatchView:
        """Return the view from an eye.

        It is aligned with the patch's oriented bounding box, unless the patch wraps around.
        """
        offsets = self.points_mm - eye_mm
        directions, ahead = unit(offsets), unit(self.middle_mm - eye_mm)
        if (directions @ ahead).min() < np.cos(WIDE):
            trials = np.vstack([_TRIAL_AXES, self._box_axes, -self._box_axes, unit(directions.mean(axis=0))])
            ahead = trials[(directions[::3] @ trials.T).min(axis=0).argmax()]
        right = self._box_axes[0] - self._box_axes[0] @ ahead * ahead
        right = unit(right) if length(right) > 0.1 else perpendiculars(ahead)[0]
        axes = np.array([right, np.cross(right, ahead), -ahead])
        longer = np.maximum(length(np.cross(self._across, directions)), length(np.cross(self._down, directions)))
        angles = np.abs(dot(self.areas, directions)) / np.maximum(longer * length(offsets), 1e-12)
        return PatchView(eye_mm, axes, offsets @ axes.T, angles)


class ScreenFront:
    """The side of the screen that the nearest camera saw. The projectors' side would be wrong for rear projection."""

    def __init__(self, bundle: Bundle, patches: list[Patch], rest_eye_mm: Array) -> None:
        if not bundle.cameras and not bundle.views:  # a pen's grid, which was touched from its front
            rest_eye_mm = bundle.mapping.content_from_room.inverse().apply(np.array([0, 0, 1000.0]))
        viewers = np.array([camera.position_mm for camera in bundle.cameras.values()] or [rest_eye_mm])
        normals = []
        for patch in patches:
            viewer = viewers[length(viewers - patch.points_mm.mean(axis=0)).argmin()]
            normals.append(patch.areas[::4] * np.sign(np.sign(dot(patch.areas, viewer - patch.points_mm)).sum()))
        self._points, self._normals = np.vstack([patch.points_mm[::4] for patch in patches]), np.vstack(normals)
        self._viewer = viewers[0]

    def faces(self, eye_mm: Array) -> bool:
        """Return whether the eye sees the screen from its front."""
        return bool((dot(unit(self._normals), eye_mm - self._points) > 1).mean() > _LEAST_FACING)

    def require(self, eye_mm: Array) -> None:
        """Raise an error if the eye is behind the screen."""
        if not np.isfinite(eye_mm).all() or not self.faces(eye_mm):
            raise SeamwrightError(
                "eye-behind-screen",
                f"The eye at {describe_point(eye_mm)} is behind the screen.",
                f"Give it in the room's frame, in which {describe_point(self._viewer)} is in front; "
                "or check [tracker].",
            )
