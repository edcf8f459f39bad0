"""Finding the printed board in a photo."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid
from seamwright.model.numerics.saddle import Saddles, find_saddles, smooth_for, unbowed
from seamwright.model.site import Board

_SEARCH_SIDE_PX = 1280
_MIN_CHARUCO_CORNERS = 12
_MIN_CLEAR_PX = 5
_MAX_ASYMMETRY = 0.25


@dataclass(frozen=True)
class BoardView:
    """The inner corners that one photo shows."""

    size: Size
    board_mm: Array  # (n, 3), from the board's centre, with z = 0
    camera_px: Array  # (n, 2)

    def turned(self, quarters: int) -> "BoardView":
        """The same corners, numbered from another of the board's corners."""
        turn = np.linalg.matrix_power(np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]), quarters)
        return replace(self, board_mm=self.board_mm @ turn)


Readings = list[tuple[BoardView | None, float]]  # of one photo, by each layout: the view, and how badly it fits


def confusable_turns(board: Board) -> tuple[int, ...]:
    """The quarter turns by which two cameras may disagree about which corner comes first."""
    if board.kind == "charuco":
        return (0,)
    return (0, 1, 2, 3) if board.squares[0] == board.squares[1] else (0, 2)


def charuco_layout(board: Board, legacy: bool = False) -> cv2.aruco.CharucoBoard:
    assert board.marker_mm is not None
    layout = cv2.aruco.CharucoBoard(board.squares, board.square_mm, board.marker_mm, board.markers())
    layout.setLegacyPattern(legacy)
    return layout


def find_board(photo: Array, board: Board) -> Readings:
    grey = np.asarray(cv2.normalize(photo, np.empty(0), 0, 255, cv2.NORM_MINMAX, cv2.CV_8U))
    size, inner = (photo.shape[1], photo.shape[0]), (board.squares[0] - 1, board.squares[1] - 1)
    if board.kind == "chessboard":
        return [(_view(_chessboard_corners(grey, inner), size, board), 0.0)]
    markers, ids, _ = cv2.aruco.ArucoDetector(board.markers()).detectMarkers(grey)
    # OpenCV 4.6 moved the markers of boards with an even number of rows, and both kinds are still in use.
    layouts = [charuco_layout(board, legacy) for legacy in (False, True)]
    if not len(markers):
        return [(None, 0.0)] * len(layouts)
    corners = [_charuco_corners(grey, layout, inner, markers, ids) for layout in layouts]
    return [(_view(c, size, board), _misfit_px(lay, markers, ids)) for c, lay in zip(corners, layouts, strict=True)]


def likeliest_layout(photos: Iterable[Readings]) -> int:
    """One photo cannot tell, if it misses the board's side: the layouts then differ only by a shift."""
    return int(np.log1p([[misfit for _, misfit in readings] for readings in photos]).sum(axis=0).argmin())


def _view(pixels: Array, size: Size, board: Board) -> BoardView | None:
    inner = pixels.shape[1], pixels.shape[0]
    found = np.isfinite(pixels[..., 0])
    # Corners in a line or two do not fix the board's pose.
    if found.sum() < min(_MIN_CHARUCO_CORNERS, found.size) or min(found.any(axis=0).sum(), found.any(axis=1).sum()) < 3:
        return None
    flat = (pixel_grid(*inner) - (np.array(inner) - 1) / 2)[found] * board.square_mm
    return BoardView(size, np.pad(flat, ((0, 0), (0, 1))), pixels[found])


def _saddles(grey: Array, corners_px: Array, axes: Array) -> Saddles:
    """Only the board's part of the photo is smoothed."""
    margin = 2 * np.abs(axes).sum(axis=2).max()
    low, high = (
        np.maximum(corners_px.min(axis=0) - margin, 0).astype(int),
        (corners_px.max(axis=0) + margin).astype(int),
    )
    part = grey[low[1] : high[1], low[0] : high[0]].astype(np.float32)
    found = find_saddles(smooth_for(part, float(np.median(length(axes[..., 0])))), corners_px - low, axes)
    return replace(found, position_px=found.position_px + low)


def _chessboard_corners(grey: Array, inner: Size) -> Array:
    """(rows, columns, 2), with NaN for a corner that was not found."""
    scale = min(1.0, _SEARCH_SIDE_PX / max(grey.shape))
    small = cv2.resize(grey, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    flags = cv2.CALIB_CB_ADAPTIVE_THRESH | cv2.CALIB_CB_FAST_CHECK
    found, corners = cv2.findChessboardCorners(cv2.GaussianBlur(small, (0, 0), 0.8), inner, flags=flags)
    if not found:
        found, corners = cv2.findChessboardCornersSB(small, inner, flags=cv2.CALIB_CB_NORMALIZE_IMAGE)
    if not found:
        return np.full((*inner[::-1], 2), np.nan)
    grid = (corners.reshape(*inner[::-1], 2).astype(np.float64) + 0.5) / scale - 0.5
    if np.linalg.det([grid[0, -1] - grid[0, 0], grid[-1, 0] - grid[0, 0]]) < 0:
        grid = grid[:, ::-1]
    axes = np.stack([np.gradient(grid, axis=1), np.gradient(grid, axis=0)], axis=-1).reshape(-1, 2, 2)
    saddles = _saddles(grey, grid.reshape(-1, 2), axes)
    clean = saddles.asymmetry < _MAX_ASYMMETRY  # not under a thumb or a glint
    lattice = pixel_grid(*inner).reshape(-1, 2).astype(np.int64)
    return unbowed(lattice, np.where(clean[:, None], saddles.position_px, np.nan), axes, 1).reshape(grid.shape)


def _charuco_corners(
    grey: Array, layout: cv2.aruco.CharucoBoard, inner: Size, markers: Sequence[Array], ids: Array
) -> Array:
    pixels = np.full((inner[0] * inner[1], 2), np.nan)
    corners, found, _, _ = cv2.aruco.CharucoDetector(layout).detectBoard(grey, markerCorners=markers, markerIds=ids)
    if found is not None and len(found) >= _MIN_CHARUCO_CORNERS:
        numbers = found.ravel().astype(int)
        pixels[numbers] = _sharpened(grey, layout, numbers, corners.reshape(-1, 2).astype(np.float64))
    return pixels.reshape(*inner[::-1], 2)


def _sharpened(grey: Array, layout: cv2.aruco.CharucoBoard, numbers: Array, corners_px: Array) -> Array:
    """Refined within the clear border around the markers, if that is wide enough to work in."""
    printed = np.array(layout.getChessboardCorners())[numbers, None, :2]
    view = cv2.findHomography(printed, corners_px)[0]
    if view is None:
        return corners_px
    clear = layout.getSquareLength() - layout.getMarkerLength()
    sides = [
        cv2.perspectiveTransform(printed + s, view) - cv2.perspectiveTransform(printed, view) for s in clear * np.eye(2)
    ]
    axes = np.stack(sides, axis=-1)[:, 0]
    if np.median(length(axes[..., 0])) < _MIN_CLEAR_PX:
        return corners_px
    saddles = _saddles(grey, corners_px, axes)
    return np.where((saddles.asymmetry < _MAX_ASYMMETRY)[:, None], saddles.position_px, np.nan)


def _misfit_px(layout: cv2.aruco.CharucoBoard, markers: Sequence[Array], ids: Array) -> float:
    """How far the markers lie from any perspective view of the layout."""
    known = np.flatnonzero(ids.ravel() < len(layout.getIds()))
    if not len(known):
        return 0.0
    printed = np.array(layout.getObjPoints())[ids.ravel()[known], :, :2].reshape(-1, 1, 2)
    seen = np.array(markers)[known].reshape(-1, 1, 2)
    view = cv2.findHomography(printed, seen)[0]
    return 0.0 if view is None else float(np.median(length(cv2.perspectiveTransform(printed, view) - seen)))
