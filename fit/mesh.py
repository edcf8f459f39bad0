"""A triangle mesh through all projectors' corners, for screens that have no simple shape."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import binary_closing
from scipy.spatial import KDTree

from seamwright.model.arrays import Array, dot, length, pixel_grid
from seamwright.model.device import Device
from seamwright.model.raycast import RayCaster, grid_triangles
from seamwright.model.sightings import JUMP, Scan

_NEIGHBOURS = 14
_SKIRT = 2  # lattice steps by which a sheet outgrows its corners, to reach the frame's edge and the screen's rim
_DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))


def _smoothed(points: Array) -> Array:
    """Move each point onto the plane of its neighbours, whichever projector they came from, unless they bend."""
    around = points[KDTree(points).query(points, _NEIGHBOURS)[1]]
    middle = around.mean(axis=1)
    around -= middle[:, None]
    spreads, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around)
    flat = 1 / (1 + (spreads[:, 0] / (3 * np.median(spreads[:, 0]) + 1e-12)) ** 4)
    return np.asarray(points - (flat * dot(points - middle, axes[..., 0]))[:, None] * axes[..., 0])


def _grown(nearness: Array, jump: float) -> Array:
    """Fill the empty places next to known ones. Over a plane, the inverse of depth is linear in the frame."""
    padded = np.pad(nearness, 2, constant_values=np.nan)
    rows, columns = np.nonzero(np.isnan(nearness))

    def at(steps: int) -> Array:
        return np.array([padded[rows + 2 + steps * down, columns + 2 + steps * right] for down, right in _DIRECTIONS])

    def joined(a: Array, b: Array, value: Array) -> Array:
        return np.where(np.abs(a - b) < jump * a, value, np.nan)

    def middle(guesses: Array) -> Array:
        some = np.isfinite(guesses).any(axis=0)
        return np.where(some, np.nanmedian(np.where(some, guesses, 0), axis=0), np.nan)

    between = middle(joined(at(1), at(-1), (at(1) + at(-1)) / 2))
    beyond = middle(np.vstack([joined(at(s), at(2 * s), 2 * at(s) - at(2 * s)) for s in (1, -1)]))
    grown = nearness.copy()
    grown[rows, columns] = np.where(np.isnan(between), beyond, between)
    return grown


def _sheet(scan: Scan, points: Array, projector: Device) -> tuple[Array, Array, Array]:
    """One projector's vertices, which of them belong to its skirt, and its triangles."""
    columns, rows = np.array(projector.lens.size) // scan.pitch_px + 2 * _SKIRT + 1
    places = (scan.lattice[:, 1] + _SKIRT, scan.lattice[:, 0] + _SKIRT)
    # The lens's own misses are grown too, or the skirt would leave the corners at an angle.
    local = projector.device_from_room.apply(points)
    ideal = (pixel_grid(columns, rows) - _SKIRT) * scan.pitch_px - 0.5
    shifts = np.full((rows, columns, 2), np.nan)
    shifts[places] = projector.lens.project(local) - scan.projector_px
    nearness = np.full((rows, columns), np.nan)
    nearness[places] = 1 / local[:, 2]
    made_up = np.isnan(nearness)
    step = scan.pitch_px / projector.lens.focal_px[1]
    for _ in range(_SKIRT):
        nearness = _grown(nearness, JUMP * step)
    nearest = KDTree(np.column_stack(places)).query(np.argwhere(made_up))[1]
    shifts[made_up] = shifts[places][nearest]
    rays = projector.lens.rays(ideal + shifts)
    vertices = projector.device_from_room.inverse().apply(rays / (rays[..., 2] * nearness)[..., None]).reshape(-1, 3)
    triangles = grid_triangles(rows, columns)
    depths = 1 / nearness.ravel()[triangles]
    skirt = ~binary_closing(~made_up, np.ones((3, 3), bool))
    return vertices, skirt.ravel(), triangles[np.ptp(depths, axis=1) < JUMP * step * depths.min(axis=1)]


class Mesh:
    """Each projector's lattice is one sheet. Where sheets overlap, every ray stops at the foremost, so all agree."""

    def __init__(self, scans: Sequence[Scan], projectors: Sequence[Device]) -> None:
        points = _smoothed(np.concatenate([scan.points_mm for scan in scans]))
        owner = np.repeat(np.arange(len(scans)), [len(scan.points_mm) for scan in scans])
        self._scene = RayCaster()
        for number, (scan, projector) in enumerate(zip(scans, projectors, strict=True)):
            vertices, skirt, triangles = _sheet(scan, points[owner == number], projector)
            vertices = np.nan_to_num(vertices)
            if len(scans) > 1:  # what another projector has measured needs no guess
                others = KDTree(points[owner != number])
                gap = np.median(length(vertices[triangles[:, 0]] - vertices[triangles[:, 1]]))
                surrounded = np.ravel(others.query(vertices, [6])[0]) < 1.7 * gap
                triangles = triangles[~(skirt & surrounded)[triangles].any(axis=1)]
            self._scene.add(vertices, triangles)

    def hit(self, origin: Array, rays: Array, known_mm: Array) -> Array:
        """Where rays land, or NaN."""
        return self._scene.cast(origin, rays).points
