"""Bundle adjustment of the cameras' intrinsics and extrinsics, with the board's poses and its flaws.

The *sway* is how far a hand-held board moves between one camera's photo of a pose and another's. The *stretch*
is the share by which its squares were printed wider than high.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.model.geometry.device import ANCHOR, DEVICE_PARAMETERS, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import Pose, motion_jacobian
from seamwright.model.numerics.arrays import Array, dot, length, robust_sigma
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.solver_summary import SolverSummary, over_rounds

ViewKey = tuple[int, str]  # the camera's index, and the pose's name
BoardObservations = dict[ViewKey, BoardView]

_LOSS_SCALE = 4.0  # of the Cauchy loss, in standard deviations: sound corners keep nearly their full weight
_MIN_SIGMA_PX = 0.01  # better than any detector; it keeps the weights finite on exact data
_LOOSE_SWAY = np.repeat([0.02, 5.0], 3)  # radians and mm: more than a hand drifts between two shots


def _bend_terms(board_mm: Array) -> Array:
    """Return (n, 3): how far each corner stands out of the board's plane, for a unit of each curvature."""
    x, y = board_mm[:, 0], board_mm[:, 1]
    return np.column_stack([x * x, x * y, y * y])


@dataclass(frozen=True)
class BoardEstimate:
    """All that the adjustment solves for.

    A parameter step holds each camera's parameters, each pose's six, the bend's, each sway's six, and the stretch,
    in that order.
    """

    cameras: list[Device]
    room_from_board: dict[str, Pose]
    bend: Array = field(default_factory=lambda: np.zeros(0))  # three curvatures in 1/mm; none for a flat board
    sway: dict[ViewKey, Array] = field(default_factory=dict)  # (6,) by view: its motion from the shared pose
    stretch: Array = field(default_factory=lambda: np.zeros(0))  # (1,), or empty for squares that are square
    solver: SolverSummary | None = None  # of the adjustment that led here

    def bent_mm(self, view: BoardView) -> Array:
        """Return the corners (n, 3) in the board's frame."""
        heights = _bend_terms(view.board_mm) @ self.bend if len(self.bend) else np.zeros(len(view.board_mm))
        return np.asarray(view.board_mm * [1 + self.stretch.sum(), 1, 1] + np.outer(heights, [0, 0, 1]))

    def pose_in(self, key: ViewKey) -> Pose:
        """Return the room-from-board pose at the moment of one photo."""
        shared = self.room_from_board[key[1]]
        return shared @ Pose.from_vector(self.sway[key]) if key in self.sway else shared

    def residuals_px(self, key: ViewKey, view: BoardView) -> Array:
        """Return one photo's reprojection residuals (n, 2)."""
        return np.asarray(self.cameras[key[0]].project(self.pose_in(key).apply(self.bent_mm(view))) - view.camera_px)

    def errors_px(self, views: BoardObservations) -> Array:
        """Return the reprojection errors (n,) of all corners in these photos."""
        return length(np.concatenate([self.residuals_px(key, view) for key, view in views.items()]))

    def jacobian(self, key: ViewKey, view: BoardView) -> tuple[Array, Array]:
        """Return the Jacobian (n, 2, k) of `residuals_px`, and the entries (k,) of a step to which its columns belong.

        The sway, if there is one, has the last six. It is small, so the shared pose and the sway get one block, which
        is exact only where the sway is zero.
        """
        camera, board, bent = self.cameras[key[0]], self.pose_in(key), self.bent_mm(view)
        points = board.apply(bent)
        corner_jacobian = camera.point_jacobian(points) @ board.rotation
        pose_jacobian = corner_jacobian @ motion_jacobian(bent)
        bend_jacobian = corner_jacobian[..., 2:] * _bend_terms(view.board_mm)[:, None, : len(self.bend)]
        stretch_jacobian = corner_jacobian[..., :1] * view.board_mm[:, None, : len(self.stretch)]
        of_cameras, of_boards, of_bend, of_sway, of_stretch = self._split(np.arange(self.parameter_count))
        blocks = [camera.parameter_jacobian(points), pose_jacobian, bend_jacobian, stretch_jacobian]
        columns = [of_cameras[key[0]], of_boards[list(self.room_from_board).index(key[1])], of_bend, of_stretch]
        if key in self.sway:
            blocks.append(pose_jacobian)
            columns.append(of_sway[list(self.sway).index(key)])
        return np.dstack(blocks), np.concatenate(columns)

    @property
    def parameter_count(self) -> int:
        motions = len(self.room_from_board) + len(self.sway)
        return DEVICE_PARAMETERS * len(self.cameras) + 6 * motions + len(self.bend) + len(self.stretch)

    def _split(self, step: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Split a step into rows for the cameras, rows for the poses, the bend, rows for the sways, and the stretch."""
        counts = (
            DEVICE_PARAMETERS * len(self.cameras),
            6 * len(self.room_from_board),
            len(self.bend),
            6 * len(self.sway),
        )
        cameras, boards, bend, sways, stretch = np.split(step, np.cumsum(counts))
        return cameras.reshape(-1, DEVICE_PARAMETERS), boards.reshape(-1, 6), bend, sways.reshape(-1, 6), stretch

    def moved(self, step: Array) -> "BoardEstimate":
        """Return the estimate after a step (parameter_count,)."""
        of_cameras, of_boards, of_bend, of_sway, of_stretch = self._split(step)
        cameras = [camera.moved(s) for camera, s in zip(self.cameras, of_cameras, strict=True)]
        poses = zip(self.room_from_board.items(), of_boards, strict=True)
        boards = {name: pose @ Pose.from_vector(s) for (name, pose), s in poses}
        sways = {key: sway + s for (key, sway), s in zip(self.sway.items(), of_sway, strict=True)}
        return BoardEstimate(cameras, boards, self.bend + of_bend, sways, self.stretch + of_stretch)


def camera_prior(lens: Lens) -> LensPrior:
    """Return a weak prior on a camera's intrinsics, which keeps distortion tame where no board was seen."""
    focal, sigmas = np.full(2, lens.focal_px.mean()), (1.0, 0.3, 0.002, 0.002, 0.03)
    return LensPrior.around(lens.size, focal, focal=1, aspect=0.003, shift=(0.05, 0.05), distortion=sigmas)


def focal_uncertainty(information: Array, number: int, lens: Lens) -> float:
    """Return the standard deviation of a camera's focal length, as a share of it. `information` is on all cameras."""
    return float(np.sqrt(abs(np.linalg.inv(information).diagonal()[DEVICE_PARAMETERS * number + 6])) / lens.focal_px[0])


def _sigma_px(estimate: BoardEstimate, views: BoardObservations, camera: int) -> float:
    """Estimate the noise in one camera's corners from its residuals."""
    residuals = np.concatenate([estimate.residuals_px(key, view) for key, view in views.items() if key[0] == camera])
    return max(robust_sigma(residuals), _MIN_SIGMA_PX)


def adjust_boards(
    estimate: BoardEstimate, views: BoardObservations, priors: list[LensPrior], sway_sigma: Array = _LOOSE_SWAY
) -> tuple[BoardEstimate, Array]:
    """Return the best fit, and the information matrix of its cameras with the board's parameters marginalised.

    The bend, the sway and the stretch are fitted if the estimate has them. `sway_sigma` (6,) is the prior's standard
    deviation of a sway.
    """

    def cost(state: BoardEstimate) -> float:
        residuals = np.concatenate([state.residuals_px(key, view) / sigmas[key[0]] for key, view in views.items()])
        lens_cost = sum(prior.cost(camera.lens) for prior, camera in zip(priors, state.cameras, strict=True))
        sway_cost = sum(float(np.square(sway / sway_sigma).sum()) for sway in state.sway.values())
        return cauchy_cost(dot(residuals, residuals), _LOSS_SCALE) + lens_cost + sway_cost

    def normal_equations(state: BoardEstimate) -> tuple[Array, Array]:
        hessian, gradient = np.zeros((state.parameter_count,) * 2), np.zeros(state.parameter_count)
        for key, view in views.items():
            residuals = state.residuals_px(key, view) / sigmas[key[0]]
            root_weights = np.sqrt(cauchy_weights(dot(residuals, residuals), _LOSS_SCALE))[:, None]
            jacobian, columns = state.jacobian(key, view)
            if key in state.sway:
                hessian[columns[-6:], columns[-6:]] += sway_sigma**-2
                gradient[columns[-6:]] += state.sway[key] / sway_sigma**2
            rows = (jacobian * (root_weights / sigmas[key[0]])[..., None]).reshape(-1, len(columns))
            hessian[np.ix_(columns, columns)] += rows.T @ rows
            gradient[columns] += rows.T @ (residuals * root_weights).ravel()
        for number, (prior, camera) in enumerate(zip(priors, state.cameras, strict=True)):
            prior.add_to(hessian, gradient, DEVICE_PARAMETERS * number, camera.lens)
        hessian[:6, :6] += ANCHOR * np.eye(6)  # the first camera fixes the frame
        return hessian, gradient

    start, rounds = estimate, []
    for _ in range(2):  # the noise is known only once the fit is near
        sigmas = [_sigma_px(estimate, views, camera) for camera in range(len(estimate.cameras))]
        estimate, summary = minimise(estimate, cost, normal_equations, BoardEstimate.moved)
        rounds.append(summary)
    hessian, split = normal_equations(estimate)[0], DEVICE_PARAMETERS * len(estimate.cameras)
    cross = hessian[:split, split:]
    information = hessian[:split, :split] - cross @ np.linalg.solve(hessian[split:, split:], cross.T)
    return replace(estimate, solver=over_rounds(rounds, cost(start))), information
