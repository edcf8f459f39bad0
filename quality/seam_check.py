"""Measuring seams from photos of a card that was shown through the finished warp, one projector at a time.

Projectors that agree put each of the card's corners at one place in a camera's frame, wherever the camera stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import cv2
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.geometry.device import Device
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.numerics.saddle import find_saddles, smooth_for
from seamwright.model.numerics.smooth_field import shared_size

_STRIDE = 4
_MAX_SIDE_PX = 8192
_MIN_CORNERS, _MIN_SEAM_CORNERS = 20, 8
_MAX_ASYMMETRY = 0.25
_MIN_CONFIRMED = 0.5
_QUADRANTS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2
_WORTH_BLAMING_A_CAMERA = 0.6  # its turn must shrink the projectors' shifts to this share


@dataclass(frozen=True)
class CheckCard:
    """A checkerboard gives the corners, and random cells tell one from the next."""

    cells: Size
    cell_px: int

    @staticmethod
    def covering(content_size: Size, cell_px: int) -> "CheckCard":
        columns, rows = (max(2 * round(side / cell_px / 2), 4) for side in content_size)
        return CheckCard((columns, rows), min(cell_px, _MAX_SIDE_PX // max(columns, rows)))

    def code(self) -> Array:
        return np.random.default_rng(0).random(self.cells[::-1]) < 0.5

    def pictures(self) -> list[Array]:
        """RGB: each of the two, then its inverse."""
        checker, cell = (
            pixel_grid(*self.cells).sum(axis=2) % 2 == 0,
            np.full((self.cell_px, self.cell_px, 3), 255, np.uint8),
        )
        return [np.kron(own[..., None], cell) for white in (checker, self.code()) for own in (white, ~white)]


@dataclass(frozen=True)
class CardObservation:
    """The corners of one projector that one camera confirmed."""

    corners: Array  # (n, 2) integer column and row on the card
    points_mm: Array
    shift_px: Array  # (n, 2) in the camera, from where the bundle says
    to_projector: Array  # (n, 2, 2) from the camera's pixels to the projector's


def _expected(card: CheckCard, projector: Projector, mapping: Mapping) -> tuple[Array, Array, Array]:
    """The card's corners in the frame, their pixels, and the two sides (n, 2, 2) of a cell there."""
    places = (mapping.places(projector.mapped_points(mapping)[::_STRIDE, ::_STRIDE]) * card.cells).astype(np.float32)
    slopes = np.stack([np.gradient(places, _STRIDE, axis=axis) for axis in (1, 0)], axis=-1)
    misses = length(places - np.rint(places))
    near = np.argwhere((misses < 0.3) & (np.abs(slopes) < 0.25).all(axis=(2, 3)))
    near = near[np.abs(np.linalg.det(slopes[*near.T])) > 1e-7]
    near = near[misses[*near.T].argsort()]
    near = near[np.unique(np.rint(places[*near.T]), axis=0, return_index=True)[1]]
    corners, sides = np.rint(places[*near.T]), np.linalg.inv(slopes[*near.T])
    pixels = near[:, ::-1] * _STRIDE + (sides @ (corners - places[*near.T])[..., None])[..., 0]
    inner = ((corners > 0) & (corners < card.cells)).all(axis=1)
    return corners[inner].astype(np.int64), pixels[inner], sides[inner]


def observe_card(
    card: CheckCard, projector: Projector, mapping: Mapping, camera: Device, photos: Sequence[Array]
) -> CardObservation | None:
    """None if the picture is nowhere near where it should be."""
    corners, pixels, sides = _expected(card, projector, mapping)
    points = sample(projector.pixel_points_mm(), pixels + np.array([[0, 0], [2, 0], [0, 2]])[:, None], np.nan)
    seen = camera.pixels_facing(points.astype(np.float64))
    to_camera = np.moveaxis(seen[1:] - seen[0], 0, -1) / 2
    usable = np.flatnonzero(np.abs(np.linalg.det(np.nan_to_num(to_camera))) > 1e-4)
    if len(usable) < _MIN_CORNERS:
        return None
    corners, points, guesses, to_camera = corners[usable], points[0, usable], seen[0, usable], to_camera[usable]
    axes = to_camera @ sides[usable]
    cell_px = float(np.median(length(axes[..., 0])))
    checker, code = (smooth_for(cv2.subtract(photos[n], photos[n + 1], dtype=cv2.CV_32F), cell_px) for n in (0, 2))
    light = smooth_for(cv2.add(photos[0], photos[1], dtype=cv2.CV_32F), cell_px) + 0.02 * np.iinfo(photos[0].dtype).max
    saddles = find_saddles(checker / light, guesses, axes)
    clear = (saddles.asymmetry < _MAX_ASYMMETRY) & np.isfinite(saddles.position_px[:, 0])
    around = sample(code, saddles.position_px[:, None] + _QUADRANTS / 2 @ axes.transpose(0, 2, 1)) > 0
    cells = np.floor(corners[:, None] + _QUADRANTS).astype(np.int64)
    good = clear & (around == card.code()[cells[..., 1], cells[..., 0]]).all(axis=1)
    if good.sum() < max(_MIN_CORNERS, _MIN_CONFIRMED * clear.sum()):
        return None
    return CardObservation(
        corners[good], points[good], (saddles.position_px - guesses)[good], np.linalg.inv(to_camera[good])
    )


def _size_px(parts: Sequence[tuple[Array, Array, Array]]) -> float:
    """The RMS of shifts in projector pixels, without the cameras' noise. Parts are corners, shifts and their scale."""
    corners = np.concatenate([part[0] for part in parts])
    shifts = np.concatenate([(scale @ shift[..., None])[..., 0] for _, shift, scale in parts])
    sound = length(shifts) <= 3 * np.percentile(length(shifts), 90)
    return shared_size(corners[sound] + np.random.default_rng(0).uniform(0, 1e-3, corners[sound].shape), shifts[sound])


def seam_errors_px(sightings: dict[str, dict[str, CardObservation]]) -> dict[tuple[str, str], float]:
    """`sightings` are by projector and camera."""
    errors = {}
    for a, b in combinations(sightings, 2):
        parts = []
        for first, second in ((sightings[a][c], sightings[b][c]) for c in sightings[a] if c in sightings[b]):
            _, i, j = np.intersect1d(first.corners @ [1, 1j], second.corners @ [1, 1j], return_indices=True)
            parts.append((first.corners[i], first.shift_px[i] - second.shift_px[j], first.to_projector[i]))
        if sum(len(part[0]) for part in parts) >= _MIN_SEAM_CORNERS:
            errors[a, b] = _size_px(parts)
    return errors


def _without_turn(camera: Device, sightings: dict[str, CardObservation]) -> dict[str, Array]:
    """Each projector's shifts, less those of a turn of the camera if one explains most of them."""
    slopes = {name: camera.by_parameters(own.points_mm.astype(np.float64))[..., :3] for name, own in sightings.items()}
    turns = [np.linalg.lstsq(slopes[n].reshape(-1, 3), own.shift_px.ravel())[0] for n, own in sightings.items()]

    def left(turn: Array) -> dict[str, Array]:
        return {name: own.shift_px - slopes[name] @ turn for name, own in sightings.items()}

    def cost(turn: Array) -> float:
        return float(sum(np.median(length(shifts)) for shifts in left(turn).values()))

    best = min(turns, key=cost)
    return left(best if len(sightings) > 1 and cost(best) < _WORTH_BLAMING_A_CAMERA * cost(0 * best) else 0 * best)


def movements_px(
    sightings: dict[str, dict[str, CardObservation]], cameras: dict[str, Device]
) -> tuple[dict[str, float], dict[str, float]]:
    """How far each projector's picture has moved, in its own pixels; and each camera's view, in its."""
    parts: dict[str, list[tuple[Array, Array, Array]]] = {name: [] for name in sightings}
    turned = {}
    for name, camera in cameras.items():
        if own := {projector: views[name] for projector, views in sightings.items() if name in views}:
            for projector, shifts in _without_turn(camera, own).items():
                parts[projector].append((own[projector].corners, shifts, own[projector].to_projector))
                turned[name] = float(np.median(length(own[projector].shift_px - shifts)))
    return {name: _size_px(own) for name, own in parts.items() if own}, turned
