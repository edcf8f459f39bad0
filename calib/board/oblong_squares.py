"""A board whose squares are not square, as a printer's paper feed or a "fit to page" makes them.

Taken for square, such a board bends the cameras' lenses, and so the screen's shape.
"""

from dataclasses import replace

import numpy as np

from seamwright.calib.board.adjustment import BoardEstimate, BoardObservations, adjust_boards, camera_prior
from seamwright.calib.board.detect import BoardView, confusable_turns
from seamwright.calib.board.first_guess import LinkedCameras
from seamwright.model.findings import Finding, note
from seamwright.model.site import Board

_MIN_STRETCH = 0.002  # less changes a screen's shape by about a millimetre in three metres
_ROUNDS = 3  # of numbering a square board and fitting it, each of which improves the other
_WORTH_IT = 0.9  # the stretch must lower the reprojection error to this share; by chance it gains under a percent


def _stretch_of_pose(estimate: BoardEstimate, views: BoardObservations, pose: str) -> float:
    """Return the stretch that best explains one pose's residuals, with the cameras held still."""
    free = replace(estimate, bend=np.zeros(0), stretch=np.zeros(1))
    keys = [key for key in views if key[1] == pose]
    jacobian = np.concatenate([free.jacobian(key, views[key])[0][..., -7:].reshape(-1, 7) for key in keys])
    residuals = np.concatenate([free.residuals_px(key, views[key]).ravel() for key in keys])
    return float(np.linalg.lstsq(jacobian, -residuals)[0][-1])


def _numbered_alike(estimate: BoardEstimate, views: BoardObservations) -> tuple[BoardEstimate, BoardObservations]:
    """Renumber a chessboard with as many rows as columns, so that its squares are wider along x in every pose."""
    poses, views = dict(estimate.room_from_board), dict(views)
    for name, pose in poses.items():
        if _stretch_of_pose(estimate, views, name) < 0:
            views |= {key: view.turned(1) for key, view in views.items() if key[1] == name}
            poses[name] = replace(pose, rotation=pose.rotation @ np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]))
    return replace(estimate, room_from_board=poses), views


def stretched(view: BoardView, scale: tuple[float, float]) -> BoardView:
    """Return the view with the board's x and y scaled."""
    return replace(view, board_mm=view.board_mm * [*scale, 1])


def allow_for_oblong_squares(group: LinkedCameras, board: Board) -> tuple[float, float] | None:
    """Measure the squares' aspect, starting from the group's rigid fit. If they are oblong, correct its views in place.

    Return the scales of the board's x and y if so. `square_mm` is taken to hold along the board's shorter side,
    which a printer's paper feed does not stretch.
    """
    oblong, views = replace(group.estimate, bend=np.zeros(3), stretch=np.zeros(1)), group.views
    priors, unnumbered = [camera_prior(camera.lens) for camera in oblong.cameras], 1 in confusable_turns(board)
    for _ in range(_ROUNDS if unnumbered else 1):
        if unnumbered:
            oblong, views = _numbered_alike(oblong, views)
        oblong = adjust_boards(oblong, views, priors)[0]
        if abs(oblong.stretch[0]) < _MIN_STRETCH:
            return None
    square = adjust_boards(replace(oblong, stretch=np.zeros(0)), views, priors)[0]
    if np.median(oblong.errors_px(views)) > _WORTH_IT * np.median(square.errors_px(views)):
        return None
    aspect, wide = 1 + float(oblong.stretch[0]), board.squares[0] >= board.squares[1]
    scale = (aspect, 1.0) if wide else (1.0, 1 / aspect)
    group.views = {key: stretched(view, scale) for key, view in views.items()}
    group.estimate = BoardEstimate(oblong.cameras, oblong.room_from_board)
    return scale


def oblong_note(board: Board, scale: tuple[float, float]) -> Finding:
    """Say how the squares were printed, given the scales of the board's x and y."""
    side = "their shorter side" if board.squares[0] == board.squares[1] else "the board's shorter side"
    return note(
        "board-oblong",
        f"The board's squares are not square: their sides differ by {max(scale) / min(scale) - 1:.1%}, which is "
        f"allowed for. They are taken as {board.square_mm * scale[0]:.2f} x {board.square_mm * scale[1]:.2f} mm, so "
        f"square_mm must be measured along {side}.",
    )
