"""Least squares over cameras and the poses of the board."""

from dataclasses import dataclass

import numpy as np

from seamwright.calib.detect import BoardView
from seamwright.model.arrays import Array, dot, length
from seamwright.model.device import ANCHOR, DEVICE_PARAMETERS, Device
from seamwright.model.lens import Lens
from seamwright.model.pose import Pose, motion_jacobian
from seamwright.model.prior import LensPrior
from seamwright.model.solver import cauchy_cost, cauchy_weights, minimise

Views = dict[tuple[int, str], BoardView]  # by the camera's number and the pose's name

_KNEE = 4.0
_MIN_SIGMA_PX = 0.01


@dataclass(frozen=True)
class Shoot:
    cameras: list[Device]
    room_from_board: dict[str, Pose]

    def misses_px(self, key: tuple[int, str], view: BoardView) -> Array:
        return np.asarray(
            self.cameras[key[0]].project(self.room_from_board[key[1]].apply(view.board_mm)) - view.camera_px
        )

    def distances_px(self, views: Views) -> Array:
        return length(np.concatenate([self.misses_px(key, view) for key, view in views.items()]))

    def moved(self, step: Array) -> "Shoot":
        of_cameras, of_boards = np.split(step, [DEVICE_PARAMETERS * len(self.cameras)])
        boards = zip(self.room_from_board.items(), of_boards.reshape(-1, 6), strict=True)
        return Shoot(
            [
                camera.moved(s)
                for camera, s in zip(self.cameras, of_cameras.reshape(-1, DEVICE_PARAMETERS), strict=True)
            ],
            {name: pose @ Pose.from_vector(s) for (name, pose), s in boards},
        )


def camera_prior(lens: Lens) -> LensPrior:
    focal, spread = np.full(2, lens.focal_px.mean()), (1.0, 0.3, 0.002, 0.002, 0.03)
    return LensPrior.around(lens.size, focal, focal=1, aspect=0.003, shift=(0.05, 0.05), distortion=spread)


def _sigmas_px(shoot: Shoot, views: Views) -> list[float]:
    def of(number: int) -> float:
        misses = np.concatenate([shoot.misses_px(key, view) for key, view in views.items() if key[0] == number])
        return max(1.4826 * float(np.median(np.abs(misses))), _MIN_SIGMA_PX)

    return [of(number) for number in range(len(shoot.cameras))]


def adjust(shoot: Shoot, views: Views, priors: list[LensPrior]) -> tuple[Shoot, Array]:
    """The best fit, and the information on its cameras with the board's poses left free."""
    split = DEVICE_PARAMETERS * len(shoot.cameras)
    board_start = {name: split + 6 * n for n, name in enumerate(shoot.room_from_board)}
    count = split + 6 * len(board_start)

    def cost(state: Shoot) -> float:
        misses = np.concatenate([state.misses_px(key, view) / sigmas[key[0]] for key, view in views.items()])
        beliefs = sum(prior.cost(camera.lens) for prior, camera in zip(priors, state.cameras, strict=True))
        return cauchy_cost(dot(misses, misses), _KNEE) + beliefs

    def normal_equations(state: Shoot) -> tuple[Array, Array]:
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        for (number, name), view in views.items():
            camera, board = state.cameras[number], state.room_from_board[name]
            points = board.apply(view.board_mm)
            misses = (camera.project(points) - view.camera_px) / sigmas[number]
            root = np.sqrt(cauchy_weights(dot(misses, misses), _KNEE))[:, None]
            by_board = camera.by_point(points) @ board.rotation @ motion_jacobian(view.board_mm)
            rows = np.dstack([camera.by_parameters(points), by_board]) * (root / sigmas[number])[..., None]
            rows = rows.reshape(-1, rows.shape[2])
            own = np.r_[DEVICE_PARAMETERS * number + np.arange(DEVICE_PARAMETERS), board_start[name] + np.arange(6)]
            hessian[np.ix_(own, own)] += rows.T @ rows
            gradient[own] += rows.T @ (misses * root).ravel()
        for number, (prior, camera) in enumerate(zip(priors, state.cameras, strict=True)):
            prior.add_to(hessian, gradient, DEVICE_PARAMETERS * number, camera.lens)
        hessian[:6, :6] += ANCHOR * np.eye(6)
        return hessian, gradient

    for _ in range(2):  # the noise is known only once the fit is near
        sigmas = _sigmas_px(shoot, views)
        shoot = minimise(shoot, cost, normal_equations, Shoot.moved)
    hessian = normal_equations(shoot)[0]
    cross = hessian[:split, split:]
    return shoot, hessian[:split, :split] - cross @ np.linalg.solve(hessian[split:, split:], cross.T)
