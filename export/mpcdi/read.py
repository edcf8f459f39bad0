"""Reading MPCDI files of either version and any profile."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

import cv2
import numpy as np

from seamwright.export.common.grids import with_v_flipped
from seamwright.export.common.meshes import rasterised
from seamwright.export.common.region import Region, require_room, without_tint
from seamwright.export.mpcdi.archive import MpcdiArchive, Xml, named_file
from seamwright.export.mpcdi.conventions import READ, Conventions, merged
from seamwright.export.mpcdi.evidence import RawRegion, inferred
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import MAX_TEXT_BYTES, opened, read_bytes
from seamwright.model.files.settings import MAX_SIDE_PX, MIN_SIDE_PX
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.files.zips import DAMAGE
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.frustum import Frustum
from seamwright.model.geometry.nodes import grid_triangles
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS, FULL_WEIGHT, Light
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, unit
from seamwright.model.site import MAX_PROJECTORS

_UNITS_MM = MM_PER_UNIT | {"dm": 100.0, "yd": 914.4}
_SPHERE_MM = 3000.0  # the 3d profile knows only directions
_FARTHEST_M = 100  # no screen is farther away in metres, nor nearer in mm
_Y_UP_FROM_Z_UP = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])


def _number(text: str | None, what: str, low: float = -1e6, high: float = 1e6) -> float:
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        value = np.nan
    if not low <= value <= high:
        raise ValueError(f"{what} is {text!r:.30}, and should be a number from {low:g} to {high:g}")
    return value


def _size(region: Element, fallback: Size | None) -> Size:
    """Return a region's size in pixels. Some tools leave it out, or write 0 or -1."""
    texts = [region.get(f"{a}resolution", "").strip() for a in "xy"]
    if all(text in ("", "0", "-1") for text in texts):
        if fallback:
            return fallback
        raise SeamwrightError(
            "size-needed",
            f"The region {region.get('id')!r:.70} does not say how many pixels it has.",
            "Add --size 1920x1080.",
        )
    width, height = (
        int(_number(text, f"a region's {a}Resolution", MIN_SIDE_PX, MAX_SIDE_PX))
        for a, text in zip("xy", texts, strict=True)
    )
    return width, height


def _stretched(grid: Array, size: Size, on_edges: bool) -> Array:
    """Interpolate a grid (rows, columns, k) at every pixel of a frame, and run straight on past its outer nodes."""
    if grid.shape[1::-1] == size and not on_edges:
        return grid
    for axis, side in ((1, size[0]), (0, size[1])):
        count, shares = grid.shape[axis], (np.arange(side) + 0.5) / side
        at = shares * (count - 1) if on_edges else shares * count - 0.5
        first = np.clip(np.floor(at), 0, count - 2).astype(int)
        low, high = grid.take(first, axis), grid.take(first + 1, axis)
        grid = low + (high - low) * np.expand_dims((at - first).astype(np.float32), (1 - axis, 2))
    return grid


def _moved_by(offsets: Array, size: Size) -> Array:
    """Return each pixel's place in the picture, for a warp of offsets (rows, columns, 2), right and up, of a grid."""
    rows, columns = offsets.shape[:2]
    places = (pixel_grid(columns, rows) / [columns - 1, rows - 1]).reshape(-1, 2)
    positions = (2 * places - 1) * [1, -1] + 2 * offsets.reshape(-1, 2)
    return rasterised(positions, places, grid_triangles(rows, columns), size)


def _without_fillers(grid: Array) -> Array:
    """Return a grid with NaN for the 0 or -1 in every channel with which some tools mark a node as unknown."""
    for filler in (0, -1):
        filled = (grid == filler).all(axis=-1)
        if 2 < filled.sum() < filled.size:  # an ordinary node may have that value by chance
            grid = np.where(filled[..., None], np.float32(np.nan), grid)
    return grid


def _frustum(region: Element) -> Frustum:
    angles = [_number(region.findtext(f"frustum/{key}"), f"a frustum's {key}") for key in ("yaw", "pitch", "roll")]
    left, up, right, down = (
        _number(region.findtext(f"frustum/{key}angle"), f"a frustum's {key}Angle", -89.9, 89.9)
        for key in ("left", "up", "right", "down")
    )
    if left == right > 0 and down > 0:  # a centred view, with its angles given as sizes
        left, down = -left, -down
    return Frustum(np.radians(angles), np.tan(np.radians([[left, up], [right, down]])))


def _mm_per_unit(entry: Element, points: Array, notes: list[Finding]) -> float:
    if (name := entry.findtext("geometricunit", "").strip().lower()) in _UNITS_MM:
        return _UNITS_MM[name]
    if name not in ("", "unknown", "unkown"):  # the last is the reference library's
        raise ValueError(f"its geometricUnit is {name!r:.30}")
    metres = np.nan_to_num(length(points)).max() < _FARTHEST_M
    notes.append(
        note("import-unit", f"It names no unit. Its points were taken to be in {'metres' if metres else 'mm'}.")
    )
    return 1000.0 if metres else 1.0


def _room_from_file(regions: Sequence[Element], given: Conventions, notes: list[Finding]) -> Array:
    """Return the matrix (3, 3) that gives points y up. A coordinateFrame's axes point right, down and ahead."""
    frames = [frame for region in regions if (frame := region.find("coordinateframe")) is not None]
    if given & {"y-up", "z-up"} or not frames:
        return _Y_UP_FROM_Z_UP if "z-up" in given else np.eye(3)
    axes = np.array(
        [
            [[_number(frame.findtext(turn + a, "0"), turn + a) for a in "xyz"] for turn in ("pitch", "yaw", "roll")]
            for frame in frames
        ]
    ) * [[1], [-1], [-1]]
    if not np.allclose(axes, axes[0], atol=1e-3) or not np.allclose(axes[0] @ axes[0].T, np.eye(3), atol=1e-2):
        notes.append(note("import-axes", "Its coordinateFrames give no one set of axes, so y was taken to be up."))
        return np.eye(3)
    if not np.allclose(axes[0], np.eye(3), atol=1e-3):
        notes.append(
            note(
                "import-axes",
                "Its points were turned by its coordinateFrame, so that y is up and -z ahead, also for --eye.",
            )
        )
    return np.asarray(axes[0])


def _linear(archive: MpcdiArchive, entry: Element, size: Size, notes: list[Finding]) -> Array:
    """Return an alpha or a beta map (height, width, 3) in linear light."""
    try:
        embedded = _number(entry.findtext("gammaembedded", "").strip() or "1", "gammaEmbedded", 0.1, 10)
    except ValueError:  # the reference library writes whatever was in memory, unless it is given one
        embedded = CONTENT_GAMMA if entry.tag == "alphamap" else 1
        notes.append(note("import-reading", f"A map's gammaEmbedded is no gamma, and was taken to be {embedded:g}."))
    return np.asarray(cv2.resize(archive.png(entry, size), size) ** embedded)


def _light(archive: MpcdiArchive, files: Element, size: Size, tint: Array, notes: list[Finding]) -> Light | None:
    """Return the colour tables and the black lift; None if they change nothing."""
    colour, curve, beta = np.diag(tint), None, None
    if (entry := named_file(files, "betamap")) is not None and (lift := _linear(archive, entry, size, notes)).any():
        beta = np.rint(FULL_WEIGHT * lift).astype(np.uint16)
    for tag in ("decodelut", "correctlut", "encodelut"):
        if (entry := named_file(files, tag)) is None:
            continue
        dimensions, rows = archive.table(entry)
        if (tag, dimensions) == ("encodelut", 1):
            lights = np.linspace(0, 1, CURVE_POINTS) ** CONTENT_GAMMA
            curve = np.column_stack([np.interp(lights, np.linspace(0, 1, len(rows)), channel) for channel in rows.T])
        elif (tag, dimensions, len(rows)) == ("correctlut", 3, 8):
            colour = colour @ rows[[1, 2, 4]].T
        else:
            notes.append(note("import-left-out", f"A colour table ({tag}) is left out."))
    return (
        None if curve is None and beta is None and np.allclose(colour, np.eye(3)) else Light(colour, curve, None, beta)
    )


def _gamma(xml: Xml, region: Element, files: Element) -> float:
    """Return a projector's gamma. Version 1 has no place for it but the alpha map, where Seamwright puts it."""
    encode = region.find("color/encode[@gamma]")
    if encode is None and xml.conventions is None:
        return CONTENT_GAMMA
    text = files.findtext("alphamap/gammaembedded") if encode is None else encode.get("gamma")
    return _number(text, "a region's gamma", 0.1, 10)


def _with_files(xml: Xml, path: Path) -> list[tuple[Element, Element, Element]]:
    """Return each region with its fileset and its warp's entry."""
    regions, filesets = list(xml.root.iter("region")), list(xml.root.iter("fileset"))
    if not 0 < len(regions) <= MAX_PROJECTORS:
        raise ValueError(f"it needs 1 to {MAX_PROJECTORS} regions")
    if all(named_file(files, "geometrywarpfile") is None for files in filesets):
        raise SeamwrightError(
            "import-unusable",
            f"{path} holds the projectors' poses only, with no warps, as Christie's Mystique writes it.",
            "Export it again with its warps and blends, or calibrate with Seamwright.",
            files=[path],
        )
    found = []
    for region in regions:
        # Regions of different buffers may share an id, and then take its filesets in turn.
        name = region.get("id", "")
        matching = [files for files in filesets if files.get("region", "").strip() == name.strip()]
        if not matching or (entry := named_file(matching[0], "geometrywarpfile")) is None:
            raise ValueError(f"the region {name!r:.70} has no warp")
        if len(matching) > 1:
            filesets.remove(matching[0])
        found.append((region, matching[0], entry))
    return found


def _per_pixel(raw: RawRegion, profile: str, conventions: Conventions) -> Array:
    """Return each pixel's place in the picture (height, width, 2), or its point in mm (height, width, 3)."""
    grid = raw.grid[::-1] if "bottom-first" in conventions else raw.grid
    if profile in ("a3", "sl"):
        return _stretched(grid, raw.size, "edge-nodes" in conventions)
    if "offsets" in conventions:
        places = _moved_by(grid, raw.size)
    else:
        places = _stretched(_without_fillers(grid), raw.size, "edge-nodes" in conventions)
    if profile == "2d" and "in-buffer" not in conventions:
        places = raw.box[0] + places * raw.box[1]
    if "v-up" in conventions:
        places = with_v_flipped(places)
    if not raw.frustum:
        return np.dstack([places[..., 0] % 1, places[..., 1]]) if "panorama" in conventions else places
    return np.asarray(_SPHERE_MM * unit(raw.frustum.offsets(places)), np.float32)


def _regions(
    archive: MpcdiArchive, path: Path, size: Size | None, given: Conventions, earlier: list[Size], notes: list[Finding]
) -> list[Region]:
    """Return a file's projectors. `earlier` has the sizes of those from other files, which count towards the limits."""
    xml = archive.xml
    if (profile := xml.root.get("profile", "").strip().lower()) not in ("2d", "3d", "a3", "sl"):
        raise ValueError(f"its profile is {profile!r:.30}")
    parts, spatial = _with_files(xml, path), profile in ("a3", "sl")
    require_room(earlier + [_size(region, size) for region, _, _ in parts])
    if profile == "2d" and len(list(xml.root.iter("buffer"))) > 1:
        notes.append(note("import-reading", "It has several buffers. Each is given the whole picture."))
    turn = _room_from_file([region for region, _, _ in parts], given, notes) if spatial else np.eye(3)
    raws, lights = [], []
    for region, files, entry in parts:
        frame = _size(region, size)
        grid, alpha, tint = archive.pfm(entry, frame), np.ones(frame[::-1], np.float32), np.ones(3)
        if spatial:
            grid = _without_fillers(grid) @ (turn.T * _mm_per_unit(entry, grid, notes)).astype(np.float32)
        if (mask := named_file(files, "alphamap")) is not None:
            alpha, tint = without_tint(_linear(archive, mask, frame, notes), notes)
        sides = {"x": "0", "y": "0", "xsize": "1", "ysize": "1"}
        box = [_number(region.get(key, whole) if profile == "2d" else whole, key) for key, whole in sides.items()]
        values, frustum = grid if spatial else grid[..., :2], _frustum(region) if profile == "3d" else None
        raws.append(RawRegion(frame, np.array(box, np.float32).reshape(2, 2), values, alpha, frustum))
        lights.append(_light(archive, files, frame, tint, notes))
    if xml.conventions is None:
        version = 1 if xml.root.get("version", "").strip().startswith("1") else 2
        conventions = inferred(raws, profile, version, xml.by_reference_library, given, notes)
    else:
        conventions = merged(READ, xml.conventions, given)
    return [
        Region(
            region.get("id", ""),
            _per_pixel(raw, profile, conventions),
            raw.alpha,
            _gamma(xml, region, files),
            light,
        )
        for (region, files, _), raw, light in zip(parts, raws, lights, strict=True)
    ]


def read_mpcdi(
    paths: Sequence[Path], size: Size | None, conventions: Conventions, notes: list[Finding]
) -> list[Region]:
    """Return the projectors of MPCDI files; some tools write one for each machine."""
    regions: list[Region] = []
    for path in paths:
        try:
            with opened(path) as file, zipfile.ZipFile(file) as archive:
                earlier = [region.size for region in regions]
                regions += _regions(MpcdiArchive(archive), path, size, conventions, earlier, notes)
        except DAMAGE as error:
            raise _damaged(path, error) from error
    return regions


def read_bare_xml(
    paths: Sequence[Path], size: Size | None, conventions: Conventions, notes: list[Finding]
) -> list[Region]:
    """Refuse MPCDI's XML without its zip file, and say what it lacks."""
    try:
        _with_files(Xml(read_bytes(paths[0], MAX_TEXT_BYTES), paths[0].name), paths[0])
    except ValueError as error:
        raise _damaged(paths[0], error) from error
    raise SeamwrightError(
        "import-unusable",
        f"{paths[0]} is the XML alone, without its warps.",
        "Name the .mpcdi file, or zip the XML with its maps.",
        files=[paths[0]],
    )


def _damaged(path: Path, error: Exception) -> SeamwrightError:
    return SeamwrightError(
        "file-damaged",
        f"{path} is damaged or is not an MPCDI file: {error}.",
        "Copy it, or export it, again.",
        files=[path],
    )
