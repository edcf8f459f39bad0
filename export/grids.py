"""Per-pixel maps on the coarse grids that other formats hold, and what that costs in accuracy."""

from dataclasses import dataclass

import cv2
import numpy as np
from scipy.ndimage import distance_transform_edt

from seamwright.model.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.nodes import grid_triangles

_STEPS_PX = (32, 16, 8, 4)
_WANTED_PX, NOTABLE_PX = 0.1, 0.25
_CHECK_STRIDE = 3


def content_places(bundle: Bundle, projector: Projector) -> Array:
    """(height, width, 2) from the picture's top left; NaN where none of it is shown."""
    return np.asarray(bundle.mapping.places(projector.mapped_points(bundle.mapping)), np.float32)


def unwrapped(bundle: Bundle, projector: Projector, places: Array, notes: list[str]) -> Array:
    """A grid cannot jump from a panorama's one end to its other, so it runs on past the end."""
    across = places[..., 0]
    if (
        not bundle.mapping.wraps
        or not (np.abs(np.diff(across, axis=1)) > 0.5).any() | (np.abs(np.diff(across, axis=0)) > 0.5).any()
    ):
        return places
    notes.append(f"{projector.name} crosses the panorama's ends, so its u runs past 0 or 1. Set the texture to repeat.")
    middle = np.angle(np.nanmean(np.exp(2j * np.pi * across[::4, ::4]))) / (2 * np.pi)
    return np.dstack([across - np.rint(across - middle), places[..., 1]])


class Sampler:
    """A map's values anywhere: off its known part, they run straight on from the nearest known pixel."""

    def __init__(self, values: Array) -> None:
        self._values, self.size = values, (values.shape[1], values.shape[0])
        self._slopes = np.stack([np.gradient(values, axis=axis) for axis in (1, 0)], axis=-1)
        self.known = np.isfinite(values[..., 0] + self._slopes[..., 0, :].sum(axis=-1))
        self._nearest = np.asarray(distance_transform_edt(~self.known, return_distances=False, return_indices=True))

    def at(self, pixels: Array) -> Array:
        x, y = np.moveaxis(np.clip(np.rint(pixels), 0, np.array(self.size) - 1).astype(np.int64), -1, 0)
        rows, columns = self._nearest[:, y, x] * self.known.any()
        offsets = pixels - np.stack([columns, rows], axis=-1)
        values = self._values[rows, columns] + (self._slopes[rows, columns] @ offsets[..., None])[..., 0]
        return np.asarray(np.nan_to_num(values))

    def errors_px(self, nodes: Array, pixels: Array) -> Array:
        """Of a grid whose nodes lie at those pixels, wherever it spans the known part, and however cells are split."""
        every = np.s_[::_CHECK_STRIDE, ::_CHECK_STRIDE]
        places = (pixel_grid(*self.size)[every] - pixels[0, 0]) / (pixels[1, 1] - pixels[0, 0])
        chosen = self.known[every] & ((places >= 0) & (places <= np.array(nodes.shape[1::-1]) - 1)).all(axis=-1)
        places = places[chosen]
        cells = np.minimum(places.astype(np.int64), np.array(nodes.shape[1::-1]) - 2)
        (x, y), (a, b, c, d) = (
            (places - cells).T[..., None],
            (nodes[*(cells + own).T[::-1]] for own in ((0, 0), (1, 0), (0, 1), (1, 1))),
        )
        twist = a - b - c + d
        gaps = a + x * (b - a) + y * (c - a) + x * y * twist - self._values[every][chosen]
        slopes = self._slopes[every][chosen].astype(np.float64)
        turned = slopes.transpose(0, 2, 1)
        to_px = np.linalg.solve(turned @ slopes + 1e-16 * np.eye(2), turned)
        return np.asarray(
            sum(
                length((to_px @ own[..., None])[..., 0]) for own in (gaps, twist * np.minimum(x * y, (1 - x) * (1 - y)))
            )
        )


def rounding_notes(name: str, errors_px: Array) -> list[str]:
    off = errors_px > NOTABLE_PX
    if not off.any() or off.mean() < 1e-4:
        return []
    return [
        f"{name}: the grid rounds off creases, edges and tight curves. {max(off.mean(), 0.001):.1%} of the picture "
        f"is off by over {NOTABLE_PX} px, and by up to {errors_px.max():.1f} px."
    ]


@dataclass(frozen=True)
class WarpMesh:
    """A regular grid from edge to edge of the frame, top row first."""

    size: Size
    pixels: Array  # (rows, columns, 2)
    places: Array
    used: Array  # (rows - 1, columns - 1): the cells that show something
    errors_px: Array

    @property
    def positions(self) -> Array:
        """From -1 to 1, with y upward."""
        return np.asarray((2 * (self.pixels + 0.5) / self.size - 1) * [1, -1])

    @property
    def triangles(self) -> Array:
        """Anticlockwise."""
        return np.asarray(grid_triangles(*self.pixels.shape[:2])[np.tile(self.used.ravel(), 2), ::-1])

    def at_nodes(self, image: Array) -> Array:
        return sample(image.astype(np.float32), np.clip(self.pixels, 0, np.array(self.size) - 1))


def warp_mesh(places: Array, wanted: Array | None = None, coarsest_px: int = _STEPS_PX[0]) -> WarpMesh:
    """As coarse as stays true. It covers the `wanted` pixels; by default, all that have a place."""
    wanted = np.isfinite(places[..., 0]) if wanted is None else wanted
    sampler = Sampler(places)
    sampler.known &= wanted
    for step in (step for step in _STEPS_PX if step <= coarsest_px):
        cells = -(-np.array(sampler.size) // step)
        pixels = pixel_grid(*cells + 1) * (sampler.size / cells) - 0.5
        nodes = sampler.at(pixels)
        errors = sampler.errors_px(nodes, pixels)
        if not len(errors) or np.percentile(errors, 99.9) < _WANTED_PX:
            break
    used = cv2.resize(wanted.astype(np.float32), tuple(cells.tolist()), interpolation=cv2.INTER_AREA) > 0
    return WarpMesh(sampler.size, pixels, nodes, used, errors)
