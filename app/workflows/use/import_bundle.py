"""From another tool's calibration to a bundle."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from seamwright.export.common.grids import Sampler
from seamwright.export.common.region import Region
from seamwright.export.mpcdi.conventions import READ, parsed
from seamwright.export.registry import read_regions
from seamwright.fit.content.placement import other_mappings, place_by_uvs, place_content
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import require_name
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import Pose
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, unit
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ContentSettings
from seamwright.workflows.outputs import replace_bundle, require_output

_FLAT_STEP_PX, _FLAT_MM = 8, 1000.0  # a flat warp tells no shape, so its screen is drawn as the picture itself
_OVERHEAD_COSINE = 0.9  # within 25 degrees of straight up
_BAND_SINE = 0.6  # a wide screen within 37 degrees of the horizon would leave most of a dome master unused


def _names(regions: Sequence[Region], notes: list[Finding]) -> list[str]:
    """Return the regions' names, numbered if they could not name files."""
    names = [region.name for region in regions]
    try:
        if len({require_name(name).casefold() for name in names}) == len(names):
            return names
    except SeamwrightError:
        pass
    notes.append(note("import-renamed", "The projectors' names could not name files, and were numbered."))
    return [f"{n}-{re.sub(r'[^A-Za-z0-9-]', '_', name)[:50]}" for n, name in enumerate(names, 1)]


def _projector(name: str, region: Region) -> Projector | None:
    """Return a region as a projector; None if it lights nothing."""
    sampler, flat = Sampler(region.warp), region.warp.shape[2] == 2
    weights = np.rint(FULL_WEIGHT * region.alpha * np.isfinite(region.warp).all(axis=2)).astype(np.uint16)
    if not (sampler.known & (weights > 0)).any():
        return None
    step = _FLAT_STEP_PX if flat else 1
    nodes = sampler.at(node_pixels(sampler.size, step))
    if not flat:
        nodes[:-1, :-1] = np.where(np.isfinite(region.warp), region.warp, nodes[:-1, :-1])
    near = cv2.dilate(np.pad(weights, (0, 2 * step)), np.ones((2 * step + 1,) * 2, np.uint8))[::step, ::step] > 0
    points = np.pad(nodes * [_FLAT_MM, -_FLAT_MM], ((0, 0), (0, 0), (0, 1))) if flat else nodes
    points = np.where(near[: len(nodes), : nodes.shape[1], None], points, np.nan).astype(np.float32)
    uvs = None
    if flat:
        across, down = np.moveaxis(region.warp, -1, 0)
        uvs = np.dstack([across, 1 - down]).astype(np.float32)
    return Projector(name, sampler.size, region.gamma, step, points, weights, None, None, None, uvs, light=region.light)


def _directions(projectors: list[Projector]) -> Array:
    """Return the directions (n, 3) of some of the points from the origin; NaN for those off the screen."""
    return np.concatenate([unit(p.points_mm[::2, ::2]).reshape(-1, 3) for p in projectors])


def _placed(projectors: list[Projector], eye_mm: Array) -> tuple[Mapping, Size, list[Mapping]]:
    """Place the picture on imported projectors. Return its mapping, a content size, and the other kinds' mappings."""
    if projectors[0].uvs is not None:
        return *place_by_uvs(ContentSettings(), projectors), []
    room_from_eye = Pose(np.eye(3), eye_mm)
    seen = [replace(p, points_mm=p.points_mm - eye_mm.astype(np.float32)) for p in projectors]
    mapping, content_size = place_content(ContentSettings(), None, seen, room_from_eye)
    if mapping.kind == "fisheye" and np.nanmax(np.abs(_directions(seen)[:, 1])) < _BAND_SINE:
        mapping, content_size = place_content(ContentSettings(kind="cylindrical"), None, seen, room_from_eye)
    return mapping, content_size, other_mappings(ContentSettings(), mapping.kind, None, seen, room_from_eye)


def _overhead(projectors: list[Projector]) -> bool:
    """Tell whether the screen lies above the origin, which hints at a file that has z up and y ahead."""
    return bool(unit(np.nansum(_directions(projectors), axis=0))[1] > _OVERHEAD_COSINE)


def import_bundle(
    paths: Sequence[Path],
    out: Path,
    size: Size | None,
    eye_mm: tuple[float, float, float],
    progress: Progress = SILENT,
    conventions: str = "",
) -> Bundle:
    """Turn another tool's files into a bundle, and write it. `size` is for files that do not state their own."""
    notes, given = list[Finding](), parsed(conventions, READ)
    with progress.step("Reading"):
        regions = read_regions(paths, size, given, notes)
    require_output(out, "bundle", *paths)
    if len({region.warp.shape[2] for region in regions}) > 1:
        raise SeamwrightError(
            "import-unusable", "Some of those warps are 2D, and some 3D.", "Import each kind by itself."
        )
    named = progress.track(zip(_names(regions, notes), regions, strict=True), "Importing", len(regions))
    found = {name: _projector(name, region) for name, region in named}
    if not (projectors := [projector for projector in found.values() if projector]):
        raise SeamwrightError(
            "import-unusable",
            f"{paths[0]} lights nothing.",
            "Check that its warps and blends were exported whole.",
            files=[paths[0]],
        )
    unlit = [name for name, projector in found.items() if not projector]
    notes += [note("import-left-out", f"{name} lights nothing, and is left out.", projectors=[name]) for name in unlit]
    try:
        with np.errstate(divide="ignore", invalid="ignore"):  # an exactly level screen has no height
            mapping, content_size, others = _placed(projectors, np.array(eye_mm, np.float64))
    except (SeamwrightError, ValueError) as error:
        raise SeamwrightError(
            "import-unusable",
            f"No picture fits the warps of {paths[0]}: they have no area, or lie outside it.",
            "Check that they were exported whole, and any --conventions and --eye.",
            files=[paths[0]],
        ) from error
    if projectors[0].uvs is None and "y-up" not in given and _overhead(projectors):
        remedy = "If the file has z up and y ahead, add --conventions z-up."
        notes.append(note("import-axes", "The screen lies overhead.", remedy))
    notes.append(note("imported", "It was imported, so its accuracy is the other tool's, and is not known here."))
    surface = SurfaceSummary("imported", f"as {paths[0].name} gives it", None, None)
    bundle = Bundle(surface, mapping, content_size, projectors, {}, list(dict.fromkeys(notes)), others)
    replace_bundle(out, bundle, progress)
    return bundle
