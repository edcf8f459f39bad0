"""Rays against triangles, by Open3D, which loads only when it is needed."""

from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class Hits:
    points: Array  # NaN for a miss
    normals: Array
    mesh: Array  # the number of the mesh, in the order of adding; -1 for a miss
    triangle: Array
    shares: Array  # (n, 2) of the triangle's second and third vertices


@dataclass(frozen=True)
class Nearest:
    points: Array
    normals: Array
    triangle: Array
    shares: Array  # (n, 2) of the triangle's second and third vertices


class RayCaster:
    def __init__(self) -> None:
        try:
            import open3d
        except (ImportError, OSError) as error:
            raise SeamwrightError(
                f"Open3D, which meshes and simulations need, does not load: {error}.",
                "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgomp1 libusb-1.0-0",
            ) from error
        self._scene: Any = open3d.t.geometry.RaycastingScene()
        self._lock = Lock()  # the first cast builds the scene, and each uses all cores

    def add(self, vertices: Array, triangles: Array) -> None:
        self._scene.add_triangles(vertices.astype(np.float32), triangles.astype(np.uint32))

    def cast(self, origin: Array, rays: Array) -> Hits:
        """`rays` are (n, 3), from one origin or one each; one that is NaN misses."""
        lines = np.empty((len(rays), 6), np.float32)
        lines[:, :3], lines[:, 3:] = np.nan_to_num(origin), np.nan_to_num(rays, nan=1)
        with self._lock:
            found = self._scene.cast_rays(lines)
        reach = found["t_hit"].numpy()
        points = origin + np.where(np.isfinite(reach), reach, np.nan)[:, None] * rays
        mesh = np.where(np.isfinite(points[:, 0]), found["geometry_ids"].numpy().astype(np.int64), -1)
        normals, triangle, shares = (found[f"primitive_{key}"].numpy() for key in ("normals", "ids", "uvs"))
        return Hits(points, normals, mesh, triangle, shares)

    def nearest(self, points: Array) -> Nearest:
        """`points` are (n, 3) and finite."""
        found = self._scene.compute_closest_points(np.ascontiguousarray(points, np.float32))
        return Nearest(
            *(found[key].numpy() for key in ("points", "primitive_normals", "primitive_ids", "primitive_uvs"))
        )
