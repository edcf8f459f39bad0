"""A whole configuration for SGCT, the cluster engine under OpenSpace."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from seamwright.export.common.grids import rounding_notes
from seamwright.export.common.masks import Files, as_bytes, as_rgb, encoded_alpha, light_left_out, stems
from seamwright.export.common.meshes import warp_mesh
from seamwright.export.common.viewer import from_eye_mm, known_points, one_frustum, require_viewer
from seamwright.export.obj import obj_text
from seamwright.model.bundle import Bundle, Projector
from seamwright.model.files.images import encode_png
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.frustum import Frustum, angles_towards
from seamwright.model.numerics.arrays import Array, length, unit

_FIRST_PORT = 20401  # as in SGCT's own examples
_FACES = np.vstack([np.eye(3), -np.eye(3)])
_FACE_MARGIN, _FACE_COSINE = 0.08, 0.4  # a face's mesh reaches a little into its neighbours
_OVERHANG_PX = 4  # the most by which a face's mesh may reach past the pixels that it serves
_CORNERS = {"lowerleft": (0, 1), "upperleft": (0, 0), "upperright": (1, 0)}


def _vector(values: Any) -> dict[str, Any]:
    return dict(zip("xyz", np.asarray(values).tolist(), strict=False))


def _views(offsets: Array) -> list[tuple[Frustum, Array, Array]]:
    """Return each frustum, its places, and the pixels that it serves. A wide picture takes the faces of a cube."""
    known = np.isfinite(offsets[..., 0])
    if frustum := one_frustum(offsets):
        return [(frustum, frustum.places(offsets), known)]
    facing, views = np.nan_to_num(unit(offsets)) @ _FACES.T, []
    for number, face in enumerate(_FACES):
        if (served := known & (facing.argmax(axis=-1) == number)).any():
            near = known & (facing[..., number] > facing.max(axis=-1) - _FACE_MARGIN)
            frustum = Frustum.around(offsets[near], angles_towards(face))
            views.append(
                (frustum, frustum.places(np.where(facing[..., [number]] > _FACE_COSINE, offsets, np.nan)), served)
            )
    return views


def _window(
    bundle: Bundle, stem: str, projector: Projector, files: Files, notes: list[Finding], tolerance_px: float
) -> dict[str, Any]:
    """Return one projector's window for config.json, and add its meshes and masks to `files`."""
    offsets, (width, height) = from_eye_mm(require_viewer(bundle, notes), projector), projector.size
    views, metres, viewports = _views(offsets), float(np.median(length(known_points(offsets)))) / 1000, []
    mask = as_bytes(as_rgb(encoded_alpha(projector)))
    borders, errors = np.linspace(0, width, len(views) + 1).astype(int), []
    for number, (frustum, places, served) in enumerate(views):
        name = f"{stem}-{number + 1}" if len(views) > 1 else stem
        first, last = borders[number : number + 2]
        left, share = first / width, (last - first) / width
        # An OBJ mesh is in the whole window's coordinates, but a mask covers its own viewport.
        mesh = warp_mesh(places, tolerance_px, served, np.inf if len(views) == 1 else _OVERHANG_PX)
        files[f"{name}.obj"] = obj_text(replace(mesh, places=mesh.places * [share, 1] + [left, 0]))
        files[f"{name}-blend.png"] = encode_png(mask[:, first:last])
        errors.append(mesh.errors_px)
        plane = {key: _vector(metres * frustum.offsets(np.array(place))) for key, place in _CORNERS.items()}
        viewport = {"pos": _vector([left, 0]), "size": _vector([share, 1]), "tracked": True, "mesh": f"{name}.obj"}
        viewports.append(
            viewport | {"blendmask": f"{name}-blend.png", "projection": {"type": "ProjectionPlane"} | plane}
        )
    notes += rounding_notes(projector.name, np.concatenate(errors), tolerance_px)
    window = {"name": projector.name, "size": _vector(projector.size), "border": False, "hidemousecursor": True}
    if isinstance(projector.display, tuple):
        window["pos"] = _vector(projector.display)
    elif str(projector.display).isdecimal():
        window |= {"fullscreen": True, "monitor": int(str(projector.display)) - 1}
        notes.append(
            note(
                "export-check-displays",
                f"{projector.name}: SGCT counts monitors in the system's order, not from the left.",
                "Check it.",
                projectors=[projector.name],
            )
        )
    else:
        notes.append(
            note(
                "export-check-displays",
                f"{projector.name}: its window has no place yet.",
                "Give it pos or monitor in config.json.",
                projectors=[projector.name],
            )
        )
    return window | {"res": _vector([width * -(-len(views) // 2), height]), "viewports": viewports}


def sgct_files(bundle: Bundle, notes: list[Finding], tolerance_px: float) -> Files:
    """Return config.json, and each viewport's mesh and blend mask."""
    files: Files = {}
    windows: dict[str, list[dict[str, Any]]] = {}
    for stem, projector in stems(bundle):
        address = (projector.machine or "localhost").partition(":")[0]
        windows.setdefault(address, []).append(_window(bundle, stem, projector, files, notes, tolerance_px))
    if "localhost" in windows and len(windows) > 1:
        notes.append(
            note(
                "export-set-machines",
                "Some projectors have no machine.",
                "Change localhost in config.json to an address that all can reach.",
            )
        )
    nodes = [
        {"address": address, "port": _FIRST_PORT + n, "windows": of_node}
        for n, (address, of_node) in enumerate(windows.items())
    ]
    user = {"eyeseparation": bundle.tracker.eye_gap_mm / 1000, "pos": _vector([0.0, 0, 0])}
    config = {"version": 1, "masteraddress": nodes[0]["address"], "firmsync": True, "nodes": nodes, "users": [user]}
    notes += light_left_out(bundle)
    return files | {"config.json": json.dumps(config, indent=2).encode()}
