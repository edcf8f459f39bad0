"""The light paths by which a viewer sees the screen: one for each choice of a face in every element."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.numerics.arrays import Array, describe_point, length, unit
from seamwright.model.optics import Element
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.optics.surfaces import Face, OpticalSurface, Rays, surfaces_of, through

# Probing rays along a side of the window; the share of them that must reach the picture, or it is probed again more
# finely; and the limit of a window, at 72 degrees, for an element that reaches behind the eye.
_PROBES, _WELL_FILLED, _WIDEST_TANGENT = 32, 0.15, 3.0


@dataclass(frozen=True)
class LightPath:
    """One route from an eye through the elements. Its image plane faces the eye through the first surface's middle."""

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
        """Return the vectors (3, n) from the eye to points (2, n) of the image plane, counted from its bottom left."""
        corner = np.append(self.window_mm[0], -self.distance_mm) @ self.axes
        return np.asarray(self.axes[:2].T @ points + corner[:, None])

    def eye_rays(self, points: Array) -> Rays:
        """Return the rays from the eye through points (2, n) of the image plane."""
        return Rays.along(self.eye_mm, self.offsets_mm(points))

    def traced(self, points: Array) -> Rays:
        """Return the rays through points (2, n) of the image plane, as they leave the last surface."""
        rays = self.eye_rays(points)
        for element, surface in zip(self.elements, self.surfaces, strict=False):
            rays = through(rays, element, surface)
        return rays

    def probes(self, count: int) -> Array:
        """Return an even grid of points (2, count * count) over the window."""
        return np.asarray((np.indices((count, count)).reshape(2, -1) + 0.5) / count * self.extent_mm[:, None])

    def on_plane(self, points_mm: Array) -> Array | None:
        """Project room points (n, 3) onto the image plane (2, n). Return None unless all are ahead."""
        seen = self.axes @ (points_mm - self.eye_mm).T
        return None if seen[2].max() > -1 else seen[:2] * (-self.distance_mm / seen[2]) - self.window_mm[0, :, None]

    def within(self, low: Array, high: Array) -> "LightPath":
        """Return the path with its window cut down to those corners, counted from its bottom left."""
        return replace(self, window_mm=self.window_mm[0] + np.clip([low, high], 0, self.extent_mm))


def towards(eye_mm: Array, outline_mm: Array, elements: Sequence[Element]) -> LightPath:
    """Return a path with no surfaces yet, whose window just holds an outline (n, 3)."""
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
    """Return the eye for which each surface is drawn.

    Each viewer has the face that is squarest to them, and those who share one are served halfway between. A face that
    nobody has goes to whoever sees it best.
    """
    faces = [surface for surface in surfaces if isinstance(surface, Face)]
    if len(eyes_mm) == 1 or not faces:
        return [eyes_mm[0]] * len(surfaces)
    eyes = np.array(eyes_mm)
    facing = np.array([unit(eyes - face.corners_mm.mean(axis=0)) @ face.plane[:3] for face in faces])
    owners = facing.argmax(axis=0) == np.arange(len(faces))[:, None]
    best = eyes[facing.argmax(axis=1)]
    return [eyes[owned].mean(axis=0) if owned.any() else eye for owned, eye in zip(owners, best, strict=True)]


def first_paths(elements: Sequence[Element], eyes_mm: Sequence[Array]) -> list[LightPath]:
    """Return a path as far as each surface of the first element that faces its viewer."""
    surfaces, paths = surfaces_of(elements[0]), []
    for number, (surface, eye) in enumerate(zip(surfaces, _eyes_by_face(surfaces, eyes_mm), strict=True)):
        if not isinstance(surface, Face) or surface.plane @ np.append(eye, 1) > 0:
            outline = surface.corners_mm if isinstance(surface, Face) else elements[0].outline_mm()
            paths.append(replace(towards(eye, outline, elements), surfaces=(surface,), numbers=(number,)))
    return paths


def _unblocked(paths: list[LightPath]) -> list[LightPath]:
    """Return the paths along which some ray stays within every rim."""
    return [path for path in paths if (path.traced(path.probes(2 * _PROBES)).inside_mm > 0).any()]


def _extend(paths: list[LightPath], element: Element) -> list[LightPath]:
    """Continue the paths through each surface of the next element that they meet."""
    extended = [
        replace(path, surfaces=(*path.surfaces, surface), numbers=(*path.numbers, number))
        for number, surface in enumerate(surfaces_of(element))
        for path in paths
    ]
    return _unblocked(extended)


def _probe(path: LightPath, intersector: ScreenIntersector, count: int) -> tuple[LightPath, Array]:
    """Return the path trimmed to the probes that land near the picture, and their pixels (2, count, count)."""
    probes, gap = path.probes(count), path.extent_mm / count
    found = intersector.pixels(path.traced(probes))
    near = probes[:, found[2] > max(-2 * gap.max(), intersector.lost_mm)]  # between probes there may be a sliver
    trimmed = path.within(near.min(axis=1) - 2 * gap, near.max(axis=1) + 2 * gap) if near.size else path
    return trimmed, np.where(found[2] > 0, found[:2], np.nan).reshape(2, count, count)


def _trim(path: LightPath, intersector: ScreenIntersector) -> LightPath | None:
    """Return the path trimmed to where that projector's picture is seen, or None if it is not seen."""
    trimmed, pixels = _probe(path, intersector, _PROBES)
    if np.isfinite(pixels[0]).mean() < _WELL_FILLED:
        path, (trimmed, pixels) = trimmed, _probe(trimmed, intersector, 3 * _PROBES)
    gaps = path.extent_mm / pixels.shape[1]
    steps = np.fmax(*(np.hypot(*np.gradient(pixels, gaps[axis], axis=axis + 1)) for axis in (0, 1)))
    return replace(trimmed, pixel_mm=1 / float(np.nanpercentile(steps, 75))) if np.isfinite(steps).any() else None


def paths_to(intersector: ScreenIntersector, elements: Sequence[Element], eyes_mm: Sequence[Array]) -> list[LightPath]:
    """Return every path by which the eyes see some of one projector's picture."""
    paths = first_paths(elements, eyes_mm)
    for element in elements[1:]:
        paths = _extend(paths, element)
    return [trimmed for path in paths if (trimmed := _trim(path, intersector))]


def _encloses(element: Element, point_mm: Array) -> bool:
    """Return whether a point is inside an element. A cone's or a pyramid's walls count as going on past its ends."""
    if element.faces_mm:
        planes = np.array([face.plane for face in surfaces_of(element) if isinstance(face, Face)])
        return bool((planes @ np.append(point_mm, 1) <= 0).all())
    x, y, z = element.room_from_element.inverse().apply(point_mm)
    radius = np.hypot(np.hypot(x, z), y) if element.shape == "sphere" else np.hypot(x, z) - element.slope * y
    return not element.concave and bool(radius <= element.radius_mm)


def require_outside(element: Element, who: str, point_mm: Array) -> None:
    """Raise an error if the eye or the projector, named by `who`, is inside an element."""
    if len(element.faces_mm) != 1 and _encloses(element, point_mm):
        raise SeamwrightError(
            "optics-invalid",
            f"{who} at {describe_point(point_mm)} is inside {element.name}, or looks into its open end.",
            "Move it out to the side" + ("." if element.faces_mm else ', or give that element side = "concave".'),
        )


def require_screen_visible(
    intersectors: Sequence[ScreenIntersector], elements: Sequence[Element], eye_mm: Array
) -> None:
    """Raise an error unless the eye sees some of the screen. It names the element at which the rays are lost."""
    if any(paths_to(intersector, elements, [eye_mm]) for intersector in intersectors):
        return
    require_outside(elements[0], "The eye", eye_mm)
    eye, paths = f"From the eye at {describe_point(eye_mm)}", _unblocked(first_paths(elements, [eye_mm]))
    if not paths:
        raise SeamwrightError(
            "optics-miss", f"{eye}, no ray meets {elements[0].name}.", "Check its place, and which side faces the eye."
        )
    for before, element in pairwise(elements):
        if not (paths := _extend(paths, element)):
            raise SeamwrightError(
                "optics-miss",
                f"{eye}, all rays that leave {before.name} miss {element.name}.",
                "Check their places, and list the elements in order from the eye to the screen.",
            )
    raise SeamwrightError(
        "optics-miss",
        f"{eye}, all rays that leave {elements[-1].name} miss the screen.",
        "Check its place and tilt, the screen's corners, and the eye.",
    )
