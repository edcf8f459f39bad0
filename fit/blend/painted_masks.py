"""The installer's painted masks, brought into a projector's frame."""

from collections.abc import Sequence

import cv2
import numpy as np

from seamwright.fit.blend.mask_shapes import MaskShape
from seamwright.fit.projector.point_map import PointMap
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_areas
from seamwright.model.numerics.arrays import Array, Size, dot, pixel_grid, sample


def drawn_on_frame(masks: Sequence[MaskShape], size: Size, painted: Array | None) -> tuple[Array | None, Array | None]:
    """Join a projector's [[mask]]s to its painted one.

    Returns which pixels (height, width) they allow, and the share of the light that their soft edges pass.
    Either is None if there is nothing to say.
    """
    allowed, fade = painted, None
    for mask in masks:
        clearance = mask.clearance_px(pixel_grid(*size))
        allowed = (clearance > 0) & (True if allowed is None else allowed)
        if mask.soft_px:
            fade = mask.light(clearance) * (np.float32(1) if fade is None else fade)
    return allowed, fade


def allowed_pixels(
    point_map: PointMap, projector_mask: Array | None, by_camera: Sequence[tuple[Device, Array]], seen_from: Array
) -> Array | None:
    """Return which pixels (height, width) no mask paints out, or None if there are no masks.

    `by_camera` holds masks that were painted in cameras' frames. `seen_from` is on the cameras' side of the screen.
    """
    allowed, points = projector_mask, point_map.points_mm
    for camera, mask in by_camera:
        normals = node_areas(points)
        # What a camera's mask covers on the near side of a ball is not meant for the far side.
        behind = dot(normals, camera.position_mm - points) * dot(normals, seen_from - points) < 0
        seen_at = point_map.per_pixel(np.where(behind[..., None], np.nan, camera.project_visible(points)))
        clear = sample(mask.astype(np.uint8), seen_at, 1, cv2.INTER_NEAREST) > 0
        allowed = clear if allowed is None else allowed & clear
    return allowed
