"""Least squares over cameras and the poses of the board."""

from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.calib.board.detect import BoardView
from seamwright.model.geometry.device import ANCHOR, DEVICE_PARAMETERS, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.lens_prior import LensPrior
from seamwright.model.geometry.pose import Pose, motion_jacobian
from seamwright.model.numerics.arrays import Array, dot, length
from seamwright.model.numerics.least_squares import cauchy_cost, cauchy_weights, minimise
from seamwright.model.numerics.solver_summary import SolverSummary

Views = dict[tuple[int, str], BoardView]  # by the camera's number and the pose's name

_KNEE = 4.0
_MIN_SIGMA_PX = 0.01
_LOOSE_SWAY = np.repeat([0.02, 5.0], 3)  # radians and mm: more than a hand drifts between two shots


def _bend_terms(board_mm: Array) -> Array:
    """Return (n, 3): how far each corner stands out of the board's plane, for a unit of each curvature."""
    x, y = board_mm[:, 0], board_mm[:, 1]
    return np.column_stack([x * x, x * y, y * y])


@dataclass(frozen=True)
class BoardEstimate:
    cameras: list[Device]
    room_from_board: dict[str, Pose]
    bend: Array = field(default_factory=lambda: np.zeros(0))  # three curvatures in 1/mm; none for a flat board
    sway: dict[tuple[int, str], Array] = field(default_factory=dict)  # (6,) by view: its motion from the shared pose
    solver: SolverSummary | None = None  # of the adjustment that led here

    def bent_mm(self, view: BoardView) -> Array:
        """Return the corners (n, 3) in the board's frame."""
        heights = _bend_terms(view.board_mm) @ self.bend if len(self.bend) else np.zeros(len(view.board_mm))
        return np.asarray(view.board_mm + np.outer(heights, [0, 0, 1]))

    def pose_in(self, key: tuple[int, str]) -> Pose:
        """Return the room-from-board pose at the moment of one photo."""
        shared = self.room_from_board[key[1]]
        return shared @ Pose.from_vector(self.sway[key]) if key in self.sway else shared

    def misses_px(self, key: tuple[int, str], view: BoardView) -> Array:
        return np.asarray(self.cameras[key[0]].project(self.pose_in(key).apply(self.bent_mm(view))) - view.camera_px)

    def distances_px(self, views: Views) -> Array:
        return length(np.concatenate([self.misses_px(key, view) for key, view in views.items()]))

    def moved(self, step: Array) -> "BoardEstimate":
        ends = np.cumsum([DEVICE_PARAMETERS * len(self.cameras), 6 * len(self.room_from_board), len(self.bend)])
        of_cameras, of_boards, of_bend, of_sway = np.split(step, ends)
        boards = zip(self.room_from_board.items(), of_boards.reshape(-1, 6), strict=True)
        return BoardEstimate(
            [
                camera.moved(s)
                for camera, s in zip(self.cameras, of_cameras.reshape(-1, DEVICE_PARAMETERS), strict=True)
            ],
            {name: pose @ Pose.from_vector(s) for (name, pose), s in boards},
            self.bend + of_bend,
            {key: sway + s for (key, sway), s in zip(self.sway.items(), of_sway.reshape(-1, 6), strict=True)},
        )


def camera_prior(lens: Lens) -> LensPrior:
    focal, spread = np.full(2, lens.focal_px.mean()), (1.0, 0.3, 0.002, 0.002, 0.03)
    return LensPrior.around(lens.size, focal, focal=1, aspect=0.003, shift=(0.05, 0.05), distortion=spread)


def _sigmas_px(shoot: BoardEstimate, views: Views) -> list[float]:
    def of(number: int) -> float:
        misses = np.concatenate([shoot.misses_px(key, view) for key, view in views.items() if key[0] == number])
        return max(1.4826 * float(np.median(np.abs(misses))), _MIN_SIGMA_PX)

    return [of(number) for number in range(len(shoot.cameras))]


def adjust(
    shoot: BoardEstimate, views: Views, priors: list[LensPrior], sway_spread: Array = _LOOSE_SWAY
) -> tuple[BoardEstimate, Array]:
    """Return the best fit, and the information on its cameras with all that concerns the board left free.

    The board's bend and sway are fitted if the shoot has them. `sway_spread` (6,) are the latter's standard deviations.
    """
    split = DEVICE_PARAMETERS * len(shoot.cameras)
    board_start = {name: split + 6 * n for n, name in enumerate(shoot.room_from_board)}
    of_bend = split + 6 * len(board_start) + np.arange(len(shoot.bend))
    sway_start = {key: split + 6 * (len(board_start) + n) + len(of_bend) for n, key in enumerate(shoot.sway)}
    count = split + 6 * (len(board_start) + len(sway_start)) + len(of_bend)

    def cost(state: BoardEstimate) -> float:
        misses = np.concatenate([state.misses_px(key, view) / sigmas[key[0]] for key, view in views.items()])
        beliefs = sum(prior.cost(camera.lens) for prior, camera in zip(priors, state.cameras, strict=True))
        swaying = sum(float(np.square(sway / sway_spread).sum()) for sway in state.sway.values())
        return cauchy_cost(dot(misses, misses), _KNEE) + beliefs + swaying

    def normal_equations(state: BoardEstimate) -> tuple[Array, Array]:
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        for (number, name), view in views.items():
            camera, board, bent = state.cameras[number], state.pose_in((number, name)), state.bent_mm(view)
            points = board.apply(bent)
            misses = (camera.project(points) - view.camera_px) / sigmas[number]
            root = np.sqrt(cauchy_weights(dot(misses, misses), _KNEE))[:, None]
            by_corner = camera.by_point(points) @ board.rotation
            by_board, by_bend = by_corner @ motion_jacobian(bent), by_corner[..., 2:] * _bend_terms(bent)[:, None]
            blocks = [camera.by_parameters(points), by_board, by_bend[..., : len(of_bend)]]
            own = np.r_[
                DEVICE_PARAMETERS * number + np.arange(DEVICE_PARAMETERS), board_start[name] + np.arange(6), of_bend
            ]
            if (number, name) in sway_start:
                of_sway = sway_start[number, name] + np.arange(6)
                blocks, own = [*blocks, by_board], np.r_[own, of_sway]
                hessian[of_sway, of_sway] += sway_spread**-2
                gradient[of_sway] += state.sway[number, name] / sway_spread**2
            rows = (np.dstack(blocks) * (root / sigmas[number])[..., None]).reshape(-1, len(own))
            hessian[np.ix_(own, own)] += rows.T @ rows
            gradient[own] += rows.T @ (misses * root).ravel()
        for number, (prior, camera) in enumerate(zip(priors, state.cameras, strict=True)):
            prior.add_to(hessian, gradient, DEVICE_PARAMETERS * number, camera.lens)
        hessian[:6, :6] += ANCHOR * np.eye(6)
        return hessian, gradient

    for _ in range(2):  # the noise is known only once the fit is near
        sigmas = _sigmas_px(shoot, views)
        shoot, summary = minimise(shoot, cost, normal_equations, BoardEstimate.moved)
    hessian = normal_equations(shoot)[0]
    cross = hessian[:split, split:]
    information = hessian[:split, :split] - cross @ np.linalg.solve(hessian[split:, split:], cross.T)
    return replace(shoot, solver=summary), information
