"""Further observations for the bundle adjustment, from the dense maps, where a picture runs on past a crease.

Such a strip is all that tells how far its projector stands from the main face. But its corners are few, and smeared.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.dense_view import BLUR_BINS, DenseView
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.planes import Planes
from seamwright.model.numerics.arrays import Array, length, sample_indices
from seamwright.model.observations import Scan


class Options(NamedTuple):
    tried: int = 20000  # readings of a view, so that a strip of a fiftieth of the picture has enough
    per_face: int = 200  # of a view; more would outweigh the corners, which shake and glare bias less
    astray_px: float = 2.0  # in the projector; a reading that is farther from the surface lies on something else


OPTIONS = Options()


def _readings(view: DenseView, projector: Device, surface: DentedShape, known_mm: Array) -> tuple[Array, Array, Array]:
    """Return the projector's pixels (n, 2), the camera's (n, 2) and the points (n, 3) of readings on lesser faces."""
    assert isinstance(surface.shape, Planes)
    dense, origin = view.dense, view.camera.position_mm
    bins = np.unravel_index(sample_indices(OPTIONS.tried, dense.read), dense.modulation.shape)
    shown, seen = dense.projector_px[bins].astype(float), np.column_stack(bins[::-1]) * dense.bin_px + dense.origin_px
    nudges = BLUR_BINS * dense.bin_px * np.array([[0, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
    rays, side = view.camera.rays(seen + nudges[:, None]), surface.side_seen(origin, known_mm)
    faces = np.array(
        [surface.shape.faces(origin + surface.shape.ray_lengths(origin, r, side)[:, None] * r) for r in rays]
    )
    points = surface.crossing(origin, rays[0], side)
    sound = (faces == faces[0]).all(axis=0) & view.evenly_lit(seen)
    sound &= length(projector.project_visible(points) - shown) < OPTIONS.astray_px
    main = np.bincount(surface.shape.faces(known_mm)).argmax()
    kept = [
        sample_indices(OPTIONS.per_face, sound & (faces[0] == n)) for n in range(len(surface.shape.axes)) if n != main
    ]
    return shown[np.concatenate(kept)], seen[np.concatenate(kept)], points[np.concatenate(kept)]


def with_strips(
    scan: Scan, projector: Device, cameras: Sequence[Device], views: Sequence[DenseView], surface: DentedShape
) -> Scan:
    """Return a scan's corners, all on the screen, followed by such readings. It is then no longer a lattice."""
    parts = [scan]
    for view in views:
        shown, seen, points = _readings(view, projector, surface, scan.points_mm)
        its = np.array(
            [np.array_equal(c.device_from_room.matrix(), view.camera.device_from_room.matrix()) for c in cameras]
        )
        sigma_px = np.where(its, np.median(scan.sigma_px.min(axis=1)), np.inf) * np.ones((len(seen), 1))
        camera_px = np.where(its[:, None], seen[:, None], np.nan)
        like = scan.where(np.zeros(len(seen), int))
        parts.append(replace(like, projector_px=shown, camera_px=camera_px, sigma_px=sigma_px, points_mm=points))
    return Scan(scan.pitch_px, *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(scan)[1:]))
