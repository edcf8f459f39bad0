"""Writing MPCDI 1.0 and 2.0, in their four profiles."""

import zipfile
from datetime import datetime
from itertools import product
from typing import BinaryIO
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from seamwright.export.common.masks import Files, as_rgb, encoded_alpha, light_left_out, png_8, png_16, white_gains
from seamwright.export.mpcdi.archive import most_nodes
from seamwright.export.mpcdi.conventions import COMMENT, VERSION_1, WRITTEN, Conventions, merged
from seamwright.export.mpcdi.geometry import Form, RegionWarp, on_grid, region_warp
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.zips import add_member
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS, LUMINANCE
from seamwright.model.numerics.arrays import Array, Size, pixel_grid
from seamwright.model.progress import stop_if_cancelled

_LEVEL_1_GRID = 32, 32  # as the standard fixes it
_TABLE_POINTS = 8192  # over linear light, in which black is lifted by a thousandth
_R2 = 0.7548777, 0.5698403  # the low-discrepancy sequence, which dithers evenly
# Turning about each by the right-hand rule yaws right, pitches up and rolls clockwise.
_TURN_AXES = {"yaw": (0, -1, 0), "pitch": (1, 0, 0), "roll": (0, 0, -1)}
_VERSION_1_NAMES = {"xSize": "xsize", "ySize": "ysize", "xResolution": "Xresolution", "yResolution": "Yresolution"}


def _pfm(values: Array, form: Form) -> bytes:
    """Encode a warp. A place's third channel is 1 where there is none."""
    values = np.dstack([values, np.isnan(values[..., 0])]) if values.shape[2] == 2 else values
    rows = values[::-1] if "bottom-first" in form.conventions else values
    return f"PF\n{values.shape[1]} {values.shape[0]}\n-1\n".encode() + rows.astype("<f4").tobytes()


def _texts(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, text in children.items():
        SubElement(element, name).text = str(text)
    return element


def _spelled(form: Form, **attributes: object) -> dict[str, str]:
    """Return attributes as the version spells them.

    Version 2.0 tells readers to ignore letter case. Few do, so it gets both spellings.
    """
    older = {_VERSION_1_NAMES.get(name, name): str(value) for name, value in attributes.items()}
    return older if form.version == 1 else {name: str(value) for name, value in attributes.items()} | older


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


def _describe_region(buffer: Element, projector: Projector, geometry: RegionWarp, form: Form) -> None:
    box, (width, height) = dict(zip(("x", "y", "xSize", "ySize"), geometry.box, strict=True)), projector.size
    region = SubElement(
        buffer, "region", _spelled(form, id=projector.name, **box, xResolution=width, yResolution=height)
    )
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
    if form.version == 2:
        colour = SubElement(region, "color")
        for step, gamma in (("decode", CONTENT_GAMMA), ("encode", projector.gamma)):
            SubElement(colour, step, type="gamma", gamma=str(gamma))


def _version_1_level(bundle: Bundle, form: Form) -> int:
    """Choose MPCDI 1.0's level: 4 for masks in colour, else 1 for the standard's small grid, and 3 for any other.

    Level 2 is level 4 with the small grid, and the reference library's check refuses every such file.
    """
    lifted = any(p.light and p.light.beta is not None for p in bundle.projectors)
    if "colour-masks" in form.conventions and (lifted or any(np.ptp(white_gains(p)) for p in bundle.projectors)):
        return 4
    return 1 if form.geometry_level == 1 and not lifted else 3


def _masks(projector: Projector, shown: Array, form: Form, level: int | None) -> tuple[Array, Array | None]:
    """Return the alpha map, with gamma, and the linear beta map. `level` is version 1's."""
    alpha, beta = encoded_alpha(projector, shown, grey="grey-masks" in form.conventions), projector.pixel_beta()
    if beta is not None and "grey-masks" in form.conventions:
        beta = beta @ LUMINANCE
    if beta is None and level in (3, 4):  # the reference library's check wants one at level 3 too
        beta = np.zeros(shown.shape)
    if level == 4 and beta is not None:
        alpha, beta = as_rgb(alpha), as_rgb(beta)
    if level and beta is not None and beta.any():  # a usual lift is less than one step of 8 linear bits
        dither = (pixel_grid(*projector.size) @ _R2) % 1
        beta = np.floor(255 * beta + (dither if beta.ndim == 2 else dither[..., None])) / 255
    return alpha, beta


def _warp_fields(form: Form) -> dict[str, str]:
    """Return the unit and the origin. The reference library wants both in every profile, and spells one its own way."""
    spatial = form.profile in ("a3", "sl")
    if form.version == 1:
        return {"geometricUnit": "mm" if spatial else "2D", "originof3DData": "unknown", "originOf3DData": "unknown"}
    return {"geometricUnit": "mm", "originOf3DData": "unknown"} if spatial else {}


def _fileset(
    files: Element, projector: Projector, geometry: RegionWarp, form: Form, level: int | None, notes: list[Finding]
) -> Files:
    """Describe one projector's files, and return them. They are numbered, as readers differ over non-ASCII names."""
    fileset, members = SubElement(files, "fileset", region=projector.name), {}
    number, bits, png = len(files), *((8, png_8) if form.version == 1 else (16, png_16))

    def add(tag: str, name: str, data: bytes, **fields: object) -> None:
        members[name] = data
        _texts(fileset, tag, **fields, path=name)

    warp, shown = on_grid(projector, geometry.warp, form, notes)
    add("geometryWarpFile", f"warp{number}.pfm", _pfm(warp, form), **_warp_fields(form), interpolation="linear")
    alpha, beta = _masks(projector, shown, form, level)
    for name, mask, gamma in (("alpha", alpha, projector.gamma), ("beta", beta, 1.0)):
        if mask is not None:
            depth = {"componentDepth": 1 if mask.ndim == 2 else 3, "bitDepth": bits}
            add(f"{name}Map", f"{name}{number}.png", png(mask), **depth, gammaEmbedded=gamma)
    if geometry.distortion is not None:
        add(
            "distortionMap", f"distortion{number}.pfm", _pfm(on_grid(projector, geometry.distortion, form, [])[0], form)
        )
    for tag, table in _colour_tables(projector).items() if form.version == 2 else ():
        add(tag, f"{tag}{number}.cube", table, interpolation="linear")
    return members


def _form_notes(bundle: Bundle, form: Form) -> list[Finding]:
    """Return notes on what a file of this form leaves out, and refuse a grid that is far finer than a frame."""
    notes, grey = [], "grey-masks" in form.conventions
    if form.grid:
        (columns, rows), smallest = form.grid, min((p.size for p in bundle.projectors), key=np.prod)
        if columns * rows > most_nodes(smallest):
            raise SeamwrightError(
                "wrong-option",
                f"A grid of {columns} x {rows} is far finer than a frame of {smallest[0]} x {smallest[1]}.",
                "Leave out --grid, for a node a pixel.",
            )
        coarse = any(np.greater(p.size, np.multiply(2, form.grid)).any() for p in bundle.projectors)
        if coarse and "centre-nodes" in form.conventions:
            share = f"1/{2 * columns}" if columns == rows else "half cell"
            where = "At level 1" if form.geometry_level == 1 else "With this grid"
            notes.append(
                note("export-dark-strip", f"{where} the outer {share} of each frame stays dark, but for overlaps.")
            )
    if form.version == 1 and any(p.light and p.light.beta is not None for p in bundle.projectors):
        notes.append(note("export-omits-light", "The black lift is dithered, since version 1's masks have 8 bits."))
    carried = {"black lift", *(() if grey else ["white"]), *(("primaries", "response") if form.version == 2 else ())}
    return notes + light_left_out(bundle, carried)


def write_mpcdi(
    bundle: Bundle,
    notes: list[Finding],
    file: BinaryIO,
    variant: str,
    geometry_level: int = 2,
    mpcdi_version: int = 2,
    grid: Size | None = None,
    conventions: Conventions = frozenset(),
) -> None:
    """Write the profile that `variant` names: 2d, 3d, a3 or sl."""
    chosen = merged(WRITTEN, VERSION_1 if mpcdi_version == 1 else (), conventions)
    form = Form(variant, mpcdi_version, geometry_level, _LEVEL_1_GRID if geometry_level == 1 else grid, chosen)
    notes += _form_notes(bundle, form)
    level, stated = _version_1_level(bundle, form) if form.version == 1 else None, set(chosen)
    root = Element(
        "MPCDI", {"profile": variant} | ({"level": str(level)} if level else {"geometry": str(geometry_level)})
    )
    root.attrib |= {"date": datetime.now().strftime("%Y-%m-%d %H:%M:%S"), "version": f"{form.version}.0"}
    if not bundle.to_scale and variant != "2d":
        root.append(ElementTree.Comment(str(NOT_TO_SCALE)))
    display, files = SubElement(root, "display"), SubElement(root, "files")
    with zipfile.ZipFile(file, "w") as archive:
        for projector in bundle.projectors:
            stop_if_cancelled()
            geometry = region_warp(bundle, projector, form, notes)
            stated |= {"panorama"} if geometry.panorama else set()
            # In version 2 a frustum's picture is a buffer of its own. The reference library allows only one.
            if (separate := geometry.frustum and form.version == 2) or not len(display):
                name, size = (projector.name, projector.size) if separate else ("screen", bundle.content_size)
                SubElement(display, "buffer", _spelled(form, id=name, xResolution=size[0], yResolution=size[1]))
            _describe_region(display[-1], projector, geometry, form)
            for name, data in _fileset(files, projector, geometry, form, level, notes).items():
                add_member(archive, name, data, compress=name.endswith(".cube"))
        if form.version == 2:
            levels = {"correctLUT": 5, "encodeLUT": 3, "betaMap": 2, "alphaMap": 1}
            root.set("color", str(next(n for tag, n in levels.items() if files.find(f"*/{tag}") is not None)))
        root.append(ElementTree.Comment(f" {COMMENT} {' '.join(sorted(stated))} "))
        ElementTree.indent(root)
        add_member(archive, "mpcdi.xml", ElementTree.tostring(root, "utf-8", xml_declaration=True))
