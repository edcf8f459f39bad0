"""The error to expect in each part of a projector's point map, from its corners' residuals."""

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.numerics.arrays import Array, Size, dot, length
from seamwright.model.numerics.polynomial import polynomial_terms
from seamwright.model.numerics.smooth_field import SmoothField
from seamwright.model.observations import CornerResiduals, MapUncertainty

_NODES_ACROSS = 64  # uncertainty varies slowly, so coarse nodes will do
# A cubic whose coefficients have this standard deviation is about as flexible as a lens and its pose.
LENS_DEGREE, _LENS_SIGMA_PX = 3, 3.0
_NEIGHBOURS, _CLUSTER = 8, 80  # the corners around one in a block of 3 x 3, and of 9 x 9
_EXTRAPOLATED_STEPS = 1.6  # lattice steps from any corner; the frame's own corner is 1.4 from the lattice


def _nearest(tree: KDTree, places: Array, first: int, last: int) -> Array:
    """Return the indices of each place's nearest points, from the `first` nearest to the `last`, counting from 1."""
    return np.asarray(tree.query(places, list(range(first, min(last, tree.n) + 1)))[1])


def _propagated_noise(field: SmoothField, degree: int, size: Size, corners: CornerResiduals, nodes: Array) -> Array:
    """Return the variance (m,) at nodes (m, 2) that the corners' noise leaves in the lens and the field.

    The lens, with any trend, is as flexible as a polynomial of that degree. The result grows away from the corners.
    """
    whitener = np.linalg.inv(np.linalg.cholesky(field.prior_information())).T * field.amplitude

    def terms(pixels: Array) -> Array:
        lens = _LENS_SIGMA_PX * polynomial_terms(2 * pixels / size - 1, degree)
        return np.hstack([lens, field.basis(pixels) @ whitener])

    squares = dot(corners.residuals_px, corners.residuals_px) * corners.weights
    noise = np.median(squares[corners.held_out]) / np.log(4) + 1e-18  # along each axis, at unit weight
    fitted = corners.where(~corners.held_out)
    rows = terms(fitted.projector_px) * np.sqrt(fitted.weights / noise)[:, None]
    return np.asarray(2 * dot(terms(nodes), np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), terms(nodes).T).T))


def _uncertainty(corners: CornerResiduals, size: Size, pitch_px: int, variance: Array) -> MapUncertainty:
    """Return a map's uncertainty, given the variance (m,) that noise leaves on its nodes."""
    places, residuals, (step, grid) = corners.projector_px, corners.residuals_px, coarse_nodes(size)
    tree, nodes = KDTree(places), grid.reshape(-1, 2)
    near = _nearest(tree, nodes, 1, _CLUSTER)
    extrapolated = length(places[near[:, 0]] - nodes) > _EXTRAPOLATED_STEPS * pitch_px
    # What many neighbouring corners share is no noise, but a flaw that the map was too stiff to follow.
    shared = dot(residuals, residuals[_nearest(tree, places, _NEIGHBOURS + 2, _CLUSTER)].mean(axis=1))[near].mean(
        axis=1
    )
    squares = dot(residuals, residuals)[near[:, :_NEIGHBOURS]].mean(axis=1)
    maps = np.sqrt(squares), np.sqrt(variance + np.maximum(shared, 0)), extrapolated, np.sqrt(variance)
    return MapUncertainty(step, *(values.reshape(grid.shape[:2]).astype(np.float32) for values in maps))


def coarse_nodes(size: Size) -> tuple[int, Array]:
    """Return the step between the nodes of a map of uncertainty, and their pixels (rows, columns, 2)."""
    step = max(size) // _NODES_ACROSS + 1
    return step, node_pixels(size, step)


def lens_map_uncertainty(
    corners: CornerResiduals, size: Size, pitch_px: int, field: SmoothField, degree: int
) -> MapUncertainty:
    """Return the uncertainty of a map through a lens, a polynomial trend of that degree, and a residual field."""
    variance = _propagated_noise(field, degree, size, corners, coarse_nodes(size)[1].reshape(-1, 2))
    return _uncertainty(corners, size, pitch_px, variance)
