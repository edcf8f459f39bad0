"""Flat warp meshes as Wavefront OBJ, with blend masks."""

import io

import numpy as np

from seamwright.export.common.grids import content_places, rounding_notes, unwrapped
from seamwright.export.common.masks import Files, encoded_alpha, light_left_out, png_16, stems
from seamwright.export.common.meshes import WarpMesh, warp_mesh
from seamwright.model.bundle import Bundle
from seamwright.model.findings import Finding


def obj_text(mesh: WarpMesh) -> bytes:
    """Encode a mesh. Each vertex has the texture coordinate of the same number, which is all that SGCT reads."""
    used, triangles = np.unique(mesh.triangles, return_inverse=True)
    text = io.BytesIO()
    np.savetxt(text, mesh.positions[used], "v %.7f %.7f 0")
    np.savetxt(text, mesh.places[used] * [1, -1] + [0, 1], "vt %.7f %.7f")
    np.savetxt(text, triangles.reshape(-1, 3).repeat(2, axis=1) + 1, "f %d/%d %d/%d %d/%d")
    return text.getvalue()


def obj_files(bundle: Bundle, notes: list[Finding], tolerance_px: float) -> Files:
    """Return each projector's mesh and blend mask."""
    files = {}
    for stem, projector in stems(bundle):
        places = unwrapped(bundle, projector, content_places(bundle, projector), notes)
        mesh = warp_mesh(places, tolerance_px)
        files[f"{stem}.obj"] = obj_text(mesh)
        files[f"{stem}-blend.png"] = png_16(encoded_alpha(projector, np.isfinite(places[..., 0])))
        notes += rounding_notes(projector.name, mesh.errors_px, tolerance_px)
    notes += light_left_out(bundle)
    return files
