"""What to mark on a photo: the pixels that were read, the light that was not, and what became of each corner."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from seamwright.fit.projector.point_map import PointMap
from seamwright.model.dense_map import DenseMap
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, length, sample
from seamwright.model.observations import Correspondences, Scan
from seamwright.patterns.exposure import burnt_out, normalise_exposure
from seamwright.quality.block_centres import read_in_photo
from seamwright.quality.marked_photos.drawing import Area, MarkedPhoto, Points

READ, UNREAD, BURNT, NEIGHBOUR = (40, 120, 255), (255, 215, 0), (255, 60, 200), (255, 255, 255)
KEPT, REJECTED, FAR_OFF = (130, 255, 170), (255, 50, 50), (255, 150, 0)

_MASK_SIDE_PX = 1400  # no finer than the picture
_MIN_SWING, _LIT_SHARE = 0.08, 0.4  # of full scale, and of the usual swing: light that should have been readable
_FAR_OFF_PX = 0.5  # twice what a seam may be off
_AROUND = 0.3  # of the lit part's size: so much of the room is shown on each side
_TILE_PX = 400  # the width of each photo on a sheet of boards


@dataclass(frozen=True)
class Solved:
    """As much as the solve found of one projector in one view."""

    scan: Scan
    number: int  # of the view, in the scan
    camera: Device
    point_map: PointMap | None


def _without_specks(mask: Array) -> Array:
    return np.asarray(cv2.morphologyEx(mask.view(np.uint8), cv2.MORPH_OPEN, np.ones((4, 4), np.uint8)).view(bool))


def _lit(photos: Array, read: Array) -> Array:
    """Return where the projector's light changes the photos (n, height, width), given which pixels were read."""
    steady = normalise_exposure(photos.reshape(len(photos), -1)).reshape(photos.shape)
    swing = np.ptp([cv2.blur(photo, (3, 3)) for photo in steady], axis=0)
    usual = np.median(swing[read]) if read.mean() > 0.005 else np.percentile(swing, 99.5)
    return np.asarray(swing > max(_LIT_SHARE * float(usual), _MIN_SWING * np.iinfo(photos.dtype).max))


def _residuals(solved: Solved) -> tuple[Array, str]:
    """Return how far (n,) each of the scan's corners is from where the solve puts it, and in whose pixels."""
    scan, point_map = solved.scan, solved.point_map
    seen = scan.camera_px[:, solved.number]
    if not point_map:
        return length(solved.camera.project_visible(scan.points_mm) - seen), "camera"
    nudged = scan.projector_px + np.array([[0, 0], [1, 0], [0, 1]])[:, None]
    here, *beside = solved.camera.project_visible(sample(point_map.points_mm, nudged / point_map.step_px, np.nan))
    camera_px_per_px = np.maximum(*(length(place - here) for place in beside))
    return length(here - seen) / np.maximum(camera_px_per_px, 1e-6), "projector"


def _corners(corners: Correspondences, solved: Solved | None) -> list[Points]:
    """Sort the corners that were found by what the solve made of them."""
    if not solved:
        return [Points("corners found", KEPT, corners.camera_px)]
    scan, (residuals, whose) = solved.scan, _residuals(solved)
    seen = scan.camera_px[:, solved.number]
    kept, far_off = scan.on_screen & np.isfinite(seen[:, 0]), residuals > _FAR_OFF_PX
    rejected = ~np.isin(corners.projector_px @ [1, 1j], scan.projector_px[kept] @ [1, 1j])
    return [
        Points("corners kept on the screen", KEPT, seen[kept & ~far_off]),
        Points(f"off by over {_FAR_OFF_PX} {whose} px", FAR_OFF, seen[kept & far_off]),
        Points("rejected, or off the screen", REJECTED, corners.camera_px[rejected], cross=True),
    ]


def _box_around(mask: Array, photo: Array) -> tuple[int, int, int, int] | None:
    """Return the box of the photo that holds a mask's marked part and some of the room; None if nothing is marked."""
    if not mask.any():
        return None
    x, y, width, height = np.array(cv2.boundingRect(mask.view(np.uint8))) * photo.shape[1] / mask.shape[1]
    margin = _AROUND * max(width, height, photo.shape[1] / 4)
    box = np.clip([x - margin, y - margin, x + width + margin, y + height + margin], 0, photo.shape[::-1] * 2)
    return int(box[0]), int(box[1]), int(box[2]), int(box[3])


def mark_patterns(
    photos: Sequence[Array],
    corners: Correspondences | None = None,
    solved: Solved | None = None,
    neighbours: Mapping[str, DenseMap] | None = None,
    open_px: Array | None = None,
) -> MarkedPhoto:
    """Mark one view of one projector.

    `photos` (height, width) are some of its set, with a pattern and its inverse among them. `corners` are None if it
    could not be decoded. `neighbours` are other projectors' maps in the same view, by name, which are outlined.
    `open_px` (n, 2) are the places in the photo at which its seams with those are open.
    """
    step = -(-max(photos[0].shape) // _MASK_SIDE_PX)
    small, brightest = np.array([photo[::step, ::step] for photo in photos]), np.max(photos, axis=0)
    dense = corners.dense if corners else None
    read = read_in_photo(dense)[::step, ::step].copy() if dense else np.zeros(small.shape[1:], bool)
    lit = _without_specks(_lit(small, read) | read)
    burnt = _without_specks(burnt_out(list(small)) > 0)
    areas = [
        Area("patterns read", READ, read),
        Area("lit, but not read", UNREAD, _without_specks(lit & ~read)),
        Area("burnt out", BURNT, burnt, "hatch"),
    ]
    if neighbours:
        others = np.any([read_in_photo(other)[::step, ::step] for other in neighbours.values()], axis=0)
        areas.append(Area(f"the light of {', '.join(neighbours)}", NEIGHBOUR, _without_specks(others), "outline"))
    points = _corners(corners, solved) if corners else []
    if open_px is not None:  # alone, or it would be lost among the corners
        points = [Points("seam open by over a pixel", REJECTED, open_px)]
    return MarkedPhoto(brightest, areas, points, _box_around(lit, brightest))


def board_tile(photo: Array, name: str, corners_px: Array) -> tuple[Array, Array]:
    """Return a small, labelled copy of a photo of the board for `mark_boards`, and the corners (n, 2) in it."""
    scale = _TILE_PX / photo.shape[1]
    small = cv2.resize(photo, (_TILE_PX, max(round(scale * photo.shape[0]), 1)), interpolation=cv2.INTER_AREA)
    tile = cv2.convertScaleAbs(small, alpha=255 / np.iinfo(photo.dtype).max)
    tile = cv2.copyMakeBorder(tile, 0, 28, 0, 0, cv2.BORDER_CONSTANT)
    cv2.putText(tile, ascii(name)[1:-1], (4, len(tile) - 9), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255,), 1, cv2.LINE_AA)
    return tile, (corners_px + 0.5) * scale - 0.5


def mark_boards(tiles: Sequence[tuple[Array, Array]]) -> MarkedPhoto:
    """Lay one camera's `board_tile`s out on a sheet, and mark the corners and the photos in which none was found."""
    columns, height = math.ceil(math.sqrt(len(tiles))), max(len(tile) for tile, _ in tiles)
    sheet = np.zeros((height * math.ceil(len(tiles) / columns), _TILE_PX * columns), np.uint8)
    missed, corners = np.zeros(sheet.shape, bool), []
    for number, (tile, corners_px) in enumerate(tiles):
        top, left = height * (number // columns), _TILE_PX * (number % columns)
        place = np.s_[top : top + len(tile), left : left + _TILE_PX]
        sheet[place], missed[place] = tile, not len(corners_px)
        corners.append(corners_px + np.array([left, top]))
    found = Points("corners found", KEPT, np.concatenate(corners))
    return MarkedPhoto(sheet, [Area("no board found", UNREAD, missed)], [found])
