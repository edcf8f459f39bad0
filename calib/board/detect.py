"""Finding the printed board in a photo."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np

from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid
from seamwright.model.numerics.saddle import Saddles, correct_edge_curvature, find_saddles, smooth_for
from seamwright.model.site import Board

# A larger photo is shrunk to this for OpenCV's search, which is slow; refinement is at full size.
_SEARCH_SIDE_PX = 1280
_MIN_CHARUCO_CORNERS = 12  # three times what a homography needs, so that a misread marker stands out
_MIN_CLEAR_PX = 5  # of white around a marker; with less, the marker's blur would bias the refined corner
_MAX_ASYMMETRY = 0.25  # see `Saddles`; a corner that is less symmetric is partly hidden


@dataclass(frozen=True)
class BoardView:
    """The inner corners that one photo shows."""

    size: Size
    board_mm: Array  # (n, 3), from the board's centre, with z = 0
    camera_px: Array  # (n, 2)

    def turned(self, quarters: int) -> "BoardView":
        """Return the same corners, numbered as if the board were turned by so many quarter turns."""
        turn = np.linalg.matrix_power(np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]), quarters)
        return replace(self, board_mm=self.board_mm @ turn)


BoardDetections = list[tuple[BoardView | None, float]]  # of one photo, by each layout: the view, and how badly it fits


def confusable_turns(board: Board) -> tuple[int, ...]:
    """Return the quarter turns by which two cameras may disagree about which corner comes first."""
    if board.kind == "charuco":
        return (0,)
    return (0, 1, 2, 3) if board.squares[0] == board.squares[1] else (0, 2)


def charuco_layout(board: Board, legacy: bool = False) -> cv2.aruco.CharucoBoard:
    """Return OpenCV's model of a ChArUco board, with the markers where they were before version 4.6 if `legacy`."""
    assert board.marker_mm is not None
    layout = cv2.aruco.CharucoBoard(board.squares, board.square_mm, board.marker_mm, board.markers())
    layout.setLegacyPattern(legacy)
    return layout


def find_board(photo: Array, board: Board) -> BoardDetections:
    """Detect the board in a grey photo, once for each layout that it may have. `likeliest_layout` chooses."""
    grey = np.asarray(cv2.normalize(photo, np.empty(0), 0, 255, cv2.NORM_MINMAX, cv2.CV_8U))
    size, inner = (photo.shape[1], photo.shape[0]), (board.squares[0] - 1, board.squares[1] - 1)
    if board.kind == "chessboard":
        return [(_view(_chessboard_corners(grey, inner), size, board), 0.0)]
    markers, ids, _ = cv2.aruco.ArucoDetector(board.markers()).detectMarkers(grey)
    # OpenCV 4.6 moved the markers of boards with an even number of rows, and both kinds are still in use.
    layouts = [charuco_layout(board, legacy) for legacy in (False, True)]
    if not len(markers):
        return [(None, 0.0)] * len(layouts)
    views = [_view(_charuco_corners(grey, layout, inner, markers, ids), size, board) for layout in layouts]
    return [(view, _misfit_px(layout, markers, ids)) for view, layout in zip(views, layouts, strict=True)]


def likeliest_layout(photos: Iterable[BoardDetections]) -> int:
    """Return the index of the layout that fits all the photos best.

    One photo cannot tell if the board's side is out of view, since the layouts then differ only by a shift.
    """
    return int(np.log1p([[misfit for _, misfit in readings] for readings in photos]).sum(axis=0).argmin())


def _view(pixels: Array, size: Size, board: Board) -> BoardView | None:
    """Return the view of corners (rows, columns, 2), of which the missing are NaN; None if they are too few."""
    inner = pixels.shape[1], pixels.shape[0]
    found = np.isfinite(pixels[..., 0])
    # Corners in a line or two do not fix the board's pose.
    if found.sum() < min(_MIN_CHARUCO_CORNERS, found.size) or min(found.any(axis=0).sum(), found.any(axis=1).sum()) < 3:
        return None
    flat = (pixel_grid(*inner) - (np.array(inner) - 1) / 2)[found] * board.square_mm
    return BoardView(size, np.pad(flat, ((0, 0), (0, 1))), pixels[found])


def _saddles(grey: Array, corners_px: Array, axes: Array) -> Saddles:
    """Refine corners (n, 2) that have local axes (n, 2, 2), smoothing only the board's part of the photo."""
    margin = 2 * np.abs(axes).sum(axis=2).max()
    low = np.maximum(corners_px.min(axis=0) - margin, 0).astype(int)
    high = (corners_px.max(axis=0) + margin).astype(int)
    part = grey[low[1] : high[1], low[0] : high[0]].astype(np.float32)
    found = find_saddles(smooth_for(part, float(np.median(length(axes[..., 0])))), corners_px - low, axes)
    return replace(found, position_px=found.position_px + low)


def _chessboard_corners(grey: Array, inner: Size) -> Array:
    """Return the inner corners (rows, columns, 2), with NaN for one that was not found."""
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
    return correct_edge_curvature(lattice, np.where(clean[:, None], saddles.position_px, np.nan), axes, 1).reshape(
        grid.shape
    )


def _charuco_corners(
    grey: Array, layout: cv2.aruco.CharucoBoard, inner: Size, markers: Sequence[Array], ids: Array
) -> Array:
    pixels = np.full((inner[0] * inner[1], 2), np.nan)
    corners, found, _, _ = cv2.aruco.CharucoDetector(layout).detectBoard(grey, markerCorners=markers, markerIds=ids)
    if found is not None and len(found) >= _MIN_CHARUCO_CORNERS:
        numbers = found.ravel().astype(int)
        pixels[numbers] = _refine_charuco(grey, layout, numbers, corners.reshape(-1, 2).astype(np.float64))
    return pixels.reshape(*inner[::-1], 2)


def _refine_charuco(grey: Array, layout: cv2.aruco.CharucoBoard, numbers: Array, corners_px: Array) -> Array:
    """Refine ChArUco corners within the clear border around the markers, if that is wide enough to work in."""
    printed = np.array(layout.getChessboardCorners())[numbers, None, :2]
    view = cv2.findHomography(printed, corners_px)[0]
    if view is None:
        return corners_px
    clear = layout.getSquareLength() - layout.getMarkerLength()
    centres = cv2.perspectiveTransform(printed, view)
    axes = np.stack([cv2.perspectiveTransform(printed + s, view) - centres for s in clear * np.eye(2)], axis=-1)[:, 0]
    if np.median(length(axes[..., 0])) < _MIN_CLEAR_PX:
        return corners_px
    saddles = _saddles(grey, corners_px, axes)
    return np.where((saddles.asymmetry < _MAX_ASYMMETRY)[:, None], saddles.position_px, np.nan)


def _misfit_px(layout: cv2.aruco.CharucoBoard, markers: Sequence[Array], ids: Array) -> float:
    """Return the median distance of the markers from the homography that best fits the layout to them."""
    known = np.flatnonzero(ids.ravel() < len(layout.getIds()))
    if not len(known):
        return 0.0
    printed = np.array(layout.getObjPoints())[ids.ravel()[known], :, :2].reshape(-1, 1, 2)
    seen = np.array(markers)[known].reshape(-1, 1, 2)
    view = cv2.findHomography(printed, seen)[0]
    return 0.0 if view is None else float(np.median(length(cv2.perspectiveTransform(printed, view) - seen)))
