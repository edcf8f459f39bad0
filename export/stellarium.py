"""Stellarium's distortion mesh, whose odd rows are staggered, and the settings that load it."""

import io

import cv2
import numpy as np

from seamwright.export.common.grids import Sampler, rounding_notes
from seamwright.export.common.masks import Files, as_rgb, encoded_alpha, light_left_out, stems
from seamwright.export.common.viewer import middle_angles
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.findings import Finding, note
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, pixel_grid, sample

_COLUMNS, _STEP_PX = 480, (1.5, 4)  # the blend has only the nodes to stand on, and each frame draws them all
_PRINT_DEGREES = 60  # across a picture that is no view from an eye; Stellarium's own default
_WIDEST_DEGREES = 240  # that its distorter allows
_ZENITH = "-1e-05,0,1"  # with south at the bottom, where a dome master has its front
_PROJECTIONS = {"fisheye": "Fisheye", "equirectangular": "Cylinder", "cylindrical": "Mercator"}  # or Perspective


def _node_pixels(size: Size) -> Array:
    """Return the pixel (rows, columns, 2) of each node, bottom row first, where Stellarium puts it."""
    columns, rows = np.ceil(np.divide(size, np.clip(size[0] / _COLUMNS, *_STEP_PX))).astype(int)
    i, j = np.moveaxis(pixel_grid(columns + 1, rows + 1), -1, 0)
    across = np.clip((i - 0.5 * (j % 2)) * size[0] / (columns - 0.5), 0, size[0])
    return np.dstack([across - 0.5, size[1] * (1 - j / rows) - 0.5])


def _picture_px(bundle: Bundle, mapping: Mapping, size: Size) -> Array:
    """Return the size (2,) of the picture, as large as fits in the middle of Stellarium's undistorted window."""
    shape = np.ones(2) if mapping.spec.is_round else np.array(bundle.content_size)
    return np.asarray(shape * np.min(size / shape))


def _field_degrees(mapping: Mapping, picture_px: Array, size: Size) -> float:
    """Return the field of view, across the window's shorter side, that gives the picture its true angles."""
    span = abs(mapping.window[2] - mapping.window[0])
    if mapping.kind not in (*_PROJECTIONS, "perspective"):
        span = 2 * np.tan(np.radians(_PRINT_DEGREES / 2))
    span *= min(size) / picture_px[0]
    return min(float(np.degrees(span if mapping.kind in _PROJECTIONS else 2 * np.arctan(span / 2))), _WIDEST_DEGREES)


def _mesh(mapping: Mapping, projector: Projector, picture_px: Array, notes: list[Finding]) -> bytes:
    places = np.asarray(mapping.places(projector.mapped_points(mapping)), np.float32)
    sampler, pixels, size = Sampler(places), _node_pixels(projector.size), np.array(projector.size)
    alpha = as_rgb(encoded_alpha(projector, np.isfinite(places[..., 0]))).astype(np.float32)
    values, colours = sampler.at(pixels, 4 * _STEP_PX[1]), sample(alpha, np.clip(pixels, 0, size - 1))
    if mapping.wraps:  # a triangle that reaches from one end to the other would show the whole picture
        around = np.ones((3, 3), np.uint8)
        torn = cv2.morphologyEx(values[..., 0].astype(np.float32), cv2.MORPH_GRADIENT, around) > 0.5
        if colours[torn].any():
            notes.append(
                note(
                    "export-dark-strip",
                    f"{projector.name}: a thin line stays dark where the panorama's ends meet.",
                    projectors=[projector.name],
                )
            )
        colours[torn] = 0
    else:
        notes += rounding_notes(projector.name, sampler.errors_px(values[::-2, 1:-1], pixels[::-2, 1:-1]), 0.5)
    nodes = np.dstack([size / 2 + (values - 0.5) * [1, -1] * picture_px, colours])
    text = io.BytesIO()
    header = f"{pixels.shape[1] - 1} {pixels.shape[0] - 1}"
    np.savetxt(text, nodes.reshape(-1, 5), "%.3f %.3f %.4f %.4f %.4f", header=header, comments="")
    return text.getvalue()


def _first_view(bundle: Bundle, mapping: Mapping) -> str:
    """Return the direction of the picture's middle, as south, east and up."""
    if mapping.spec.is_round:
        return _ZENITH
    pitch = round(middle_angles(bundle, mapping)[1], 4) if mapping.kind == "perspective" else 0
    return f"{np.cos(pitch):g},0,{np.sin(pitch) + 0:g}"


def _settings(bundle: Bundle, mapping: Mapping, projector: Projector, degrees: float, mesh_name: str) -> bytes:
    """Return the lines for config.ini. A later line there takes the place of an earlier one."""
    video = {"viewport_effect": "sphericMirrorDistorter", "fullscreen": "true"}
    video |= {"screen_w": str(projector.size[0]), "screen_h": str(projector.size[1])}
    if str(projector.display).isdecimal():
        video["screen_number"] = str(int(str(projector.display)) - 1)
    kind = _PROJECTIONS.get(mapping.kind, "Perspective")
    sections = {
        "video": video,
        "projection": {"type": f"Projection{kind}", "flip_horz": "false", "flip_vert": "false"},
        "navigation": {"init_fov": f"{degrees:.4f}", "init_view_pos": _first_view(bundle, mapping)},
        "spheric_mirror": {"custom_distortion_file": mesh_name, "distorter_max_fov": str(_WIDEST_DEGREES)},
    }
    return "".join(
        f"\n[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items())
        for section, settings in sections.items()
    ).encode()


def stellarium_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return each projector's mesh, with the blend as its nodes' colours, and its lines for config.ini."""
    files, mapping = Files(), bundle.mapping
    if mapping.spec.is_cube_map:
        mapping = bundle.mapping_of("fisheye")
        notes.append(
            note("export-other-mapping", "Stellarium draws no cube map, so the bundle's fisheye mapping was taken.")
        )
    for stem, projector in stems(bundle):
        picture_px = _picture_px(bundle, mapping, projector.size)
        files[f"{stem}.dat"] = _mesh(mapping, projector, picture_px, notes)
        degrees = _field_degrees(mapping, picture_px, projector.size)
        files[f"{stem}.ini"] = _settings(bundle, mapping, projector, degrees, f"{stem}.dat")
        width, height = np.rint(picture_px).astype(int)
        notes.append(
            note(
                "export-small-picture",
                f"Stellarium draws the whole picture in the middle {width} x {height} pixels, before it warps it.",
            )
        )
    notes += light_left_out(bundle)
    return files
