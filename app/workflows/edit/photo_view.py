"""A photo of the screen, and where the picture lies in it."""

from functools import reduce
from pathlib import Path

import cv2
import numpy as np

from seamwright.fit.content.room import Room
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, length, pixel_grid
from seamwright.pipeline.inputs import Inputs

_AT_EACH_END = 4  # of a set's photos; white is among them, even after a stray or two
_SEEDS_ACROSS, _MARGIN = 36, 0.15  # the pixels from which a search starts, and how far past the photo they reach
_REACH = 0.25  # of the lit screen's width: as far from it as a pin may lie
_FOUND = 2e-3  # of the picture; a search that ends farther from its place has found no pixel for it
_LINE_POINTS = 33  # smooth enough on a dome


def screen_photo(inputs: Inputs, view: str) -> Array:
    """Return a view's 8-bit grey photo (height, width) of all projectors' white, with its shadows lifted."""
    read = inputs.orientation_of(view).read

    def white(paths: list[Path]) -> Array:
        named = [path for path in paths if path.stem.endswith("-white")]
        return max(map(read, named or paths[:_AT_EACH_END] + paths[-_AT_EACH_END:]), key=lambda photo: photo.mean())

    photo = reduce(np.maximum, (white(views[view]) for views in inputs.captures.values() if view in views))
    level = photo.astype(np.float32) / max(float(np.percentile(photo[::4, ::4], 99.5)), 1)
    return cv2.convertScaleAbs(cv2.pow(level, 0.8), alpha=190)


def handle_places(mapping: Mapping) -> dict[str, tuple[float, float]]:
    """Return the places that are most worth pinning, by name."""
    if mapping.spec.is_round:
        return {"front": (0.5, 1), "right": (1, 0.5), "back": (0.5, 0), "left": (0, 0.5)}
    if mapping.wraps:
        return {"top middle": (0.5, 0), "bottom middle": (0.5, 1)}
    return {"top left": (0, 0), "top right": (1, 0), "bottom right": (1, 1), "bottom left": (0, 1)}


def guide_places(mapping: Mapping) -> list[Array]:
    """Return lines (n, 2) in the picture that show how it lies: its outline, and then those within."""
    along = np.linspace(0, 1, _LINE_POINTS)[:, None]

    def line(start: tuple[float, float], end: tuple[float, float]) -> Array:
        return np.asarray((1 - along) * start + along * end)

    if mapping.spec.is_round:
        angles = np.linspace(0, 2 * np.pi, 3 * _LINE_POINTS)
        rings = [0.5 + radius * np.column_stack([np.sin(angles), np.cos(angles)]) for radius in (1 / 2, 1 / 3, 1 / 6)]
        return [*rings, line((0, 0.5), (1, 0.5)), line((0.5, 0), (0.5, 1))]
    corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)]
    inner = [ends for share in (0.25, 0.5, 0.75) for ends in (((share, 0), (share, 1)), ((0, share), (1, share)))]
    return [np.vstack(list(map(line, corners, corners[1:]))), *(line(*ends) for ends in inner)]


class PhotoView:
    """Converts between one view's pixels and places in the picture, by way of the screen."""

    def __init__(self, room: Room, view: str) -> None:
        self.room, self.view, self._camera = room, view, room.bundle.cameras[view]
        size = np.array(self._camera.lens.size)
        self._step_px = float(size.max() * (1 + 2 * _MARGIN) / _SEEDS_ACROSS)
        counts = np.ceil(size * (1 + 2 * _MARGIN) / self._step_px).astype(int) + 1
        self._seeds_px = (pixel_grid(*counts) * self._step_px - _MARGIN * size).reshape(-1, 2).astype(np.float64)
        self._seeds_mm = self._points(self._seeds_px)

    def _points(self, pixels: Array) -> Array:
        with np.errstate(all="ignore"):  # rays far outside the photo may be no rays at all
            points, gaps = self.room.samples.cast(self._camera, pixels)
        points[~(gaps < _REACH * self.room.samples.width_mm)] = np.nan
        return self.room.room_from_scan.apply(points)

    def places(self, mapping: Mapping, pixels: Array) -> Array:
        """Return the places (n, 2) that pixels (n, 2) show; NaN far off the lit screen."""
        return mapping.free_places(self._points(pixels))

    def pixels(self, mapping: Mapping, places: Array) -> Array:
        """Return the pixels (n, 2) that show places (n, 2), by Newton's method; NaN for those out of view."""

        def between(a: Array, b: Array) -> Array:
            return np.asarray(a - b - np.rint(a - b) * [mapping.wraps, 0])

        distances = length(between(places[:, None], mapping.free_places(self._seeds_mm)))
        pixels = self._seeds_px[np.nan_to_num(distances, nan=np.inf).argmin(axis=1)]
        for _ in range(3):
            tried = self.places(mapping, np.vstack([pixels, pixels + np.eye(2)[0], pixels + np.eye(2)[1]]))
            here, right, below = np.split(tried, 3)
            jacobians = np.nan_to_num(np.stack([between(right, here), between(below, here)], axis=2))
            steps = (np.linalg.pinv(jacobians) @ np.nan_to_num(between(places, here))[..., None])[..., 0]
            pixels = pixels + np.clip(steps, -self._step_px, self._step_px)
        found = length(between(places, self.places(mapping, pixels))) < _FOUND
        return np.where(found[:, None], pixels, np.nan)
