"""Reading MPCDI files of any profile."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import cv2
import numpy as np

from seamwright.export.common.region import Region
from seamwright.export.mpcdi.archive import MpcdiArchive
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import opened
from seamwright.model.files.settings import MAX_SIDE_PX, MIN_SIDE_PX
from seamwright.model.files.zips import DAMAGE
from seamwright.model.geometry.frustum import Frustum
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS, FULL_WEIGHT, Light
from seamwright.model.numerics.arrays import Array, Size, unit
from seamwright.model.site import MAX_PROJECTORS
from seamwright.model.site_fields import MM_PER_UNIT

_MAX_PIXELS = 350_000_000  # forty 4K projectors
_UNITS_MM = MM_PER_UNIT | {"dm": 100.0, "yd": 914.4}
_SPHERE_MM = 3000.0  # the 3d profile knows only directions


def _number(text: str | None, what: str, low: float = -1e6, high: float = 1e6) -> float:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = np.nan
    if not low <= value <= high:
        raise ValueError(f"{what} is {text!r:.30}, and should be a number from {low:g} to {high:g}")
    return value


def _size(region: Element) -> Size:
    width, height = (
        int(_number(region.get(f"{a}resolution"), f"a region's {a}Resolution", MIN_SIDE_PX, MAX_SIDE_PX)) for a in "xy"
    )
    return width, height


def _stretched(grid: Array, size: Size) -> Array:
    """Enlarge a grid to a frame as OpenGL samples a texture, but run straight on past the outer texels."""
    if grid.shape[1::-1] == size:
        return grid
    padded = np.pad(grid, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    scale = np.divide(grid.shape[1::-1], size)
    to_grid = np.column_stack([np.diag(scale), scale / 2 + 0.5])
    return cv2.warpAffine(padded, to_grid, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def _warp(archive: MpcdiArchive, profile: str, region: Element, entry: Element) -> Array:
    """Return each pixel's place in the picture (height, width, 2), or its point in mm (height, width, 3)."""
    warp = _stretched(archive.pfm(entry, _size(region)), _size(region))
    if profile in ("a3", "sl"):
        if (name := entry.findtext("geometricunit", "").strip().lower()) not in _UNITS_MM:
            raise ValueError(f"its geometricUnit is {name!r:.30}")
        return np.asarray(warp * np.float32(_UNITS_MM[name]))
    if profile == "2d":
        box = np.array(
            [_number(region.get(key), f"a region's {key}") for key in ("x", "y", "xsize", "ysize")], np.float32
        )
        return np.asarray(box[:2] + warp[..., :2] * box[2:])
    angles = [_number(region.findtext(f"frustum/{key}"), f"a frustum's {key}") for key in ("yaw", "pitch", "roll")]
    sides = [
        _number(region.findtext(f"frustum/{key}angle"), f"a frustum's {key}Angle", -89.9, 89.9)
        for key in ("left", "up", "right", "down")
    ]
    frustum = Frustum(np.radians(angles), np.tan(np.radians(sides)).reshape(2, 2))
    return np.asarray(_SPHERE_MM * unit(frustum.offsets(warp[..., :2])), np.float32)


def _alpha(archive: MpcdiArchive, entry: Element | None, size: Size, notes: list[str]) -> tuple[Array, Array]:
    """Return the linear alpha (height, width) with its tint taken out, and that tint (3,)."""
    if entry is None:
        return np.ones(size[::-1], np.float32), np.ones(3)
    embedded = _number(entry.findtext("gammaembedded", "1"), "gammaEmbedded", 0.1, 10)
    linear = cv2.resize(archive.png(entry, size), size) ** embedded
    alpha = linear.max(axis=2)
    tint = linear.sum(axis=(0, 1), dtype=np.float64) / max(alpha.sum(dtype=np.float64), 1e-9)
    if np.abs(linear - alpha[..., None] * tint).max() > 0.01:
        notes.append("The colour of an alpha map varies over the frame. Only its mean is kept.")
    return alpha, tint


def _light(archive: MpcdiArchive, files: Element, size: Size, tint: Array, notes: list[str]) -> Light | None:
    """Return the colour tables and the black lift; None if they change nothing."""
    colour, curve, beta = np.diag(tint), None, None
    if (entry := files.find("betamap")) is not None:
        beta = np.rint(FULL_WEIGHT * cv2.resize(archive.png(entry, size), size)).astype(np.uint16)
    for tag in ("decodelut", "correctlut", "encodelut"):
        if (entry := files.find(tag)) is None:
            continue
        dimensions, rows = archive.table(entry)
        if (tag, dimensions) == ("encodelut", 1):
            lights = np.linspace(0, 1, CURVE_POINTS) ** CONTENT_GAMMA
            curve = np.column_stack([np.interp(lights, np.linspace(0, 1, len(rows)), channel) for channel in rows.T])
        elif (tag, dimensions, len(rows)) == ("correctlut", 3, 8):
            colour = colour @ rows[[1, 2, 4]].T
        else:
            notes.append(f"A colour table ({tag}) is left out.")
    return (
        None if curve is None and beta is None and np.allclose(colour, np.eye(3)) else Light(colour, curve, None, beta)
    )


def _regions(archive: MpcdiArchive, notes: list[str]) -> list[Region]:
    root, found = archive.root, []
    profile, regions = root.get("profile", "").lower(), list(root.iter("region"))
    if profile not in ("2d", "3d", "a3", "sl"):
        raise ValueError(f"its profile is {profile!r:.30}")
    if not 0 < len(regions) <= MAX_PROJECTORS or sum(w * h for w, h in map(_size, regions)) > _MAX_PIXELS:
        raise ValueError(f"it needs 1 to {MAX_PROJECTORS} regions, of {_MAX_PIXELS // 10**6} megapixels in all at most")
    if profile == "2d" and len(list(root.iter("buffer"))) > 1:
        notes.append("It has several buffers. Each is given the whole picture.")
    filesets = {files.get("region"): files for files in root.iter("fileset")}
    for region in regions:
        name, size = region.get("id", ""), _size(region)
        files = filesets.get(name)
        if files is None or (entry := files.find("geometrywarpfile")) is None:
            raise ValueError(f"the region {name!r:.70} has no warp")
        warp = _warp(archive, profile, region, entry)
        alpha, tint = _alpha(archive, files.find("alphamap"), size, notes)
        encode = region.find("color/encode[@gamma]")
        gamma = CONTENT_GAMMA if encode is None else _number(encode.get("gamma"), "a region's gamma", 0.1, 10)
        found.append(Region(name, warp, alpha, gamma, _light(archive, files, size, tint, notes)))
    return found


def read_mpcdi(paths: Sequence[Path], size: Size | None, notes: list[str]) -> list[Region]:
    """Return the projectors of one MPCDI file, which states their sizes itself."""
    path, *further = paths
    if further:
        raise SeamwrightError("Those are too many files.", "Name one MPCDI file, or a Bourke mesh for each projector.")
    try:
        with opened(path) as file, zipfile.ZipFile(file) as archive:
            return _regions(MpcdiArchive(archive), notes)
    except DAMAGE as error:
        raise SeamwrightError(
            f"{path} is damaged or is not an MPCDI file: {error}.", "Copy it, or export it, again."
        ) from error
