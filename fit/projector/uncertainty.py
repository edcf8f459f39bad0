"""The error to expect in each part of a projector's point map."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.numerics.arrays import Array, Size, dot, length, sample
from seamwright.model.numerics.smooth_field import SmoothField
from seamwright.model.observations import MapUncertainty, Scan

_NODES_ACROSS = 64  # uncertainty varies slowly, so coarse nodes will do
# A cubic whose coefficients have this standard deviation is about as flexible as a lens and its pose.
_LENS_DEGREE, _LENS_SIGMA_PX = 3, 3.0
_NEIGHBOURS, _CLUSTER = 8, 80  # the corners around one in a block of 3 x 3, and of 9 x 9
# These three were measured in simulation.
_BIAS_PER_STRETCH = 0.03  # corners lean where cells grow quickly, as at a ball's limb
_BIAS_PER_RESIDUAL = 0.16  # some of the corners' error is smooth, and the fit follows it unawares
_MESH_KEEPS = 0.75  # of the corners' noise, since it passes near each
_EXTRAPOLATED_STEPS = 1.6  # lattice steps from any corner; the frame's own corner is 1.4 from the lattice
_OUTLIER_FACTOR = 20  # times the median residual: lenient, so that a poorly fitted region still counts


@dataclass(frozen=True)
class SmoothMap:
    """The residual field and the nodes of a point map that lies on a simple shape."""

    field: SmoothField
    points_mm: Array
    step_px: int


def _propagated_noise(field: SmoothField, size: Size, places: Array, precisions: Array, nodes: Array) -> Array:
    """Return the variance (m,) at nodes (m, 2) that noise in the corners leaves in the lens and the field.

    `precisions` (n,) are the corners' inverse variances along each axis. The result grows away from them.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(field.prior_information())).T * field.amplitude

    def terms(pixels: Array) -> Array:
        x, y = (2 * pixels / size - 1).T
        powers = [x**a * y**b for a in range(_LENS_DEGREE + 1) for b in range(_LENS_DEGREE + 1 - a)]
        return np.hstack([_LENS_SIGMA_PX * np.column_stack(powers), field.basis(pixels) @ whitener])

    rows = terms(places) * np.sqrt(precisions)[:, None]
    return np.asarray(2 * dot(terms(nodes), np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), terms(nodes).T).T))


def _nearest(tree: KDTree, pixels: Array, first: int, last: int) -> Array:
    """Return the indices of each pixel's nearest corners, from the `first` nearest to the `last`, counting from 1."""
    return np.asarray(tree.query(pixels, list(range(first, min(last, tree.n) + 1)))[1])


def _stretch_px(points_mm: Array, step_px: int, pitch_px: int) -> Array:
    """Return, on the point map's nodes, by how many pixels one step of the lattice is longer than the last."""
    steps = [np.gradient(points_mm, step_px, axis=axis) for axis in (0, 1)]
    growths = [np.gradient(np.log(length(step) + 1e-9), step_px, axis=axis) for axis, step in enumerate(steps)]
    return np.asarray(np.nan_to_num(np.hypot(*growths)) * pitch_px**2, np.float32)


def map_uncertainty(scan: Scan, size: Size, errors: Array, weights: Array, smooth: SmoothMap | None) -> MapUncertainty:
    """Predict a point map's error from its `errors` (n, 2) at the corners, and their relative inverse variances (n,).

    `smooth` is None for a map that passes near each corner, such as a mesh's.
    """
    step = max(size) // _NODES_ACROSS + 1
    grid, usable = node_pixels(size, step), np.isfinite(errors[:, 0])
    usable &= length(errors) <= _OUTLIER_FACTOR * np.median(length(errors[usable])) + 1e-6
    places, residuals, weights = scan.projector_px[usable], errors[usable], weights[usable]
    tree, nodes = KDTree(places), grid.reshape(-1, 2)
    near, gaps = _nearest(tree, nodes, 1, _CLUSTER), np.asarray(tree.query(nodes)[0])
    squares = dot(residuals, residuals)[near[:, :_NEIGHBOURS]].mean(axis=1)
    if smooth:
        # What many neighbouring corners share is no noise, but a flaw that the field was too stiff to follow.
        around = residuals[_nearest(tree, places, _NEIGHBOURS + 2, _CLUSTER)].mean(axis=1)
        shared = dot(residuals, around)[near].mean(axis=1)
        stretch = sample(_stretch_px(smooth.points_mm, smooth.step_px, scan.pitch_px), nodes / smooth.step_px)
        noise = np.median(dot(residuals, residuals) * weights) / np.log(4) + 1e-18  # along each axis, at unit weight
        variance = _propagated_noise(smooth.field, size, places, weights / noise, nodes) + np.maximum(shared, 0)
        variance -= np.maximum(shared, 0)
    else:  # past its last corner a mesh runs straight on
        variance = squares * (_MESH_KEEPS * np.maximum(gaps / scan.pitch_px, 1)) ** 2
    maps = np.sqrt(squares), np.sqrt(variance), gaps > _EXTRAPOLATED_STEPS * scan.pitch_px
    return MapUncertainty(step, *(values.reshape(grid.shape[:2]).astype(np.float32) for values in maps))
