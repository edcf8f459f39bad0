"""The digests that say whether a picture may keep its place. Bundles hold them, so their form must never change.

A setting that was added later therefore counts only where it is used.
"""

import hashlib
from pathlib import Path

from seamwright.model.files.cad import CadModel
from seamwright.pipeline.fingerprints import fingerprint
from seamwright.pipeline.inputs import Inputs


def _by_name(inputs: Inputs, files: dict[str, Path]) -> object:
    return [list(files), inputs.digests.of(files.values())]


def photos_key(inputs: Inputs, projector: str) -> str:
    """Return the fingerprint of one projector's patterns and photos."""
    digests = {view: inputs.digests.of(paths) for view, paths in inputs.photos_of(projector).items()}
    patterns = inputs.patterns.model_dump(exclude=None if inputs.patterns.step_px else {"step_px"})
    return fingerprint(patterns, inputs.sizes[projector], inputs.orientations, digests)


def _cameras_key(inputs: Inputs) -> object:
    if stated := inputs.calibration:
        digests = inputs.digests.of(inputs.folder / name for name in stated.files)
        return fingerprint(stated.unit, digests, inputs.photo_sizes, inputs.fisheyes)
    if not inputs.has_calibration:
        return inputs.lens_kinds
    photos = {camera: _by_name(inputs, poses) for camera, poses in inputs.boards.items()}
    return fingerprint(inputs.board, inputs.lens_kinds, inputs.orientations, photos)


def geometry_key(inputs: Inputs, model: CadModel | None) -> str:
    """Return the fingerprint of all that shapes the lit screen, but for the patterns' photos."""
    cad = fingerprint(inputs.cad, hashlib.sha256(model.triangles_mm.tobytes()).hexdigest()) if model else None
    on_frames = [[m, inputs.digests.of([inputs.folder / m.file] if m.file else [])] for m in inputs.masks_on_frames]
    settings = {
        "triangulate": [_cameras_key(inputs), _by_name(inputs, inputs.camera_masks)],
        "surface": {"kind": inputs.surface_kind} | ({"extent": "all"} if inputs.keeps_all else {}),
        "adjust": [[(p.throw_ratio, p.lens) for p in inputs.stated_lenses], _by_name(inputs, inputs.lens_files)],
        "register": [inputs.marks, cad],
        "blend": [inputs.blend, _by_name(inputs, inputs.projector_masks), *on_frames],
    }
    lengths = [inputs.typed_lengths_mm] if any(inputs.typed_lengths_mm) else []
    return fingerprint(settings, list(inputs.views), list(inputs.sizes.items()), *lengths)


def placement_key(inputs: Inputs, geometry: str) -> str:
    """Return the fingerprint of a geometry, and of all that site.toml asks of the picture."""
    site = inputs.site
    drawn = [site.pin, site.mask, inputs.digests.of(inputs.folder / m.file for m in site.mask if m.camera and m.file)]
    content = site.content.model_dump(mode="json", exclude=None if site.content.up else {"up"})
    return fingerprint(geometry, content, drawn) if any(drawn) else fingerprint(geometry, content)
