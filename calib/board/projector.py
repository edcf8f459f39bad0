"""A projector's lens from patterns shown on the printed board.

The patterns tell which projector pixel lights each corner of the board. The projector is then one more camera.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import Delaunay, KDTree

from seamwright.calib.board.adjustment import adjust, camera_prior
from seamwright.calib.board.detect import BoardView
from seamwright.calib.board.first_guess import first_lens, link_cameras
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import DEVICE_PARAMETERS
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.least_squares import cauchy_weights
from seamwright.model.numerics.solver_summary import Solves, stall_doubts
from seamwright.model.observations import Correspondences
from seamwright.model.site import ProjectorEntry

MIN_POSES = 3
_MIN_NEIGHBOURS, _MIN_CORNERS = 40, 12
_DOUBTFUL_RMS_PX, _DOUBTFUL_FOCAL_SHARE = 1.0, 0.02
_PROJECTOR = "/projector"  # no camera can have this name
_MORE_POSES = "Show the patterns on the whole board in 5 or more poses, tilted differently, moving only the board."


@dataclass(frozen=True)
class MeasuredLens:
    lens: Lens
    rms_px: float  # over the cameras' and the projector's corners together
    poses: int
    notes: list[str]
    doubts: list[str]
    solves: Solves


def _pixel_lighting(corner_px: Array, camera_px: Array, projector_px: Array, sigma_px: Array) -> Array:
    """By a local quadratic. Projected corners that straddle the printed ink are biased, and lose their say."""
    offsets = camera_px - corner_px
    x, y = (offsets / length(offsets).max()).T
    terms, weights = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y]), 1 / sigma_px**2
    for _ in range(4):
        root = np.sqrt(weights)[:, None]
        fit = np.linalg.lstsq(terms * root, projector_px * root)[0]
        misses = length(terms @ fit - projector_px)
        weights = cauchy_weights(misses**2, float(np.median(misses)) + 1e-6) / sigma_px**2
    surrounded = (offsets.min(axis=0) < 0).all() and (offsets.max(axis=0) > 0).all()
    return np.asarray(fit[0] if surrounded else np.full(2, np.nan))


def as_projector_sees(view: BoardView, seen: Correspondences, entry: ProjectorEntry) -> BoardView | None:
    square_px = float(np.median(np.ravel(KDTree(view.camera_px).query(view.camera_px, [2])[0])))
    middle = view.camera_px.mean(axis=0)
    outline = (
        view.camera_px
        + 0.9 * square_px * (view.camera_px - middle) / np.maximum(length(view.camera_px - middle), 1)[:, None]
    )
    on_board = np.flatnonzero(Delaunay(outline).find_simplex(seen.camera_px) >= 0)
    if len(on_board) < _MIN_NEIGHBOURS:
        return None
    tree = KDTree(seen.camera_px[on_board])
    count = max(
        int(np.median(tree.query_ball_point(view.camera_px, 1.2 * square_px, return_length=True))), _MIN_NEIGHBOURS
    )
    pixels = np.array(
        [
            _pixel_lighting(corner, seen.camera_px[near], seen.projector_px[near], seen.sigma_px[near])
            for corner, near in zip(view.camera_px, on_board[tree.query(view.camera_px, count)[1]], strict=True)
        ]
    )
    lit = np.isfinite(pixels[:, 0])
    return BoardView(entry.size, view.board_mm[lit], pixels[lit]) if lit.sum() >= _MIN_CORNERS else None


def _projector_prior(lens: Lens) -> LensPrior:
    """Boards cover little of a projector's frame, so loose terms would swing wildly beyond them."""
    focal, spread = np.full(2, lens.focal_px.mean()), (0.1, 0.1, 0.002, 0.002, 0.02)
    return LensPrior.around(lens.size, focal, focal=1, aspect=0.01, shift=(0.1, 0.5), distortion=spread)


def _unmirrored(views: dict[str, BoardView]) -> dict[str, BoardView]:
    """A lens is stored as it is without a mirror in its light path."""
    first = next(iter(views.values()))
    slopes = np.linalg.lstsq(first.board_mm[:, :2] - first.board_mm[:, :2].mean(axis=0), first.camera_px)[0]
    if np.linalg.det(slopes) > 0:
        return views
    return {name: replace(v, camera_px=v.camera_px * [-1, 1] + [v.size[0] - 1, 0]) for name, v in views.items()}


def measure_lens(
    entry: ProjectorEntry,
    views: dict[str, dict[str, tuple[BoardView, BoardView]]],
    kinds: dict[str, str],
    notes: list[str],
) -> MeasuredLens:
    """`views` hold the board as a camera and as the projector see it, by camera and pose."""
    views = {camera: own for camera, own in views.items() if len(own) >= MIN_POSES}
    if not views:
        raise SeamwrightError(
            f"{entry.name}: too few boards. {MIN_POSES} poses are needed that show both the board and the patterns.",
            *notes,
            _MORE_POSES,
        )
    boards = {camera: {f"{pose}/{camera}": pair[0] for pose, pair in own.items()} for camera, own in views.items()}
    lenses = {camera: first_lens(list(own.values()), kinds[camera], camera_prior) for camera, own in boards.items()}
    boards[_PROJECTOR] = _unmirrored({f"{pose}/{c}": pair[1] for c, own in views.items() for pose, pair in own.items()})
    lenses[_PROJECTOR] = first_lens(
        [*boards[_PROJECTOR].values()], entry.lens.replace("free", "auto"), _projector_prior
    )
    group, *apart = link_cameras(lenses, boards, (0,), MIN_POSES)
    if apart or group.unmatched:
        raise SeamwrightError(f"{entry.name}: the projector or a camera moved between poses.", _MORE_POSES)
    number = group.names.index(_PROJECTOR)
    priors = [(_projector_prior if name == _PROJECTOR else camera_prior)(lenses[name]) for name in group.names]
    shoot, information = adjust(group.shoot, group.views, priors)
    lens, error = shoot.cameras[number].lens, rms(shoot.distances_px(group.views))
    unsure = np.sqrt(abs(np.linalg.inv(information).diagonal()[DEVICE_PARAMETERS * number + 6])) / lens.focal_px[0]
    doubts = [f"{entry.name}: the boards fit to only {error:.1f} px. Use a flat, stiff board."] * (
        error > _DOUBTFUL_RMS_PX
    )
    if not unsure < _DOUBTFUL_FOCAL_SHARE:
        doubts.append(f"{entry.name}: the boards fix its focal length to only {unsure:.0%}. {_MORE_POSES}")
    solves = {f"lens fit of {entry.name}": shoot.solver} if shoot.solver else {}
    poses = {pose for of_camera in views.values() for pose in of_camera}
    return MeasuredLens(lens, error, len(poses), notes, doubts + stall_doubts(solves), solves)
