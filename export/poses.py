"""Projectors as cameras: OpenCV's files, and glTF with the screen."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import cv2
import numpy as np
import trimesh

from seamwright.export.common.grids import NOTABLE_PX
from seamwright.export.common.masks import Files, stems
from seamwright.export.surface import screen_mesh
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.numerics.arrays import length

_NO_BLEND = note("export-omits-light", "Poses carry no blend and no light.")
_TO_METRES = 1e-3


def _with_lenses(
    bundle: Bundle, kinds: tuple[str, ...], notes: list[Finding]
) -> Iterator[tuple[str, Projector, Device]]:
    """Yield the file stem, projector and device of each projector with a lens of those kinds. Note the others."""
    usable = [(stem, p, p.device) for stem, p in stems(bundle) if p.device and p.device.lens.kind in kinds]
    if not usable:
        raise SeamwrightError(
            "format-unsuited", f"No projector of this bundle has a {' or '.join(kinds)} lens.", "Use mpcdi-a3."
        )
    named = [p.name for _, p, _ in usable]
    notes += [
        note(
            "export-omits-projector", f"{p.name} is left out, having no {' or '.join(kinds)} lens.", projectors=[p.name]
        )
        for p in bundle.projectors
        if p.name not in named
    ]
    notes.append(_NO_BLEND)
    yield from usable


def _departure(projector: Projector, device: Device, what: str) -> list[Finding]:
    """Return a note if the exported device's reprojection error against the point map is notable."""
    errors = length(device.project(projector.points_mm) - node_pixels(projector.size, projector.step_px))
    worst = float(np.nanmax(errors))
    return (
        [
            note(
                "export-omits-lens",
                f"{projector.name}: leaves out {what}, of up to {worst:.1f} px.",
                projectors=[projector.name],
            )
        ]
        if worst > NOTABLE_PX
        else []
    )


def opencv_files(bundle: Bundle, notes: list[Finding]) -> Files:
    """Return each projector's intrinsics and extrinsics as a FileStorage file."""
    files = {}
    for stem, projector, device in _with_lenses(bundle, ("pinhole", "fisheye"), notes):
        lens, pose = device.lens, device.device_from_room
        if lens.kind == "fisheye":  # OpenCV's has no tangential terms
            lens = replace(lens, distortion=lens.distortion * [1, 1, 0, 0, 1, 0, 0, 0])
        storage = cv2.FileStorage(".yml", cv2.FILE_STORAGE_WRITE | cv2.FILE_STORAGE_MEMORY)
        if not bundle.to_scale:
            storage.writeComment(str(NOT_TO_SCALE))
        storage.write("model", lens.kind)
        storage.write("image_width", lens.size[0])
        storage.write("image_height", lens.size[1])
        storage.write("camera_matrix", lens.matrix())
        storage.write(
            "distortion_coefficients", lens.distortion[None, [0, 1, 4, 5] if lens.kind == "fisheye" else range(5)]
        )
        storage.write("R", pose.rotation)
        storage.write("T", pose.translation_mm[:, None])
        files[f"{stem}.yml"] = storage.releaseAndGetString().encode()
        notes += _departure(projector, Device(lens, pose), "what its lens model misses")
    return files


def _camera(name: str, device: Device) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a projector's glTF camera and node. glTF has no lens shift, so the view is widened to hold the frame."""
    lens = device.lens
    edges = (np.array([(0, 0), lens.size]) - 0.5 - lens.centre_px) / lens.focal_px * [1, -1]
    half = np.abs(edges).max(axis=0)
    view = {"yfov": float(2 * np.arctan(half[1])), "aspectRatio": float(half[0] / half[1]), "znear": 0.05}
    extras = {
        "size": list(lens.size),
        "frame": (edges / half).ravel().tolist(),
        "distortion": lens.distortion[:5].tolist(),
    }
    place = device.device_from_room.inverse().matrix() @ np.diag([1, -1, -1, 1])
    place[:3, 3] *= _TO_METRES
    return {"name": name, "type": "perspective", "perspective": view, "extras": extras}, {
        "name": name,
        "matrix": place.T.ravel().tolist(),
    }


def write_gltf(bundle: Bundle, notes: list[Finding], file: BinaryIO) -> None:
    """Write the screen and a camera for each pinhole projector, as binary glTF in metres."""
    cameras = []
    for _, projector, device in _with_lenses(bundle, ("pinhole",), notes):
        cameras.append(_camera(projector.name, device))
        notes += _departure(
            projector, replace(device, lens=replace(device.lens, distortion=np.zeros(8))), "its lens's distortion"
        )
    notes.append(
        note(
            "export-omits-lens",
            "glTF has no lens shift. Each camera sees more than its frame, whose edges are in the camera's extras.",
        )
    )

    def add_cameras(tree: dict[str, Any]) -> None:
        if not bundle.to_scale:
            tree["asset"]["extras"] = {"note": str(NOT_TO_SCALE)}
        tree["cameras"] = [camera for camera, _ in cameras]
        for number, (_, node) in enumerate(cameras):
            tree["scenes"][0]["nodes"].append(len(tree["nodes"]))
            tree["nodes"].append(node | {"camera": number})

    scene: Any = trimesh.Scene({"screen": screen_mesh(bundle).apply_scale(_TO_METRES)})
    file.write(scene.export(file_type="glb", tree_postprocessor=add_cameras))
