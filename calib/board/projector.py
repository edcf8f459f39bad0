"""A projector's lens from patterns shown on the printed board.

The patterns tell which projector pixel lights each corner of the board. The projector is then one more camera, as in
Moreno and Taubin, "Simple, Accurate, and Robust Projector-Camera Calibration", with a local quadratic in place of their
local homography.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import Delaunay, KDTree

from seamwright.calib.board.adjustment import adjust_boards, camera_prior, focal_uncertainty
from seamwright.calib.board.detect import BoardView
from seamwright.calib.board.first_guess import initial_lens, link_cameras
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.least_squares import cauchy_weights
from seamwright.model.numerics.solver_summary import Solves, stall_doubts
from seamwright.model.observations import Correspondences
from seamwright.model.site import ProjectorEntry

MIN_POSES = 3  # the least that fix a pinhole's intrinsics
_MIN_NEIGHBOURS = 40  # projected corners for a quadratic's six terms, with plenty to spare for those that ink biases
_MIN_CORNERS = 12  # of the board that the projector must light, as for a camera's view of a ChArUco board
# As for cameras; but boards cover little of a projector's frame, so its focal length is allowed to be less sure.
_DOUBTFUL_RMS_PX, _DOUBTFUL_FOCAL_SHARE = 1.0, 0.02
_PROJECTOR = "/projector"  # no camera can have this name
_MORE_POSES = "Show the patterns on the whole board in 5 or more poses, tilted differently, moving only the board."


@dataclass(frozen=True)
class MeasuredLens:
    """A projector's intrinsics, and how well the boards fixed them."""

    lens: Lens
    rms_px: float  # over the cameras' and the projector's corners together
    poses: int
    findings: list[Finding]
    solves: Solves


def _pixel_lighting(corner_px: Array, near: Correspondences) -> Array:
    """Return the projector pixel that lights a board's corner; NaN unless projected corners surround it.

    It comes from a quadratic through those. The fit is robust, since any that straddle the printed ink are biased.
    """
    offsets = near.camera_px - corner_px
    x, y = (offsets / length(offsets).max()).T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    weights = 1 / near.sigma_px**2
    for _ in range(4):
        root = np.sqrt(weights)[:, None]
        fit = np.linalg.lstsq(terms * root, near.projector_px * root)[0]
        errors = length(terms @ fit - near.projector_px)
        weights = cauchy_weights(errors**2, float(np.median(errors)) + 1e-6) / near.sigma_px**2
    surrounded = (offsets.min(axis=0) < 0).all() and (offsets.max(axis=0) > 0).all()
    return np.asarray(fit[0] if surrounded else np.full(2, np.nan))


def board_in_projector(view: BoardView, seen: Correspondences, entry: ProjectorEntry) -> BoardView | None:
    """Return a camera's view of the board in the projector's pixels; None if too little of the board is lit."""
    square_px = float(np.median(np.ravel(KDTree(view.camera_px).query(view.camera_px, [2])[0])))
    outward = view.camera_px - view.camera_px.mean(axis=0)
    outline = view.camera_px + 0.9 * square_px * outward / np.maximum(length(outward), 1)[:, None]
    on_board = np.flatnonzero(Delaunay(outline).find_simplex(seen.camera_px) >= 0)
    if len(on_board) < _MIN_NEIGHBOURS:
        return None
    tree = KDTree(seen.camera_px[on_board])
    within_a_square = int(np.median(tree.query_ball_point(view.camera_px, 1.2 * square_px, return_length=True)))
    nearby = map(seen.where, on_board[tree.query(view.camera_px, max(within_a_square, _MIN_NEIGHBOURS))[1]])
    pixels = np.array([_pixel_lighting(corner, near) for corner, near in zip(view.camera_px, nearby, strict=True)])
    lit = np.isfinite(pixels[:, 0])
    return BoardView(entry.size, view.board_mm[lit], pixels[lit]) if lit.sum() >= _MIN_CORNERS else None


def _projector_prior(lens: Lens) -> LensPrior:
    """Return a prior that holds distortion firmly, since boards cover little of a projector's frame."""
    focal, sigmas = np.full(2, lens.focal_px.mean()), (0.1, 0.1, 0.002, 0.002, 0.02)
    return LensPrior.around(lens.size, focal, focal=1, aspect=0.01, shift=(0.1, 0.5), distortion=sigmas)


def _unmirrored(views: dict[str, BoardView]) -> dict[str, BoardView]:
    """Flip the views if the projector's image is mirrored. A lens is stored as it is with no mirror in its path."""
    first = next(iter(views.values()))
    linear_map = np.linalg.lstsq(first.board_mm[:, :2] - first.board_mm[:, :2].mean(axis=0), first.camera_px)[0]
    if np.linalg.det(linear_map) > 0:
        return views
    return {name: replace(v, camera_px=v.camera_px * [-1, 1] + [v.size[0] - 1, 0]) for name, v in views.items()}


def measure_lens(
    entry: ProjectorEntry,
    views: dict[str, dict[str, tuple[BoardView, BoardView]]],
    kinds: dict[str, str],
    notes: list[Finding],
) -> MeasuredLens:
    """Calibrate a projector together with the cameras that saw it light the board.

    `views` hold the board as a camera and as the projector see it, by camera and pose. `kinds` are the cameras' kinds
    of lens, and `notes` are passed on.
    """
    views = {camera: pairs for camera, pairs in views.items() if len(pairs) >= MIN_POSES}
    if not views:
        raise SeamwrightError(
            "board-too-few",
            f"{entry.name}: too few boards. {MIN_POSES} poses are needed that show both the board and the patterns.",
            _MORE_POSES,
            notes,
            projectors=[entry.name],
        )
    boards = {c: {f"{pose}/{c}": pair[0] for pose, pair in pairs.items()} for c, pairs in views.items()}
    lenses = {c: initial_lens(list(poses.values()), kinds[c], camera_prior) for c, poses in boards.items()}
    lit = _unmirrored({f"{pose}/{c}": pair[1] for c, pairs in views.items() for pose, pair in pairs.items()})
    boards[_PROJECTOR] = lit
    lenses[_PROJECTOR] = initial_lens(list(lit.values()), entry.lens.replace("free", "auto"), _projector_prior)
    group, *apart = link_cameras(lenses, boards, (0,), MIN_POSES)
    if apart or group.unmatched:
        raise SeamwrightError(
            "board-misfit",
            f"{entry.name}: the projector or a camera moved between poses.",
            _MORE_POSES,
            projectors=[entry.name],
        )
    number = group.names.index(_PROJECTOR)
    priors = [(_projector_prior if name == _PROJECTOR else camera_prior)(lenses[name]) for name in group.names]
    estimate, information = adjust_boards(group.estimate, group.views, priors)
    lens, error = estimate.cameras[number].lens, rms(estimate.errors_px(group.views))
    doubts = []
    if error > _DOUBTFUL_RMS_PX:
        sentence = f"{entry.name}: the boards fit to only {error:.1f} px."
        doubts.append(doubt("board-fit-poor", sentence, "Use a flat, stiff board.", projectors=[entry.name]))
    if not (uncertainty := focal_uncertainty(information, number, lens)) < _DOUBTFUL_FOCAL_SHARE:
        sentence = f"{entry.name}: the boards fix its focal length to only {uncertainty:.0%}."
        doubts.append(doubt("board-focal-unsure", sentence, _MORE_POSES, projectors=[entry.name]))
    solves = {f"lens fit of {entry.name}": estimate.solver} if estimate.solver else {}
    poses = {pose for of_camera in views.values() for pose in of_camera}
    return MeasuredLens(lens, error, len(poses), notes + doubts + stall_doubts(solves), solves)
