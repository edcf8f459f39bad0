"""Which side of the screen is its front."""

import numpy as np

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, describe_point, dot, length, unit
from seamwright.player.scenes.view.patch import Patch

_LEAST_FACING = 0.05  # the share of the screen that must face an eye; small, as a globe turns most of itself away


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
