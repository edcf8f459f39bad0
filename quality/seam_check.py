"""Measuring seams from photos of a card that was shown through the finished warp, one projector at a time.

Projectors that agree put each of the card's corners at one place in a camera's frame, wherever the camera stands.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.geometry.camera_turn import ShiftedPicture, camera_turn
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_jacobians
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.numerics.saddle import find_saddles, smooth_for
from seamwright.model.numerics.smooth_field import systematic_rms

_QUADRANTS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2  # from a corner to the middles of its cells


class Options(NamedTuple):
    stride: int = 4  # pixels between the samples in which corners are sought; a cell spans many of them
    max_side_px: int = 8192  # of the card, so that it fits in a texture
    # In a view, and in an overlap: fewer could not tell a shift from noise.
    min_corners: int = 20
    min_seam_corners: int = 8
    max_asymmetry: float = 0.25  # a corner that is less symmetric is cut by a rim or a shadow
    min_confirmed: float = 0.5  # of the clear corners must show the right code; one in sixteen does by chance


OPTIONS = Options()


@dataclass(frozen=True)
class CheckCard:
    """The test card: a checkerboard that gives the corners, and random cells that tell one from the next."""

    cells: Size
    cell_px: int

    @staticmethod
    def covering(content_size: Size, cell_px: int) -> "CheckCard":
        """Return a card with cells of about that size, for content of that size."""
        columns, rows = (max(2 * round(side / cell_px / 2), 4) for side in content_size)
        return CheckCard((columns, rows), min(cell_px, OPTIONS.max_side_px // max(columns, rows)))

    def code(self) -> Array:
        """Return which cells (rows, columns) of the random picture are white; the same every time."""
        return np.random.default_rng(0).random(self.cells[::-1]) < 0.5

    def pictures(self) -> list[Array]:
        """Return four RGB pictures: the checkerboard, its inverse, the code and its inverse."""
        checker = pixel_grid(*self.cells).sum(axis=2) % 2 == 0
        cell = np.full((self.cell_px, self.cell_px, 3), 255, np.uint8)
        return [np.kron(cells[..., None], cell) for white in (checker, self.code()) for cells in (white, ~white)]


@dataclass(frozen=True)
class CardObservation:
    """The corners of one projector that one camera confirmed."""

    corners: Array  # (n, 2) integer column and row on the card
    points_mm: Array
    shift_px: Array  # (n, 2) in the camera, from where the bundle says
    to_projector: Array  # (n, 2, 2) from the camera's pixels to the projector's


def _expected(card: CheckCard, projector: Projector, mapping: Mapping) -> tuple[Array, Array, Array]:
    """Return the card's corners (n, 2) that a projector shows, their pixels, and a cell's sides (n, 2, 2) there."""
    places = (
        mapping.places(projector.mapped_points(mapping)[:: OPTIONS.stride, :: OPTIONS.stride]) * card.cells
    ).astype(np.float32)
    jacobians = node_jacobians(places, OPTIONS.stride)
    offsets = length(places - np.rint(places))
    near = np.argwhere((offsets < 0.3) & (np.abs(jacobians) < 0.25).all(axis=(2, 3)))
    near = near[np.abs(np.linalg.det(jacobians[*near.T])) > 1e-7]
    near = near[offsets[*near.T].argsort()]
    near = near[np.unique(np.rint(places[*near.T]), axis=0, return_index=True)[1]]
    corners, sides = np.rint(places[*near.T]), np.linalg.inv(jacobians[*near.T])
    pixels = near[:, ::-1] * OPTIONS.stride + (sides @ (corners - places[*near.T])[..., None])[..., 0]
    inner = ((corners > 0) & (corners < card.cells)).all(axis=1)
    return corners[inner].astype(np.int64), pixels[inner], sides[inner]


def observe_card(
    card: CheckCard, projector: Projector, mapping: Mapping, camera: Device, photos: Sequence[Array]
) -> CardObservation | None:
    """Find the card's corners in a camera's photos of its four pictures, as one projector showed them.

    Returns None if the card is nowhere near where the bundle says.
    """
    corners, pixels, sides = _expected(card, projector, mapping)
    points = sample(projector.pixel_points_mm(), pixels + np.array([[0, 0], [2, 0], [0, 2]])[:, None], np.nan)
    seen = camera.project_visible(points.astype(np.float64))
    to_camera = np.moveaxis(seen[1:] - seen[0], 0, -1) / 2
    usable = np.flatnonzero(np.abs(np.linalg.det(np.nan_to_num(to_camera))) > 1e-4)
    if len(usable) < OPTIONS.min_corners:
        return None
    corners, points, guesses, to_camera = corners[usable], points[0, usable], seen[0, usable], to_camera[usable]
    axes = to_camera @ sides[usable]
    cell_px = float(np.median(length(axes[..., 0])))
    checker, code = (smooth_for(cv2.subtract(photos[n], photos[n + 1], dtype=cv2.CV_32F), cell_px) for n in (0, 2))
    light = smooth_for(cv2.add(photos[0], photos[1], dtype=cv2.CV_32F), cell_px) + 0.02 * np.iinfo(photos[0].dtype).max
    saddles = find_saddles(checker / light, guesses, axes)
    clear = (saddles.asymmetry < OPTIONS.max_asymmetry) & np.isfinite(saddles.position_px[:, 0])
    around = sample(code, saddles.position_px[:, None] + _QUADRANTS / 2 @ axes.transpose(0, 2, 1)) > 0
    cells = np.floor(corners[:, None] + _QUADRANTS).astype(np.int64)
    good = clear & (around == card.code()[cells[..., 1], cells[..., 0]]).all(axis=1)
    if good.sum() < max(OPTIONS.min_corners, OPTIONS.min_confirmed * clear.sum()):
        return None
    shifts = saddles.position_px - guesses
    return CardObservation(corners[good], points[good], shifts[good], np.linalg.inv(to_camera[good]))


def _systematic_px(parts: Sequence[tuple[Array, Array, Array]]) -> float:
    """Return the RMS of shifts in projector pixels, without the cameras' noise.

    Each part holds the `corners`, the shifts and the `to_projector` of one camera.
    """
    corners = np.concatenate([part[0] for part in parts])
    shifts = np.concatenate([(scale @ shift[..., None])[..., 0] for _, shift, scale in parts])
    inliers = length(shifts) <= 3 * np.percentile(length(shifts), 90)
    jitter = np.random.default_rng(0).uniform(0, 1e-3, corners[inliers].shape)  # two cameras may see one corner
    return systematic_rms(corners[inliers] + jitter, shifts[inliers])


def seam_errors_px(observations: dict[str, dict[str, CardObservation]]) -> dict[tuple[str, str], float]:
    """Return each seam's RMS error in projector pixels, from observations by projector and then by camera."""
    errors = {}
    for a, b in combinations(observations, 2):
        parts = []
        for camera in (name for name in observations[a] if name in observations[b]):
            first, second = observations[a][camera], observations[b][camera]
            _, i, j = np.intersect1d(first.corners @ [1, 1j], second.corners @ [1, 1j], return_indices=True)
            parts.append((first.corners[i], first.shift_px[i] - second.shift_px[j], first.to_projector[i]))
        if sum(len(part[0]) for part in parts) >= OPTIONS.min_seam_corners:
            errors[a, b] = _systematic_px(parts)
    return errors


def _without_rotation(camera: Device, observations: dict[str, CardObservation]) -> dict[str, Array]:
    """Return each projector's shifts, less those of a rotation of the camera if one explains most of them."""
    before = {name: camera.project(seen.points_mm.astype(np.float64)) for name, seen in observations.items()}
    pictures = {name: ShiftedPicture(px, px + observations[name].shift_px) for name, px in before.items()}
    turn = camera_turn(camera.lens, list(pictures.values()))
    return {name: turn.left_px(picture) for name, picture in pictures.items()}


def movements_px(
    observations: dict[str, dict[str, CardObservation]], cameras: dict[str, Device]
) -> tuple[dict[str, float], dict[str, float]]:
    """Return how far each projector's picture has moved, and each camera's view, both in the device's pixels."""
    parts: dict[str, list[tuple[Array, Array, Array]]] = {name: [] for name in observations}
    turned = {}
    for name, camera in cameras.items():
        if seen := {projector: views[name] for projector, views in observations.items() if name in views}:
            for projector, shifts in _without_rotation(camera, seen).items():
                parts[projector].append((seen[projector].corners, shifts, seen[projector].to_projector))
                turned[name] = float(np.median(length(seen[projector].shift_px - shifts)))
    return {name: _systematic_px(found) for name, found in parts.items() if found}, turned
