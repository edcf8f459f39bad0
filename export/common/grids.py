"""Per-pixel maps on the coarse grids that other formats hold, and what that costs in accuracy."""

import numpy as np
from scipy.ndimage import distance_transform_edt

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array, length, pixel_grid

NOTABLE_PX = 0.25  # an error that would open a seam beyond its target
CHECK_STRIDE = 3  # pixels; odd, so that the checks do not all fall on a grid's nodes


def content_places(bundle: Bundle, projector: Projector) -> Array:
    """Return each pixel's place (height, width, 2), from the picture's top left; NaN where none of it is shown."""
    return np.asarray(bundle.mapping.places(projector.mapped_points(bundle.mapping)), np.float32)


def with_v_flipped(places: Array) -> Array:
    """Return places (..., 2) with v from the picture's other edge."""
    return np.stack([places[..., 0], 1 - places[..., 1]], axis=-1)


def unwrapped(bundle: Bundle, projector: Projector, places: Array, notes: list[Finding]) -> Array:
    """Return places that run on past a panorama's ends, since a grid cannot jump from one end to the other."""
    across = places[..., 0]
    if (
        not bundle.mapping.wraps
        or not (np.abs(np.diff(across, axis=1)) > 0.5).any() | (np.abs(np.diff(across, axis=0)) > 0.5).any()
    ):
        return places
    notes.append(
        note(
            "export-wraps",
            f"{projector.name} crosses the panorama's ends, so its u runs past 0 or 1.",
            "Set the texture to repeat.",
            projectors=[projector.name],
        )
    )
    middle = np.angle(np.nanmean(np.exp(2j * np.pi * across[::4, ::4]))) / (2 * np.pi)
    return np.dstack([across - np.rint(across - middle), places[..., 1]])


class Sampler:
    """Samples a per-pixel map anywhere, extrapolating linearly from the nearest known pixel where it is NaN."""

    def __init__(self, values: Array) -> None:
        self._values, self.size = values, (values.shape[1], values.shape[0])
        self._jacobians = np.stack([np.gradient(values, axis=axis) for axis in (1, 0)], axis=-1)
        self.known = np.isfinite(values[..., 0] + self._jacobians[..., 0, :].sum(axis=-1))
        self._nearest = np.asarray(distance_transform_edt(~self.known, return_distances=False, return_indices=True))

    def _nearest_known(self, pixels: Array) -> tuple[Array, Array, Array]:
        """Return the row and the column of the known pixel nearest to each pixel (..., 2), and the offset from it."""
        x, y = np.moveaxis(np.clip(np.rint(pixels), 0, np.array(self.size) - 1).astype(np.int64), -1, 0)
        rows, columns = self._nearest[:, y, x] * self.known.any()
        return rows, columns, pixels - np.stack([columns, rows], axis=-1)

    def distances_px(self, pixels: Array) -> Array:
        """Return how far pixels (..., 2) lie from the known part."""
        return length(self._nearest_known(pixels)[2])

    def jacobians_at(self, pixels: Array) -> Array:
        """Return the map's Jacobians (..., k, 2) at pixels (..., 2)."""
        return np.asarray(np.nan_to_num(self._jacobians[self._nearest_known(pixels)[:2]]))

    def at(self, pixels: Array, reach_px: float | None = None) -> Array:
        """Return the values (..., k) at pixels (..., 2). With a reach, they run on only so far, and then stay."""
        rows, columns, offsets = self._nearest_known(pixels)
        if reach_px is not None:
            offsets *= (reach_px / np.maximum(length(offsets), reach_px))[..., None]
        values = self._values[rows, columns] + (self._jacobians[rows, columns] @ offsets[..., None])[..., 0]
        return np.asarray(np.nan_to_num(values))

    def errors_px(self, nodes: Array, pixels: Array) -> Array:
        """Return the error of a grid of `nodes` that lie at `pixels`, however its cells are split into triangles.

        It is a map of every few pixels, with NaN outside the grid and the known part.
        """
        every = np.s_[::CHECK_STRIDE, ::CHECK_STRIDE]
        places = (pixel_grid(*self.size)[every] - pixels[0, 0]) / (pixels[1, 1] - pixels[0, 0])
        chosen = self.known[every] & ((places >= 0) & (places <= np.array(nodes.shape[1::-1]) - 1)).all(axis=-1)
        places = places[chosen]
        cells = np.minimum(places.astype(np.int64), np.array(nodes.shape[1::-1]) - 2)
        x, y = (places - cells).T[..., None]
        a, b, c, d = (nodes[*(cells + corner).T[::-1]] for corner in ((0, 0), (1, 0), (0, 1), (1, 1)))
        twist = a - b - c + d
        gaps = a + x * (b - a) + y * (c - a) + x * y * twist - self._values[every][chosen]
        errors, folds = np.full(chosen.shape, np.nan), twist * np.minimum(x * y, (1 - x) * (1 - y))
        errors[chosen] = sum(_in_pixels(self._jacobians[every][chosen], part) for part in (gaps, folds))
        return errors

    def point_errors_px(self, pixels: Array, values: Array) -> Array:
        """Return how far pixels (n, 2) are from those that have these values; NaN outside the known part."""
        x, y = np.clip(np.rint(pixels), 0, np.array(self.size) - 1).astype(np.int64).T
        errors = _in_pixels(np.nan_to_num(self._jacobians[y, x]), values - self.at(pixels))
        return np.where(self.known[y, x], errors, np.nan)


def _in_pixels(jacobians: Array, gaps: Array) -> Array:
    """Return the length in pixels (n,) of differences (n, k) in a map whose Jacobians are (n, k, 2)."""
    turned = jacobians.astype(np.float64).transpose(0, 2, 1)
    normal = turned @ jacobians + 1e-16 * np.eye(2)
    return length(np.linalg.solve(normal, turned @ gaps[..., None])[..., 0])


def rounding_notes(name: str, errors_px: Array, tolerance_px: float = 0) -> list[Finding]:
    """Return a note if a grid's errors, at evenly spread pixels, are notable."""
    errors_px, limit = errors_px[np.isfinite(errors_px)], max(NOTABLE_PX, 1.5 * tolerance_px)
    off = errors_px > limit
    if not off.any() or off.mean() < 1e-4:
        return []
    return [
        note(
            "export-rounds-off",
            f"{name}: the grid rounds off creases, edges and tight curves. {max(off.mean(), 0.001):.1%} of the picture "
            f"is off by over {limit:g} px, and by up to {errors_px.max():.1f} px.",
            projectors=[name],
        )
    ]
