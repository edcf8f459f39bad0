"""Initial candidates, or starts: from the relative pose of two devices, or from one view of a simple shape."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from seamwright.calib.self_calibration.candidate import Candidate
from seamwright.calib.self_calibration.priors import projector_start_lenses
from seamwright.calib.self_calibration.resection import looks_mirrored
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, NOMINAL_DISTANCE_MM, Pose, looking_along
from seamwright.model.geometry.shapes import AnyShape, Cylinder, Plane, Sphere
from seamwright.model.numerics.arrays import Array, length, unit


class Options(NamedTuple):
    # The cosine of 78 degrees; a fisheye's rays further off their mean have no usable pinhole image.
    min_ahead: float = 0.2
    rough_radians: float = 0.01  # the RANSAC threshold: how far a guessed lens leaves rays from their epipolar planes
    same_direction: float = 0.25  # radians between two baselines that make the same start
    # The cheirality check: the share of points that must lie before the cameras, outliers aside.
    min_in_front: float = 0.8
    min_triangulated: float = 0.5  # likewise with a projector, which may have no parallax in part of its picture
    outline_margin: float = 1.15  # a ball or a pillar is taken to be this much wider than the light on it
    hollow_radius: float = 0.8  # of the distance to the screen: the camera stands a little behind the centre


OPTIONS = Options()


def _relative_poses(first: Array, second: Array) -> Iterator[Pose]:
    """Yield second-from-first poses, with baselines of unit length, that suit matching rays (n, 3).

    The essential matrix gives one. Near a plane it is as likely wrong as right, so the homography's two are added.
    """
    recentrings = [looking_along(np.nanmean(rays, axis=0)) for rays in (first, second)]
    a, b = first @ recentrings[0].T, second @ recentrings[1].T
    ahead = (a[:, 2] > OPTIONS.min_ahead) & (b[:, 2] > OPTIONS.min_ahead)
    a, b = a[ahead, :2] / a[ahead, 2:], b[ahead, :2] / b[ahead, 2:]
    if len(a) < 8:
        return
    poses = []
    essential = cv2.findEssentialMat(a, b, np.eye(3), cv2.USAC_ACCURATE, 0.999, OPTIONS.rough_radians)[0]
    if essential is not None:
        poses.append(cv2.recoverPose(essential[:3], a, b, np.eye(3), distanceThresh=1e4)[1:3])
    homography = cv2.findHomography(a, b, cv2.LMEDS)[0]
    if homography is not None:
        _, rotations, shifts, normals = cv2.decomposeHomographyMat(homography, np.eye(3))
        poses += [(r, t) for r, t, normal in zip(rotations, shifts, normals, strict=True) if normal[2, 0] > 0]
    directions: list[Array] = []
    for rotation, shift in poses:
        direction = unit(shift.ravel())
        if np.isfinite(rotation).all() and all(length(direction - d) > OPTIONS.same_direction for d in directions):
            directions.append(direction)
            yield Pose(recentrings[1].T @ rotation @ recentrings[0], recentrings[1].T @ direction)


def _matching_lens(lens: Lens, candidates: list[Lens], zoom: float) -> Lens:
    """Return a lens for a second camera, which shows the same corners `zoom` times as large as `lens` does."""

    def unlikeness(candidate: Lens) -> float:
        return float(abs(np.log(candidate.focal_px[0] / lens.focal_px[0] / zoom)) + (candidate.kind != lens.kind))

    nearest = min(candidates, key=unlikeness)
    return nearest if len(candidates) == 1 else replace(nearest, focal_px=lens.focal_px * zoom)


def two_view_starts(empty: Candidate, first: int, second: int) -> Iterator[Candidate]:
    """Yield candidates with just these two views registered: one for each start lens and relative pose."""
    pixels = np.concatenate([scan.camera_px[:, [first, second]] for scan in empty.evidence.scans])
    pixels = pixels[np.isfinite(pixels).all(axis=(1, 2))]
    cameras = [empty.viewpoints.views[view].camera for view in (first, second)]
    spreads = [np.linalg.det(np.cov(pixels[:, n].T)) ** 0.25 for n in (0, 1)]
    for lens in empty.evidence.cameras[cameras[0]].start_lenses():
        others = empty.evidence.cameras[cameras[1]].start_lenses()
        other = lens if cameras[0] == cameras[1] else _matching_lens(lens, others, spreads[1] / spreads[0])
        with_first = empty.with_view(first, Device(lens, FIRST_CAMERA_FROM_ROOM))
        for pose in _relative_poses(lens.rays(pixels[:, 0]), other.rays(pixels[:, 1])):
            start = with_first.with_view(second, Device(other, pose @ FIRST_CAMERA_FROM_ROOM))
            in_front = sum(start.locate_corners(n).located.sum() for n in range(len(empty.evidence.scans)))
            if in_front > OPTIONS.min_in_front * len(pixels):
                yield start


def projector_guesses(empty: Candidate, number: int) -> list[tuple[Lens, bool]]:
    """Return a projector's start lenses, each with whether it is taken to stand behind the screen."""
    ways = [(True, False), (False, True)] if looks_mirrored(empty.evidence.scans[number]) else [(False, False)]
    facts = empty.evidence.projectors[number]
    return [(lens, rear) for mirrored, rear in ways for lens in projector_start_lenses(facts, mirrored)]


def projector_starts(empty: Candidate, number: int, lens: Lens, rear_projection: bool) -> Iterator[Candidate]:
    """Yield candidates with just the first view, and one projector with this lens in the place of a second view."""
    scan = (scan := empty.evidence.scans[number]).where(np.isfinite(scan.sigma_px[:, 0]))
    for camera_lens in empty.evidence.cameras[empty.viewpoints.views[0].camera].start_lenses():
        with_first = empty.with_view(0, Device(camera_lens, FIRST_CAMERA_FROM_ROOM))
        for pose in _relative_poses(camera_lens.rays(scan.camera_px[:, 0]), lens.rays(scan.projector_px)):
            projectors = {number: Device(lens, pose @ FIRST_CAMERA_FROM_ROOM)}
            start = replace(with_first, projectors=projectors, rear_projection=rear_projection)
            if start.locate_corners(number, scan).located.mean() > OPTIONS.min_triangulated:
                yield start


def _shapes_around(kind: str, rays: Array, usual: bool) -> Iterator[tuple[AnyShape, float]]:
    """Yield shapes of one kind that all these rays (n, 3) from the origin meet, each with the side that is seen.

    The usual ones are hollow, and a usual cylinder's axis runs across the light's longer side.
    """
    ahead, distance = unit(rays.mean(axis=0)), NOMINAL_DISTANCE_MM
    if kind == "plane":
        if (rays @ ahead).min() > OPTIONS.min_ahead:
            yield Plane(distance * ahead, ahead), 1
        return
    long_side = np.linalg.eigh(np.cov((rays - np.outer(rays @ ahead, ahead)).T))[1][:, 2]
    all_round = (rays @ ahead).min() < 0.2  # a ring may surround a fisheye that looks up
    axes = [unit(np.cross(ahead, long_side)), np.eye(3)[2] if all_round else long_side]
    for number, axis in enumerate(axes if kind == "cylinder" else [np.zeros(3)]):
        across = unit(rays - np.outer(rays @ axis, axis))
        middle = unit(across.mean(axis=0))
        sine = OPTIONS.outline_margin * np.sin(min(np.arccos(np.clip(across @ middle, -1, 1)).max(), np.pi / 2))
        hollow = distance * (1 - OPTIONS.hollow_radius) * middle, distance * OPTIONS.hollow_radius, 1
        options = [hollow] if usual == (number == 0) else []
        if sine < 0.9 and not usual:  # a convex shape, whose outline just holds the light
            options.append((distance / (1 - sine) * middle, distance * sine / (1 - sine), -1))
        for centre, radius, side in options:
            yield Cylinder(centre, axis, radius) if kind == "cylinder" else Sphere(centre, radius), side


def shape_starts(empty: Candidate, kinds: list[str], usual: bool) -> Iterator[Candidate]:
    """Yield candidates with just the first view registered, before a plane, a sphere or a cylinder.

    `usual` chooses between the common shapes, which are hollow, and the rare: convex, or a cylinder on its side.
    """
    pixels = np.concatenate([scan.camera_px[:, 0] for scan in empty.evidence.scans])
    pixels = pixels[np.isfinite(pixels[:, 0])]
    for lens in empty.evidence.cameras[empty.viewpoints.views[0].camera].start_lenses():
        camera = Device(lens, FIRST_CAMERA_FROM_ROOM)
        rays = camera.rays(pixels)
        for kind in kinds:
            for shape, side in _shapes_around(kind, rays[np.isfinite(rays[:, 0])], usual):
                yield replace(empty.with_view(0, camera), surface=DentedShape.undented(shape), side=side)
