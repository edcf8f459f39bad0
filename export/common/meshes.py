"""Warp meshes that are as coarse as a tolerance allows."""

from dataclasses import dataclass
from functools import partial

import cv2
import numpy as np

from seamwright.export.common.grids import CHECK_STRIDE, Sampler
from seamwright.model.geometry.quadtree import Grid, refine
from seamwright.model.geometry.raycast import RayCaster
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid

_COARSEST_PX, _SMALLEST_PX = 256, 2  # a cell's side; the point map itself is no finer
_SAMPLED_WELL_PX = 8  # nothing hides between the samples of so small a cell
_CHECKS = 100_000  # random points; enough to notice the ten-thousandth of a picture that earns a note
_ON_THE_MESH = 1e-5  # in half frames; the ray caster's float32 is no finer


def in_frame(pixels: Array, size: Size) -> Array:
    """Return pixels (..., 2) as coordinates from -1 to 1, with y upward."""
    return np.asarray((2 * (pixels + 0.5) / size - 1) * [1, -1])


def rasterised(positions: Array, values: Array, triangles: Array, size: Size) -> Array:
    """Return a mesh's values (n, k) at every pixel; NaN off the mesh. Positions (n, 2) are as `in_frame` gives them."""
    (a, b), (c, d) = np.moveaxis(positions[triangles[:, 1:]] - positions[triangles[:, :1]], 0, -1)
    triangles = triangles[np.abs(a * d - b * c) > 1e-14]  # neither NaN nor collapsed, as at a polar mesh's centre
    if not len(triangles):
        return np.full((*size[::-1], values.shape[1]), np.nan, np.float32)
    mesh = RayCaster()
    mesh.add(np.pad(np.nan_to_num(positions), ((0, 0), (0, 1))), triangles)
    pixels = np.pad(in_frame(pixel_grid(*size), size).reshape(-1, 2), ((0, 0), (0, 1)))
    nearest = mesh.nearest(pixels)
    found = nearest.interpolate(values.astype(np.float32)[triangles[nearest.triangle]])
    found[~(length(nearest.points - pixels) < _ON_THE_MESH)] = np.nan
    return found.reshape(*size[::-1], -1)


def regular_grid(sampler: Sampler, cells: Array) -> tuple[Array, Array]:
    """Return the values and the pixels of nodes from edge to edge of the frame, top row first."""
    pixels = pixel_grid(*cells + 1) * (sampler.size / cells) - 0.5
    return sampler.at(pixels), pixels


@dataclass(frozen=True)
class WarpMesh:
    positions: Array  # (n, 2), as `in_frame` gives them
    places: Array
    triangles: Array  # anticlockwise
    errors_px: Array  # at evenly spread pixels


def _holding(marked: Array, centres: Array, size: Array, stride: int = 1) -> Array:
    """Tell which cells, with centres (2, n) and one size (2,), hold a marked pixel."""
    sums, last = cv2.integral(marked.astype(np.uint8)), np.array(marked.shape[::-1])[:, None]
    (left, top), (right, bottom) = (
        np.clip(whole((centres + side * size[:, None] / 2) / stride), 0, last).astype(int)
        for whole, side in ((np.floor, -1), (np.ceil, 1))
    )
    return np.asarray(sums[bottom, right] - sums[top, right] - sums[bottom, left] + sums[top, left] > 0)


def _errors_px(grid: Grid, sampler: Sampler) -> Array:
    rng, corners = np.random.default_rng(0), np.vstack([grid.points - 0.5, grid.values[:2]]).T[grid.triangles]
    areas = np.linalg.det(corners[:, 1:, :2] - corners[:, :1, :2])
    if not len(areas):
        return np.zeros(0)
    chosen = corners[rng.choice(len(areas), _CHECKS, p=areas / areas.sum())]
    mixed = np.einsum("nk,nki->ni", rng.dirichlet(np.ones(3), _CHECKS), chosen)
    return sampler.point_errors_px(mixed[:, :2], mixed[:, 2:])


def warp_mesh(places: Array, tolerance_px: float, wanted: Array | None = None, overhang_px: float = np.inf) -> WarpMesh:
    """Return a mesh over the `wanted` pixels, by default all that have a place, and at most `overhang_px` more."""
    sampler, shown = Sampler(places), np.isfinite(places[..., 0]) if wanted is None else wanted
    sampler.known &= shown

    def warp(points: Array) -> Array:
        return np.vstack([sampler.at(points.T - 0.5).T, np.ones(points.shape[1])])

    def rough(centres: Array, size: Array) -> Array:
        """Mark the cells to split although their samples fit, since a dent or a pillar may lie between samples."""
        overhanging = _holding(~shown, centres, size) & (size.max() > overhang_px)
        if size.max() <= _SAMPLED_WELL_PX:
            return np.asarray(overhanging)
        errors = sampler.errors_px(*regular_grid(sampler, np.rint(2 * np.divide(sampler.size, size)).astype(int)))
        return np.asarray(overhanging | _holding(errors > tolerance_px / 2, centres, size, CHECK_STRIDE))

    grid = refine(
        warp, np.array(sampler.size), _COARSEST_PX, _SMALLEST_PX, tolerance_px, partial(_holding, shown), rough
    )
    positions = in_frame(grid.points.T - 0.5, sampler.size)
    return WarpMesh(positions, grid.values[:2].T, grid.triangles[:, ::-1], _errors_px(grid, sampler))
