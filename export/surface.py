"""The lit screen as a triangle mesh, in millimetres in the room's frame."""

from typing import Any

import numpy as np
import trimesh

from seamwright.model.bundle import NOT_TO_SCALE, Bundle, Projector
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, length

_SPACING_PX = 4


def _share(projector: Projector, least_weight: float) -> tuple[Array, Array]:
    """The part of the screen in which this projector has the greater say."""
    stride = max(_SPACING_PX // projector.step_px, 1)
    weights = projector.weights[:: stride * projector.step_px, :: stride * projector.step_px]
    points = projector.points_mm[::stride, ::stride][: weights.shape[0], : weights.shape[1]].reshape(-1, 3)
    triangles = grid_triangles(*weights.shape)[:, ::-1]  # anticlockwise, as the picture is seen
    corners = weights.ravel()[triangles]
    kept = (corners.min(axis=1) > 0) & (corners.max(axis=1) >= least_weight * FULL_WEIGHT)
    used, triangles = np.unique(
        triangles[kept & np.isfinite(length(points)[triangles]).all(axis=1)], return_inverse=True
    )
    mirrored = projector.device and projector.device.lens.mirrored
    return points[used], triangles.reshape(-1, 3)[:, :: -1 if mirrored else 1]


def screen_mesh(bundle: Bundle) -> Any:
    """Each projector gives a piece; the pieces overlap a little, so that no gap opens."""
    least_weight = 0.9 / min(len(bundle.projectors), 6)
    pieces = [trimesh.Trimesh(*_share(projector, least_weight), process=False) for projector in bundle.projectors]
    return trimesh.util.concatenate(pieces)


def surface_file(bundle: Bundle, notes: list[str], kind: str) -> bytes:
    """`kind` is obj or ply."""
    exported = screen_mesh(bundle).export(file_type=kind)
    data = exported.encode() if isinstance(exported, str) else bytes(exported)
    if bundle.to_scale:
        return data
    if kind == "obj":
        return f"# {NOT_TO_SCALE}\n".encode() + data
    return data.replace(b"\nelement ", f"\ncomment {NOT_TO_SCALE}\nelement ".encode(), 1)
