"""The joint adjustment of cameras, projectors, their lenses and the surface.

Every corner is a free point, which the cameras, its projector and the surface each claim to know. The points are
solved for and eliminated one by one, so the equations hold only the devices and the surface.
"""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.surface import DentedShape
from seamwright.model.arrays import Array, dot
from seamwright.model.device import ANCHOR, DEVICE_PARAMETERS, CameraRig, Device
from seamwright.model.prior import LensPrior
from seamwright.model.sightings import Scan
from seamwright.model.solver import cauchy_cost, cauchy_weights, minimise
from seamwright.model.viewpoints import Viewpoints

_KNEE = 4.0


@dataclass(frozen=True)
class Room:
    viewpoints: Viewpoints
    projectors: list[Device]
    surface: DentedShape | None


@dataclass(frozen=True)
class Slack:
    """How far a corner may depart from the models, which are never exact."""

    projectors_px: list[float]  # infinite for optics that no lens describes
    surface_mm: float


def _views_of(scan: Scan) -> list[int]:
    return [int(number) for number in np.flatnonzero(np.isfinite(scan.sigma_px).any(axis=0))]


def _witnesses(room: Room, number: int, scan: Scan, slack: Slack) -> list[tuple[Device, Array, Array]]:
    """Each device that knows of one projector's corners, with its pixels and their inverse noise."""
    cameras = [
        (room.viewpoints.devices[n], scan.camera_px[:, n], 1 / scan.sigma_px[:, n, None]) for n in _views_of(scan)
    ]
    return [*cameras, (room.projectors[number], scan.projector_px, np.full((1, 1), 1 / slack.projectors_px[number]))]


def _misses(room: Room, number: int, scan: Scan, slack: Slack) -> tuple[Array, Array]:
    """(n, m) misses in standard deviations, and (n, m, 3) their derivatives by the points."""
    points, misses, slopes = scan.points_mm, [], []
    for device, pixels, weight in _witnesses(room, number, scan, slack):
        misses.append(np.nan_to_num(device.project(points) - pixels) * weight)
        slopes.append(device.by_point(points) * weight[..., None])
    if room.surface:
        misses.append(room.surface.distances(points)[:, None] / slack.surface_mm)
        slopes.append(room.surface.normals(points)[:, None] / slack.surface_mm)
    return np.hstack(misses), np.hstack(slopes)


def settle(room: Room, number: int, scan: Scan, slack: Slack, steps: int = 2) -> tuple[Scan, Array]:
    """Move the points to where all agree best. Also returns each one's squared miss there."""
    for _ in range(steps):
        misses, slopes = _misses(room, number, scan, slack)
        turned = slopes.transpose(0, 2, 1)
        step = np.linalg.solve(turned @ slopes + 1e-9 * np.eye(3), turned @ misses[..., None])
        scan = replace(scan, points_mm=scan.points_mm - step[..., 0])
    left = misses - (slopes @ step)[..., 0]
    return scan, dot(left, left)


def _reduced_rows(room: Room, number: int, scan: Scan, slack: Slack) -> tuple[Array, Array]:
    """Weighted misses and derivatives, in the directions that moving a point cannot absorb."""
    misses, slopes = _misses(room, number, scan, slack)
    left_over = np.linalg.qr(slopes, mode="complete")[0][..., 3:].transpose(0, 2, 1)
    reduced = (left_over @ misses[..., None])[..., 0]
    root = np.sqrt(cauchy_weights(dot(reduced, reduced), _KNEE))[:, None]
    left_over = left_over * root[..., None]
    by_parameters = [room.viewpoints.by_parameters(view, scan.points_mm) for view in _views_of(scan)]
    by_parameters.append(room.projectors[number].by_parameters(scan.points_mm))
    blocks = [
        left_over[..., 2 * n : 2 * n + 2] @ (by_parameters[n] * weight[..., None])
        for n, (_, _, weight) in enumerate(_witnesses(room, number, scan, slack))
    ]
    if room.surface:
        blocks.append(left_over[..., -1:] * room.surface.by_step(scan.points_mm)[:, None] / slack.surface_mm)
    return (reduced * root).ravel(), np.dstack(blocks).reshape(reduced.size, -1)


_State = tuple[Room, list[Scan], Array]


def adjust_jointly(room: Room, scans: list[Scan], slack: Slack, rig: CameraRig, priors: list[LensPrior]) -> Room:
    """`rig` holds the cameras to what the boards said, which alone gives the room its scale."""
    cameras_end = room.viewpoints.freedom
    anchored = room.viewpoints.columns(0)[-6:]
    devices_end = cameras_end + DEVICE_PARAMETERS * len(room.projectors)
    count = devices_end + (room.surface.freedom if room.surface else 0)
    stiffness = room.surface.dents.stiffness() / room.surface.dents.amplitude**2 if room.surface else np.zeros((0, 0))

    def departures(room: Room) -> tuple[Array, Array]:
        steps = [
            now.step_from(before) for now, before in zip(room.viewpoints.cameras, rig.cameras.values(), strict=True)
        ]
        return np.concatenate(steps), room.surface.dents.heights[:, 0] if room.surface else np.zeros(0)

    def settled(room: Room, scans: list[Scan]) -> _State:
        pairs = [settle(room, number, scan, slack) for number, scan in enumerate(scans)]
        return room, [scan for scan, _ in pairs], np.concatenate([squares for _, squares in pairs])

    def cost(state: _State) -> float:
        steps, heights = departures(state[0])
        beliefs = sum(prior.cost(device.lens) for prior, device in zip(priors, state[0].projectors, strict=True))
        return (
            cauchy_cost(state[2], _KNEE)
            + beliefs
            + float(steps @ rig.information @ steps + heights @ stiffness @ heights)
        )

    def normal_equations(state: _State) -> tuple[Array, Array]:
        room, scans, _ = state
        hessian, gradient = np.zeros((count, count)), np.zeros(count)
        for number, scan in enumerate(scans):
            misses, rows = _reduced_rows(room, number, scan, slack)
            start = cameras_end + DEVICE_PARAMETERS * number
            of_views = [room.viewpoints.columns(view) for view in _views_of(scan)]
            own = np.r_[*of_views, start : start + DEVICE_PARAMETERS, devices_end:count]
            np.add.at(hessian, np.ix_(own, own), rows.T @ rows)  # views share cameras and mounts
            np.add.at(gradient, own, rows.T @ misses)
            priors[number].add_to(hessian, gradient, start, room.projectors[number].lens)
        hessian[anchored, anchored] += ANCHOR
        parts = slice(len(rig.information)), slice(count - len(stiffness), count)
        for part, information, departure in zip(parts, (rig.information, stiffness), departures(room), strict=True):
            hessian[part, part] += information
            gradient[part] += information @ departure
        return hessian, gradient

    def moved(state: _State, step: Array) -> _State:
        room, scans, _ = state
        steps = step[cameras_end:devices_end].reshape(-1, DEVICE_PARAMETERS)
        projectors = [projector.moved(s) for projector, s in zip(room.projectors, steps, strict=True)]
        surface = room.surface.moved(step[devices_end:]) if room.surface else None
        return settled(Room(room.viewpoints.moved(step[:cameras_end]), projectors, surface), scans)

    return minimise(settled(room, scans), cost, normal_equations, moved, 15, 3e-4)[0]
