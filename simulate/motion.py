"""Cameras that shake, sink or are knocked, and projectors that are knocked, while the photos are taken."""

from collections.abc import Iterator

import cv2
import numpy as np

from seamwright.model.geometry.pose import rotation_about
from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.simulate.optics import SimulatedOptics, axes_of
from seamwright.simulate.rig import Knock, PlannedProjector, Rig

_FLOW_NODES = 48  # a side; a turn moves the pixels smoothly, so the rest are interpolated


def _knock_turn(knock: Knock) -> Array:
    """Return a knock as a rotation vector (3,) in its device's axes."""
    return np.radians([knock.up, knock.right, 0])


def _knocks_by(rig: Rig, name: str, shown: str, photo: int = 0) -> Iterator[Knock]:
    """Yield the knocks that a device has had up to one photo of the set `shown`, at the first station."""
    order = rig.sets
    for knock in rig.knock:
        if knock.name == name and (order.index(knock.before), knock.photo) <= (order.index(shown), photo):
            yield knock


def projector_during(rig: Rig, plan: PlannedProjector, shown: str) -> PlannedProjector:
    """Return a projector as it hangs while the set `shown` is photographed from the first station."""
    for knock in _knocks_by(rig, plan.name, shown):
        forward = rotation_about(_knock_turn(knock))[:, 2] @ axes_of(plan)
        plan = plan.model_copy(update={"aim_mm": tuple(plan.at_mm + 1000 * forward)})
    return plan


def camera_turns(rig: Rig, camera: int, station: int, shown: str, count: int) -> Array:
    """Return how a camera is turned in each of a set's photos, as rotation vectors (count, 3) in its own axes."""
    plan, settings, number = rig.camera[camera], rig.photos, rig.sets.index(shown)
    rng = np.random.default_rng([settings.seed, camera, 2, station, number])
    turns_px = settings.shake_px * rng.normal(size=(count, 3)) * [1, 1, 0.5]  # a finger rolls a camera the least
    turns_px[:, 0] -= settings.sag_px * (number + np.arange(count) / count)
    turns = turns_px / (plan.throw_ratio * plan.size[0])
    for photo in range(count if station == 0 else 0):
        turns[photo] += sum(map(_knock_turn, _knocks_by(rig, plan.name, shown, photo)))
    return np.asarray(turns)


class TurnedView:
    """Redraws a camera's view as it is after a small turn."""

    def __init__(self, optics: SimulatedOptics) -> None:
        self._optics, self._pixels = optics, pixel_grid(*optics.size).astype(np.float32)
        self._nodes = (pixel_grid(_FLOW_NODES, _FLOW_NODES) + 0.5) / _FLOW_NODES * optics.size - 0.5
        self._rays = self._local_rays(self._nodes)
        steps = [self._local_rays(self._nodes + d) - self._local_rays(self._nodes - d) for d in np.eye(2) / 2]
        self._inverse_jacobian = np.linalg.pinv(np.nan_to_num(np.stack(steps, axis=-1)))

    def _local_rays(self, pixels: Array) -> Array:
        return np.asarray(self._optics.rays(pixels) @ self._optics.axes.T)

    def of(self, light: Array, turn: Array) -> Array:
        """Return the light (height, width) that the camera gets when it is turned by a rotation vector (3,)."""
        wanted, sources = self._rays @ rotation_about(turn).T, self._nodes.copy()
        for _ in range(3):  # Newton's method, for the pixel that had each ray before
            sources += (self._inverse_jacobian @ np.nan_to_num(wanted - self._local_rays(sources))[..., None])[..., 0]
        flow = cv2.resize((sources - self._nodes).astype(np.float32), self._optics.size)
        return cv2.remap(light, self._pixels + flow, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
