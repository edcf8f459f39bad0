"""From another tool's calibration to a bundle."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from seamwright.export.common.grids import Sampler
from seamwright.export.common.region import Region
from seamwright.export.registry import read_regions
from seamwright.fit.content.placement import other_mappings, place_by_uvs, place_content
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary, write_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import require_output
from seamwright.model.files.settings import require_name
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import Pose
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ContentSettings

_FLAT_STEP_PX, _FLAT_MM = 8, 1000.0  # a flat warp tells no shape, so its screen is drawn as the picture itself


def _names(regions: Sequence[Region], notes: list[str]) -> list[str]:
    """Return the regions' names, numbered if they could not name files."""
    names = [region.name for region in regions]
    try:
        if len({require_name(name).casefold() for name in names}) == len(names):
            return names
    except SeamwrightError:
        pass
    notes.append("The projectors' names could not name files, and were numbered.")
    return [f"{n}-{re.sub(r'[^A-Za-z0-9-]', '_', name)[:50]}" for n, name in enumerate(names, 1)]


def _projector(name: str, region: Region) -> Projector:
    sampler, flat = Sampler(region.warp), region.warp.shape[2] == 2
    weights = np.rint(FULL_WEIGHT * region.alpha * np.isfinite(region.warp).all(axis=2)).astype(np.uint16)
    if not (sampler.known & (weights > 0)).any():
        raise SeamwrightError(f"{name} lights nothing.", "Check that its warp and its blend were exported whole.")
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
        uvs = np.dstack([across % 1 if _repeats(across, weights) else across, 1 - down]).astype(np.float32)
    return Projector(name, sampler.size, region.gamma, step, points, weights, None, None, None, uvs, light=region.light)


def _repeats(across: Array, weights: Array) -> bool:
    """Tell whether u (height, width) runs well past the picture's ends, as that of a panorama which repeats does."""
    return bool((np.abs(across[weights > FULL_WEIGHT // 2] - 0.5) > 0.52).any())


def import_bundle(
    paths: Sequence[Path], out: Path, size: Size | None, eye_mm: tuple[float, float, float], progress: Progress = SILENT
) -> Bundle:
    """Turn another tool's files into a bundle, and write it. `size` is for formats that do not state their own."""
    notes: list[str] = []
    with progress.step("Reading"):
        regions = read_regions(paths, size, notes)
    require_output(out, *paths)
    named = progress.track(zip(_names(regions, notes), regions, strict=True), "Importing", len(regions))
    projectors = [_projector(name, region) for name, region in named]
    if projectors[0].uvs is not None:
        (mapping, content_size), others = place_by_uvs(ContentSettings(), projectors), []
    else:
        room_from_eye = Pose(np.eye(3), np.array(eye_mm))
        seen = [replace(p, points_mm=p.points_mm - np.array(eye_mm, np.float32)) for p in projectors]
        mapping, content_size = place_content(ContentSettings(), None, seen, room_from_eye)
        others = other_mappings(ContentSettings(), mapping.kind, None, seen, room_from_eye)
    notes.append("It was imported, so its accuracy is the other tool's, and is not known here.")
    surface = SurfaceSummary("imported", f"as {paths[0].name} gives it", None, None)
    bundle = Bundle(surface, mapping, content_size, projectors, {}, list(dict.fromkeys(notes)), [], others)
    write_bundle(out, bundle)
    return bundle
