"""Writing MPCDI 2.0, in its four profiles."""

import zipfile
from dataclasses import dataclass
from datetime import datetime
from itertools import product
from typing import BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from seamwright.export.common.grids import Sampler, content_places, rounding_notes, unwrapped
from seamwright.export.common.masks import Files, encoded_alpha, png_16, white_gains
from seamwright.export.common.viewer import from_eye_mm, known_points, one_frustum
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.zips import add_member
from seamwright.model.geometry.frustum import Frustum, angles_towards
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS
from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.model.progress import stop_if_cancelled

_LEVEL_1_NODES = 32  # each way, as the standard fixes it
_TABLE_POINTS = 8192  # over linear light, in which black is lifted by a thousandth
# Turning about each by the right-hand rule yaws right, pitches up and rolls clockwise.
_TURN_AXES = {"yaw": (0, -1, 0), "pitch": (1, 0, 0), "roll": (0, 0, -1)}


@dataclass
class _RegionWarp:
    warp: Array  # places, or points
    box: tuple[float, ...] = (0.0, 0.0, 1.0, 1.0)
    frustum: Frustum | None = None
    position_mm: Array | None = None
    distortion: Array | None = None


def _pfm(values: Array) -> bytes:
    """Encode a warp with its top row first, as only MPCDI has it. A place's third channel is 1 where there is none."""
    values = np.dstack([values, np.isnan(values[..., 0])]) if values.shape[2] == 2 else values
    return f"PF\n{values.shape[1]} {values.shape[0]}\n-1\n".encode() + values.astype("<f4").tobytes()


def _texts(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = str(text)
    return element


def _in_region(places: Array) -> _RegionWarp:
    """Return places (height, width, 2) as shares of the box around them, with that box."""
    known = known_points(places)
    low, high = (known.min(axis=0), known.max(axis=0)) if len(known) else (np.zeros(2), np.ones(2))
    extent = np.maximum(high - low, 1e-6)
    return _RegionWarp((places - low) / extent, (*low.tolist(), *extent.tolist()))


def _shader_lamp(projector: Projector, level: int, notes: list[str]) -> _RegionWarp:
    """Return the sl ("shader lamp") profile's warp: points, and the projector's own frustum."""
    device, points = projector.device, projector.pixel_points_mm()
    if not device or device.lens.kind != "pinhole":
        raise SeamwrightError(f"{projector.name} has no pinhole lens, which the sl profile needs.", "Use mpcdi-a3.")
    offsets, (right, _, ahead) = points - device.position_mm, device.device_from_room.rotation
    angles = angles_towards(ahead, right)
    if level == 2:
        frustum = Frustum.around(known_points(offsets), angles)
        return _RegionWarp(points, frustum=frustum, position_mm=device.position_mm, distortion=frustum.places(offsets))
    edges = np.array([(0, 0), projector.size]) - 0.5
    frustum = Frustum(angles, (edges - device.lens.centre_px) / device.lens.focal_px * [1, -1])
    errors = frustum.places(offsets) * projector.size - 0.5 - pixel_grid(*projector.size)
    notes.append(
        f"{projector.name}: level 1 leaves out its lens's distortion, of up to {np.nanmax(np.abs(errors)):.1f} px."
    )
    return _RegionWarp(points, frustum=frustum, position_mm=device.position_mm)


def _geometry(bundle: Bundle, projector: Projector, profile: str, level: int, notes: list[str]) -> _RegionWarp:
    if profile == "2d":
        places = content_places(bundle, projector)
        return _in_region(unwrapped(bundle, projector, places, notes) if level == 1 else places)
    if profile == "3d":
        offsets = from_eye_mm(bundle, projector)
        if not (frustum := one_frustum(offsets)):
            raise SeamwrightError(
                f"{projector.name} spans too wide an angle for one frustum.", "Use mpcdi-a3, or sgct."
            )
        return _RegionWarp(frustum.places(offsets), frustum=frustum)
    return _shader_lamp(projector, level, notes) if profile == "sl" else _RegionWarp(projector.pixel_points_mm())


def _coarse(projector: Projector, warp: Array, notes: list[str]) -> tuple[Array, Array]:
    """Return a warp at level 1's texels, and which pixels may be lit: readers that clamp it smear the border."""
    sampler, cell = Sampler(warp), np.divide(projector.size, _LEVEL_1_NODES)
    pixels = (pixel_grid(_LEVEL_1_NODES, _LEVEL_1_NODES) + 0.5) * cell - 0.5
    nodes, every = sampler.at(pixels), pixel_grid(*projector.size)
    notes += rounding_notes(projector.name, sampler.errors_px(nodes, pixels))
    inner = ((every >= pixels[0, 0]) & (every <= pixels[-1, -1])).all(axis=-1)
    return nodes, inner | (projector.pixel_weights() < 0.5)


def _cube_file(header: str, rows: Array) -> bytes:
    return "\n".join([header, *(f"{r:.6f} {g:.6f} {b:.6f}" for r, g, b in rows), ""]).encode()


def _colour_tables(projector: Projector) -> Files:
    """Return the .cube files by tag. They leave white as it is, since that is in the alpha map for every reader."""
    if not projector.light:
        return {}
    mixing, curve, tables = projector.light.colour / white_gains(projector)[:, None], projector.light.curve, {}
    if not np.allclose(mixing, np.eye(3)):
        tables["correctLUT"] = _cube_file(
            "LUT_3D_SIZE 2", np.array(list(product((0, 1), repeat=3)))[:, ::-1] @ mixing.T
        )
    if curve is not None:
        rows = np.linspace(0, 1, _TABLE_POINTS) ** (1 / CONTENT_GAMMA) * (CURVE_POINTS - 1)
        inputs = np.column_stack([np.interp(rows, np.arange(CURVE_POINTS), channel) for channel in curve.T])
        tables["encodeLUT"] = _cube_file(f"LUT_1D_SIZE {_TABLE_POINTS}", inputs)
    return tables


def _describe_region(buffer: Element, projector: Projector, geometry: _RegionWarp) -> None:
    region = SubElement(buffer, "region", id=projector.name)
    region.attrib |= {key: repr(value) for key, value in zip(("x", "y", "xSize", "ySize"), geometry.box, strict=True)}
    region.attrib |= {"xResolution": str(projector.size[0]), "yResolution": str(projector.size[1])}
    if frustum := geometry.frustum:
        (left, up), (right, down) = np.degrees(np.arctan(frustum.window))
        turns = dict(zip(_TURN_AXES, np.degrees(frustum.angles), strict=True))
        _texts(region, "frustum", **turns, rightAngle=right, leftAngle=left, upAngle=up, downAngle=down)
    if geometry.position_mm is not None:
        vectors = {"pos": tuple(geometry.position_mm.tolist())} | _TURN_AXES
        _texts(
            region,
            "coordinateFrame",
            **{n + a: v for n, vector in vectors.items() for a, v in zip("xyz", vector, strict=True)},
        )
    colour = SubElement(region, "color")
    for step, gamma in (("decode", CONTENT_GAMMA), ("encode", projector.gamma)):
        SubElement(colour, step, type="gamma", gamma=str(gamma))


def _fileset(
    files: Element, number: int, projector: Projector, geometry: _RegionWarp, level: int, notes: list[str]
) -> Files:
    """Describe one projector's files, and return them. They are numbered, as readers differ over non-ASCII names."""
    fileset, members = SubElement(files, "fileset", region=projector.name), {}

    def add(tag: str, name: str, data: bytes, **fields: object) -> None:
        members[name] = data
        _texts(fileset, tag, **fields, path=name)

    warp, shown = geometry.warp, np.isfinite(geometry.warp[..., 0])
    units = {"geometricUnit": "mm", "originOf3DData": "unknown"} if warp.shape[2] == 3 else {}
    if level == 1:
        warp, allowed = _coarse(projector, warp, notes)
        shown &= allowed
    add("geometryWarpFile", f"warp{number}.pfm", _pfm(warp), **units, interpolation="linear")
    alpha = encoded_alpha(projector, shown)
    depth = {"componentDepth": 1 if alpha.ndim == 2 else 3, "bitDepth": 16}
    add("alphaMap", f"alpha{number}.png", png_16(alpha), **depth, gammaEmbedded=projector.gamma)
    if (beta := projector.pixel_beta()) is not None:
        add("betaMap", f"beta{number}.png", png_16(beta), componentDepth=3, bitDepth=16)
    if geometry.distortion is not None:
        add("distortionMap", f"distortion{number}.pfm", _pfm(geometry.distortion))
    for tag, table in _colour_tables(projector).items():
        add(tag, f"{tag}{number}.cube", table, interpolation="linear")
    return members


def write_mpcdi(bundle: Bundle, notes: list[str], file: BinaryIO, variant: str, geometry_level: int) -> None:
    """Write the profile that `variant` names: 2d, 3d, a3 or sl."""
    profile, level = variant, geometry_level
    date = datetime.now().strftime("%Y-%m-%d %H:%M:%S")
    root = Element("MPCDI", profile=profile, geometry=str(level), date=date, version="2.0")
    if not bundle.to_scale and profile != "2d":
        root.append(ElementTree.Comment(NOT_TO_SCALE))
    display, files = SubElement(root, "display"), SubElement(root, "files")
    if level == 1:
        notes.append("At level 1 the outer 1/64 of each frame stays dark, but for overlaps.")
    with zipfile.ZipFile(file, "w") as archive:
        for number, projector in enumerate(bundle.projectors, 1):
            stop_if_cancelled()
            geometry = _geometry(bundle, projector, profile, level, notes)
            if geometry.frustum or number == 1:  # a frustum's picture is a buffer of its own
                name, size = (projector.name, projector.size) if geometry.frustum else ("screen", bundle.content_size)
                SubElement(display, "buffer", id=name, xResolution=str(size[0]), yResolution=str(size[1]))
            _describe_region(display[-1], projector, geometry)
            for name, data in _fileset(files, number, projector, geometry, level, notes).items():
                add_member(archive, name, data, compress=name.endswith(".cube"))
        levels = {"correctLUT": 5, "encodeLUT": 3, "betaMap": 2, "alphaMap": 1}
        root.set(
            "color",
            str(next(colour_level for tag, colour_level in levels.items() if files.find(f"*/{tag}") is not None)),
        )
        ElementTree.indent(root)
        add_member(archive, "mpcdi.xml", ElementTree.tostring(root, "utf-8", xml_declaration=True))
