"""Where things appear in a mirror display: the ball for a scene, and each viewer's rectangle for a picture."""

from dataclasses import dataclass, replace

import numpy as np

from seamwright.fit.content import window
from seamwright.fit.content.placement import place_by_uvs
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import doubt
from seamwright.model.geometry.frustum import angles_towards, view_axes
from seamwright.model.mapping import chart
from seamwright.model.numerics.arrays import Array, length, unit
from seamwright.model.optics import Element, Optics
from seamwright.model.site import ContentSettings
from seamwright.optics.description import Exhibit
from seamwright.optics.grids import grid_for, warp_of
from seamwright.optics.paths import LightPath, paths_to, require_screen_visible
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.optics.surfaces import Rays, through_any
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import offscreen_context, require_size
from seamwright.player.mirrors.grid_mesh import GridMesh, frame_places

_PROBES = 200  # rays across a light path; they find its outline to half a percent
_BAKED_PX = 0.05  # the most that the baked warp may be off, which is less than any seam
_LEAST_SHARE = 0.03  # the largest square's half side, of the width of all that is seen; less is slivers
Route = tuple[ScreenIntersector, LightPath]


@dataclass(frozen=True)
class _FieldOfView:
    """The directions in which one eye sees some of the screen."""

    eye_mm: Array
    directions: Array  # (n, 3)

    def largest(self, aspect: float) -> tuple[Array, Array]:
        """Return the direction (3,) of the largest upright rectangle in view, and its half sides (2,) as tangents."""
        ahead = unit(self.directions.mean(axis=0))
        for _ in range(2):  # the second time, square on to where the first was found
            axes = view_axes(angles_towards(ahead))
            places = chart("perspective", self.directions @ axes.T)
            low, high = window.inside(places[length(places) < 3], aspect)
            ahead = unit((low + high) / 2 @ axes[:2] - axes[2])
        return ahead, (high - low) / 2


def _seen(intersector: ScreenIntersector, path: LightPath) -> Array:
    """Return the probes (2, n) of a light path that land on the screen."""
    probes = path.probes(_PROBES)
    return np.asarray(probes[:, warp_of(path, intersector, probes)[2] > intersector.spare_mm])


def _fields_of_view(routes: list[Route]) -> dict[bytes, _FieldOfView]:
    """Return what each eye sees of the screen, by the bytes of the eye's position."""
    directions: dict[bytes, list[Array]] = {}
    for intersector, path in routes:
        seen, gap = _seen(intersector, path), path.extent_mm / _PROBES
        if not seen.size:
            continue
        path = path.within(seen.min(axis=1) - gap, seen.max(axis=1) + gap)  # so that they lie close together
        seen = _seen(intersector, path)
        directions.setdefault(path.eye_mm.tobytes(), []).append(path.eye_rays(seen).directions.T)
    return {key: _FieldOfView(np.frombuffer(key), np.vstack(parts)) for key, parts in directions.items()}


def _depth_mm(eye_mm: Array, ahead: Array, elements: list[Element], intersectors: list[ScreenIntersector]) -> float:
    """Return how far away the exhibit belongs: on a showcase's axis, or else where the screen appears to be."""
    first = elements[0]
    if first.kind == "mirror" and (len(first.faces_mm) > 1 or (first.shape == "cone" and not first.concave)):
        directions = np.column_stack([ahead, first.room_from_element.rotation[:, 1]])
        return abs(float(np.linalg.lstsq(directions, first.room_from_element.translation_mm - eye_mm, rcond=0.1)[0][0]))
    rays, depth = Rays.along(eye_mm, ahead[:, None]), 0.0
    for element in elements:
        rays, before = through_any(rays, element), rays
        depth += float(np.linalg.norm(rays.starts_mm - before.starts_mm))
    depth += float(np.fmin.reduce([abs(intersector.reached(rays)[2, 0]) for intersector in intersectors]))
    return depth if np.isfinite(depth) else float(length(first.room_from_element.translation_mm - eye_mm))


def _baked_uvs(
    routes: list[Route], intersector: ScreenIntersector, pictures: dict[bytes, tuple[Array, Array]]
) -> Array:
    """Return each pixel's place (height, width, 2) in the picture of the viewer who sees it, or NaN."""
    size = intersector.projector.size
    with offscreen_context() as context:
        require_size(context, size, intersector.projector.name)
        canvas, grid_mesh = Canvas(context, size, "f4").use(), GridMesh(context, "places")
        canvas.framebuffer.clear()
        for path in (path for reached, path in routes if reached is intersector and path.eye_mm.tobytes() in pictures):
            grid, (ahead, half) = (
                grid_for(path, intersector, _BAKED_PX * path.pixel_mm),
                pictures[path.eye_mm.tobytes()],
            )
            seen = view_axes(angles_towards(ahead)) @ path.offsets_mm(grid.points)
            in_picture = 0.5 + 0.5 * chart("perspective", seen.T).T / half[:, None]
            grid_mesh.draw(grid, frame_places(grid.values, size), in_picture)
        texels = np.frombuffer(canvas.texture.read(), np.float32).reshape(*size[::-1], 4)[::-1]
    return np.where(texels[..., 2:3] > 0, texels[..., :2], np.float32(np.nan))


def _require_front(routes: list[Route], name: str) -> None:
    for intersector, path in routes:
        if (intersector.normal @ path.traced(_seen(intersector, path)).directions > 0).any():
            raise SeamwrightError(
                "optics-invalid",
                f"The rays that leave {name} meet the monitor from behind.",
                "Give its top left, top right and bottom left corners as they are when you face its picture.",
            )


def showcase(screen: Bundle, elements: list[Element], eyes_mm: list[Array], exhibit: Exhibit) -> Bundle:
    """Return the screen's bundle with the optics added, and with a picture placed for each viewer."""
    intersectors = [ScreenIntersector(projector) for projector in screen.projectors]
    for eye in eyes_mm:
        require_screen_visible(intersectors, elements, eye)
    routes = [(intersector, path) for intersector in intersectors for path in paths_to(intersector, elements, eyes_mm)]
    if not (fields := _fields_of_view(routes)):
        raise SeamwrightError(
            "optics-miss",
            f"Next to none of the screen is seen in {elements[0].name}.",
            "Check its place, and those of the viewers.",
        )
    if screen.surface.kind == "described":
        _require_front(routes, elements[-1].name)
    first = min(fields.values(), key=lambda field: float(length(field.eye_mm - eyes_mm[0])))
    ahead, half = first.largest(1)
    middle = np.array(
        exhibit.middle_mm or first.eye_mm + ahead * _depth_mm(first.eye_mm, ahead, elements, intersectors)
    )
    radius = exhibit.radius_mm or float(half[0] * length(middle - first.eye_mm))
    pictures = {key: field.largest(exhibit.aspect) for key, field in fields.items()}
    if exhibit.middle_mm or exhibit.radius_mm:
        sides = radius * np.array([exhibit.aspect, 1]) / max(exhibit.aspect, 1)
        offsets = {key: middle - field.eye_mm for key, field in fields.items()}
        pictures = {key: (offset, sides / max(length(offset), 1)) for key, offset in offsets.items()}
    projectors = [
        replace(intersector.projector, uvs=_baked_uvs(routes, intersector, pictures)) for intersector in intersectors
    ]
    try:
        mapping, (width, height) = place_by_uvs(ContentSettings(), projectors)
    except SeamwrightError as error:
        stated = exhibit.middle_mm or exhibit.radius_mm
        remedy = "Correct [exhibit], or leave it out." if stated else "Check the viewers' places, and the screen's."
        raise SeamwrightError("optics-miss", f"The exhibit cannot be seen in {elements[0].name}.", remedy) from error
    height = max(height, 2 * round(width / exhibit.aspect / 2))
    size, optics = (2 * round(height * exhibit.aspect / 2), height), Optics(elements, eyes_mm, middle, radius)
    bundle = replace(
        screen, mapping=mapping, other_mappings=[], content_size=size, projectors=projectors, optics=optics
    )
    if half[0] < _LEAST_SHARE * length(np.ptp(first.directions, axis=0)):
        sentence = f"Little of the screen is seen in {elements[0].name}, in slivers."
        slivers = doubt("optics-slivers", sentence, "Check which way up it stands.")
        return replace(bundle, findings=[*bundle.findings, slivers])
    return bundle
