"""The ways by which a viewer sees the screen: one for each choice of a face in every element."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.numerics.arrays import Array, describe_point, length, unit
from seamwright.model.optics import Element
from seamwright.optics.landing import Landing
from seamwright.optics.surfaces import Face, OpticalSurface, Rays, surfaces_of, through

_PROBES, _WELL_FILLED, _WIDEST_TANGENT = 32, 0.15, 3.0


@dataclass(frozen=True)
class LightPath:
    """With an image plane for it, which faces the eye through the middle of the first surface."""

    eye_mm: Array
    axes: Array  # rows right, up and back
    distance_mm: float
    window_mm: Array  # on the image plane: [[left, bottom], [right, top]]
    elements: Sequence[Element]
    surfaces: tuple[OpticalSurface, ...] = ()  # one for each element
    numbers: tuple[int, ...] = ()  # theirs, within the elements
    pixel_mm: float = 0  # on the image plane, of the screen's finer pixels

    @property
    def extent_mm(self) -> Array:
        return np.asarray(self.window_mm[1] - self.window_mm[0])

    def offsets_mm(self, points: Array) -> Array:
        """From the eye to points (2, n) of the image plane, which are counted from the window's bottom left."""
        corner = np.append(self.window_mm[0], -self.distance_mm) @ self.axes
        return np.asarray(self.axes[:2].T @ points + corner[:, None])

    def sight_lines(self, points: Array) -> Rays:
        return Rays.along(self.eye_mm, self.offsets_mm(points))

    def traced(self, points: Array) -> Rays:
        rays = self.sight_lines(points)
        for element, surface in zip(self.elements, self.surfaces, strict=False):
            rays = through(rays, element, surface)
        return rays

    def probes(self, count: int) -> Array:
        return np.asarray((np.indices((count, count)).reshape(2, -1) + 0.5) / count * self.extent_mm[:, None])

    def on_plane(self, points_mm: Array) -> Array | None:
        """(2, n), as `sight_lines` takes them; None unless all are ahead."""
        seen = self.axes @ (points_mm - self.eye_mm).T
        return None if seen[2].max() > -1 else seen[:2] * (-self.distance_mm / seen[2]) - self.window_mm[0, :, None]

    def within(self, low: Array, high: Array) -> "LightPath":
        return replace(self, window_mm=self.window_mm[0] + np.clip([low, high], 0, self.extent_mm))


def towards(eye_mm: Array, outline_mm: Array, elements: Sequence[Element]) -> LightPath:
    offset = (outline_mm.min(axis=0) + outline_mm.max(axis=0)) / 2 - eye_mm
    distance = max(float(length(offset)), 1.0)
    widest = _WIDEST_TANGENT * distance * np.array([[-1, -1], [1, 1]])
    path = LightPath(eye_mm, view_axes(angles_towards(offset)), distance, widest, elements)
    seen = path.on_plane(outline_mm)
    if seen is None:
        return path
    margin = 0.01 * np.ptp(seen, axis=1).max()
    return path.within(seen.min(axis=1) - margin, seen.max(axis=1) + margin)


def _eyes_by_face(surfaces: list[OpticalSurface], eyes_mm: Sequence[Array]) -> list[Array]:
    """Each viewer has the face that is squarest to them, and those who share one are served halfway between.

    A face that is no one's own goes to whoever sees it best.
    """
    faces = [surface for surface in surfaces if isinstance(surface, Face)]
    if len(eyes_mm) == 1 or not faces:
        return [eyes_mm[0]] * len(surfaces)
    eyes = np.array(eyes_mm)
    facing = np.array([unit(eyes - face.corners_mm.mean(axis=0)) @ face.plane[:3] for face in faces])
    owners = facing.argmax(axis=0) == np.arange(len(faces))[:, None]
    return [
        eyes[own].mean(axis=0) if own.any() else eyes[row.argmax()] for own, row in zip(owners, facing, strict=True)
    ]


def first_paths(elements: Sequence[Element], eyes_mm: Sequence[Array]) -> list[LightPath]:
    surfaces, paths = surfaces_of(elements[0]), []
    for number, (surface, eye) in enumerate(zip(surfaces, _eyes_by_face(surfaces, eyes_mm), strict=True)):
        if not isinstance(surface, Face) or surface.plane @ np.append(eye, 1) > 0:
            outline = surface.corners_mm if isinstance(surface, Face) else elements[0].outline_mm()
            paths.append(replace(towards(eye, outline, elements), surfaces=(surface,), numbers=(number,)))
    return paths


def _alive(paths: list[LightPath]) -> list[LightPath]:
    return [path for path in paths if (path.traced(path.probes(2 * _PROBES)).inside_mm > 0).any()]


def _onward(paths: list[LightPath], element: Element) -> list[LightPath]:
    return _alive(
        [
            replace(path, surfaces=(*path.surfaces, surface), numbers=(*path.numbers, number))
            for number, surface in enumerate(surfaces_of(element))
            for path in paths
        ]
    )


def _probed(path: LightPath, landing: Landing, count: int) -> tuple[LightPath, Array]:
    """The path, trimmed about the probes that came near the picture; and where they all landed."""
    probes, gap = path.probes(count), path.extent_mm / count
    found = landing.pixels(path.traced(probes))
    near = probes[:, found[2] > max(-2 * gap.max(), landing.lost_mm)]  # between probes there may be a sliver
    trimmed = path.within(near.min(axis=1) - 2 * gap, near.max(axis=1) + 2 * gap) if near.size else path
    return trimmed, np.where(found[2] > 0, found[:2], np.nan).reshape(2, count, count)


def _trimmed(path: LightPath, landing: Landing) -> LightPath | None:
    """To the part in which that projector's picture is seen."""
    trimmed, pixels = _probed(path, landing, _PROBES)
    if np.isfinite(pixels[0]).mean() < _WELL_FILLED:
        path, (trimmed, pixels) = trimmed, _probed(trimmed, landing, 3 * _PROBES)
    gaps = path.extent_mm / pixels.shape[1]
    steps = np.fmax(*(np.hypot(*np.gradient(pixels, gaps[axis], axis=axis + 1)) for axis in (0, 1)))
    return replace(trimmed, pixel_mm=1 / float(np.nanpercentile(steps, 75))) if np.isfinite(steps).any() else None


def paths_to(landing: Landing, elements: Sequence[Element], eyes_mm: Sequence[Array]) -> list[LightPath]:
    paths = first_paths(elements, eyes_mm)
    for element in elements[1:]:
        paths = _onward(paths, element)
    return [trimmed for path in paths if (trimmed := _trimmed(path, landing))]


def _enclosed(element: Element, point_mm: Array) -> bool:
    """Counting a cone's or a pyramid's walls as going on past its ends."""
    if element.faces_mm:
        planes = np.array([face.plane for face in surfaces_of(element) if isinstance(face, Face)])
        return bool((planes @ np.append(point_mm, 1) <= 0).all())
    x, y, z = element.room_from_element.inverse().apply(point_mm)
    reach = np.hypot(np.hypot(x, z), y) if element.shape == "sphere" else np.hypot(x, z) - element.slope * y
    return not element.concave and bool(reach <= element.radius_mm)


def require_outside(element: Element, who: str, point_mm: Array) -> None:
    if len(element.faces_mm) != 1 and _enclosed(element, point_mm):
        raise SeamwrightError(
            f"{who} at {describe_point(point_mm)} is inside {element.name}, or looks into its open end.",
            "Move it out to the side" + ("." if element.faces_mm else ', or give that element side = "concave".'),
        )


def require_sight(landings: Sequence[Landing], elements: Sequence[Element], eye_mm: Array) -> None:
    """Names the element at which the eye's rays are lost."""
    if any(paths_to(landing, elements, [eye_mm]) for landing in landings):
        return
    require_outside(elements[0], "The eye", eye_mm)
    eye, paths = f"From the eye at {describe_point(eye_mm)}", _alive(first_paths(elements, [eye_mm]))
    if not paths:
        raise SeamwrightError(
            f"{eye}, no ray meets {elements[0].name}.", "Check its place, and which side faces the eye."
        )
    for before, element in pairwise(elements):
        if not (paths := _onward(paths, element)):
            raise SeamwrightError(
                f"{eye}, all rays that leave {before.name} miss {element.name}.",
                "Check their places, and list the elements in order from the eye to the screen.",
            )
    raise SeamwrightError(
        f"{eye}, all rays that leave {elements[-1].name} miss the screen.",
        "Check its place and tilt, the screen's corners, and the eye.",
    )
