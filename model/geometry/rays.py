"""The rays of several devices, and their triangulation."""

from collections.abc import Sequence

import numpy as np

from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array


def rays_of(devices: Sequence[Device], pixels: Array) -> Array:
    """Return unit rays (n, devices, 3) for pixels (n, devices, 2); NaN where a device saw nothing."""
    rays = np.full((*pixels.shape[:2], 3), np.nan)
    for number, device in enumerate(devices):
        seen = np.isfinite(pixels[:, number, 0])
        rays[seen, number] = device.rays(pixels[seen, number])
    return rays


def intersect_rays(origins: Array, rays: Array, weights: Array) -> Array:
    """Triangulate points (n, 3) from unit rays (n, k, 3) that start at origins (k, 3); NaN with fewer than two.

    Each point minimises the sum of its squared distances from its rays, with `weights` (n, k).
    """
    seen = np.isfinite(rays[..., 0])
    weights, rays = np.where(seen, weights, 0), np.nan_to_num(rays)
    weighted = rays * weights[..., None]
    total = weights.sum(axis=1)[:, None, None]
    normal = np.eye(3) * (total * (1 + 1e-12) + 1e-30) - weighted.transpose(0, 2, 1) @ rays
    target = weights @ origins - np.einsum("nki,nk->ni", weighted, np.einsum("nki,ki->nk", rays, origins))
    return np.where(seen.sum(axis=1)[:, None] > 1, np.linalg.solve(normal, target[..., None])[..., 0], np.nan)
