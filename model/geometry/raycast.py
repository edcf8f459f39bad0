"""Ray casts and closest points on triangle meshes, by Open3D, which is loaded only when it is needed."""

from dataclasses import dataclass
from threading import Lock
from typing import Any

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class Hits:
    """The points on the meshes that were found for n rays or n query points."""

    points: Array  # (n, 3); NaN where a ray hits nothing
    normals: Array  # (n, 3)
    mesh: Array  # (n,) the number of the mesh, in the order of adding; -1 where a ray hits nothing
    triangle: Array  # (n,) its index in that mesh
    barycentric: Array  # (n, 2): the weights of the triangle's second and third vertices

    def interpolate(self, values: Array) -> Array:
        """Return values (n, k) at the hits, from the values (n, 3, k) at the vertices of their triangles."""
        return np.asarray(values[:, 0] + np.einsum("ni,nij->nj", self.barycentric, values[:, 1:] - values[:, :1]))


def load_open3d() -> Any:
    try:
        import open3d
    except (ImportError, OSError) as error:
        raise SeamwrightError(
            "library-missing",
            f"Open3D, which meshes and simulations need, does not load: {error}.",
            "On Debian or Ubuntu: sudo apt-get install libegl1 libgl1 libgomp1 libusb-1.0-0",
        ) from error
    return open3d


class RayCaster:
    """A set of triangle meshes to query. Add them all before the first query."""

    def __init__(self) -> None:
        self._scene = load_open3d().t.geometry.RaycastingScene()
        self._lock = Lock()  # the first cast builds the scene, and each uses all cores

    def add(self, vertices: Array, triangles: Array) -> None:
        """Add a mesh of vertices (n, 3) and the indices (m, 3) of its triangles."""
        self._scene.add_triangles(vertices.astype(np.float32), triangles.astype(np.uint32))

    def cast(self, origin: Array, rays: Array) -> Hits:
        """Return the first hit of each ray (n, 3), from one origin (3,) or one each. A NaN ray hits nothing."""
        lines = np.empty((len(rays), 6), np.float32)
        lines[:, :3], lines[:, 3:] = np.nan_to_num(origin), np.nan_to_num(rays, nan=1)
        with self._lock:
            found = self._scene.cast_rays(lines)
        lengths = found["t_hit"].numpy()
        points = origin + np.where(np.isfinite(lengths), lengths, np.nan)[:, None] * rays
        mesh = np.where(np.isfinite(points[:, 0]), found["geometry_ids"].numpy().astype(np.int64), -1)
        normals, triangle, shares = (found[f"primitive_{key}"].numpy() for key in ("normals", "ids", "uvs"))
        return Hits(points, normals, mesh, triangle, shares)

    def nearest(self, points: Array) -> Hits:
        """Return the closest point on the meshes to each of the points (n, 3), which must be finite."""
        found = self._scene.compute_closest_points(np.ascontiguousarray(points, np.float32))
        keys = "points", "primitive_normals", "geometry_ids", "primitive_ids", "primitive_uvs"
        return Hits(*(found[key].numpy() for key in keys))
