"""How far each part of a projector's point map can be trusted."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.numerics.arrays import Array, Size, dot, length, sample
from seamwright.model.numerics.smooth_field import SmoothField
from seamwright.model.observations import MapUncertainty, Scan

_NODES_ACROSS = 64
_LENS_DEGREE, _LENS_FREEDOM_PX = 3, 3.0  # a polynomial with about the freedom of a lens and its pose
_NEIGHBOURS, _CLUSTER = 8, 80
# These three were measured in simulation.
_BIAS_PER_STRETCH = 0.03  # corners lean where cells grow quickly, as at a ball's limb
_BIAS_PER_RESIDUAL = 0.16  # some of the corners' error is smooth, and the fit follows it unawares
_MESH_KEEPS = 0.75  # of the corners' noise, since it passes near each
_BEYOND_PITCHES = 1.6  # a frame's own corner is 1.4 from the lattice
_STRAY_FACTOR = 20


@dataclass(frozen=True)
class Smooth:
    """A point map on a simple shape."""

    field: SmoothField
    points_mm: Array
    step_px: int


def _carried_noise(field: SmoothField, size: Size, places: Array, left: Array, weights: Array, nodes: Array) -> Array:
    """The variance that noise in the corners leaves in the lens and the field, which grows away from them."""
    whitener = np.linalg.inv(np.linalg.cholesky(field.stiffness())).T * field.amplitude

    def terms(pixels: Array) -> Array:
        x, y = (2 * pixels / size - 1).T
        powers = [x**a * y**b for a in range(_LENS_DEGREE + 1) for b in range(_LENS_DEGREE + 1 - a)]
        return np.hstack([_LENS_FREEDOM_PX * np.column_stack(powers), field.bumps(pixels) @ whitener])

    noise = np.median(dot(left, left) * weights) / np.log(4) + 1e-18  # along each axis, at unit weight
    rows = terms(places) * np.sqrt(weights / noise)[:, None]
    return np.asarray(2 * dot(terms(nodes), np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), terms(nodes).T).T))


def _nearest(tree: KDTree, pixels: Array, first: int, last: int) -> Array:
    return np.asarray(tree.query(pixels, list(range(first, min(last, tree.n) + 1)))[1])


def _stretch_px(points_mm: Array, step_px: int, pitch_px: int) -> Array:
    """On the point map's nodes: by how much one step of the lattice is longer than the last."""
    steps = [np.gradient(points_mm, step_px, axis=axis) for axis in (0, 1)]
    growths = [np.gradient(np.log(length(own) + 1e-9), step_px, axis=axis) for axis, own in enumerate(steps)]
    return np.asarray(np.nan_to_num(np.hypot(*growths)) * pitch_px**2, np.float32)


def map_uncertainty(scan: Scan, size: Size, left: Array, weights: Array, smooth: Smooth | None) -> MapUncertainty:
    """`left` is what the map misses at each corner, and `weights` are their inverse variances."""
    step = max(size) // _NODES_ACROSS + 1
    grid, usable = node_pixels(size, step), np.isfinite(left[:, 0])
    usable &= length(left) <= _STRAY_FACTOR * np.median(length(left[usable])) + 1e-6
    places, left, weights, nodes = scan.projector_px[usable], left[usable], weights[usable], grid.reshape(-1, 2)
    tree = KDTree(places)
    near, gaps = _nearest(tree, nodes, 1, _CLUSTER), np.asarray(tree.query(nodes)[0])
    residual = dot(left, left)[near[:, :_NEIGHBOURS]].mean(axis=1)
    if smooth:
        # What many neighbouring corners share is no noise, but a flaw that the field was too stiff to follow.
        shared = dot(left, left[_nearest(tree, places, _NEIGHBOURS + 2, _CLUSTER)].mean(axis=1))[near].mean(axis=1)
        stretch = sample(_stretch_px(smooth.points_mm, smooth.step_px, scan.pitch_px), nodes / smooth.step_px)
        variance = _carried_noise(smooth.field, size, places, left, weights, nodes) + np.maximum(shared, 0)
        variance += (_BIAS_PER_STRETCH * stretch) ** 2 + _BIAS_PER_RESIDUAL**2 * residual
    else:  # past its last corner a mesh runs straight on
        variance = residual * (_MESH_KEEPS * np.maximum(gaps / scan.pitch_px, 1)) ** 2
    maps = np.sqrt(residual), np.sqrt(variance), gaps > _BEYOND_PITCHES * scan.pitch_px
    return MapUncertainty(step, *(own.reshape(grid.shape[:2]).astype(np.float32) for own in maps))
