"""The lit screen as a triangle mesh, in millimetres in the room's frame."""

from typing import Any, BinaryIO

import numpy as np
import trimesh

from seamwright.model.bundle import NOT_TO_SCALE, Bundle, Projector
from seamwright.model.findings import Finding
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, length
from seamwright.model.observations import JUMP

_SPACING_PX = 4  # between vertices; as fine as a smooth screen's point map


def _share(projector: Projector, least_weight: float) -> tuple[Array, Array]:
    """Return the vertices (n, 3) and triangles (m, 3) of the screen where a projector has at least that weight."""
    stride = max(_SPACING_PX // projector.step_px, 1)
    weights = projector.weights[:: stride * projector.step_px, :: stride * projector.step_px]
    points = projector.points_mm[::stride, ::stride][: weights.shape[0], : weights.shape[1]].reshape(-1, 3)
    triangles = grid_triangles(*weights.shape)[:, ::-1]  # anticlockwise, as the picture is seen
    corners = weights.ravel()[triangles]
    kept = (corners.min(axis=1) > 0) & (corners.max(axis=1) >= least_weight * FULL_WEIGHT)
    sides = length(points[triangles] - points[np.roll(triangles, 1, axis=1)]).max(axis=1)
    if (kept := kept & np.isfinite(sides)).any():
        kept &= sides < JUMP * np.median(sides[kept])  # a longer one hangs between an edge and what lies behind it
    used, triangles = np.unique(triangles[kept], return_inverse=True)
    mirrored = projector.device and projector.device.lens.mirrored
    return points[used], triangles.reshape(-1, 3)[:, :: -1 if mirrored else 1]


def screen_mesh(bundle: Bundle) -> Any:
    """Return the screen as a trimesh. Each projector gives a piece, and these overlap a little so that no gap opens."""
    least_weight = 0.9 / min(len(bundle.projectors), 6)
    pieces = [trimesh.Trimesh(*_share(projector, least_weight), process=False) for projector in bundle.projectors]
    return trimesh.util.concatenate(pieces)


def write_surface(bundle: Bundle, notes: list[Finding], file: BinaryIO, variant: str) -> None:
    """Write the screen as the `variant` obj or ply, with a comment if it is not to scale."""
    exported = screen_mesh(bundle).export(file_type=variant)
    data = exported.encode() if isinstance(exported, str) else bytes(exported)
    if not bundle.to_scale and variant == "obj":
        data = f"# {NOT_TO_SCALE}\n".encode() + data
    elif not bundle.to_scale:
        data = data.replace(b"\nelement ", f"\ncomment {NOT_TO_SCALE}\nelement ".encode(), 1)
    file.write(data)
