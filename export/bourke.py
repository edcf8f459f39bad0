"""Paul Bourke's warp meshes."""

import io

import numpy as np

from seamwright.export.grids import content_places, rounding_notes, unwrapped, warp_mesh
from seamwright.export.masks import Files, encoded_alpha, light_left_out, stems
from seamwright.model.bundle import Bundle
from seamwright.model.light import LUMINANCE

_COARSEST_PX = 4  # the blend and the screen's rim have only the nodes to stand on


def bourke_files(bundle: Bundle, notes: list[str]) -> Files:
    files = {}
    for stem, projector in stems(bundle):
        places = unwrapped(bundle, projector, content_places(bundle, projector), notes)
        mesh, alpha = warp_mesh(places, coarsest_px=_COARSEST_PX), encoded_alpha(projector, np.isfinite(places[..., 0]))
        intensity = mesh.at_nodes(alpha if alpha.ndim == 2 else alpha @ LUMINANCE)
        nodes = np.dstack(
            [mesh.positions * [projector.size[0] / projector.size[1], 1], mesh.places * [1, -1] + [0, 1], intensity]
        )
        text = io.BytesIO()
        np.savetxt(
            text, nodes[::-1].reshape(-1, 5), "%.6f", header=f"2\n{nodes.shape[1]} {nodes.shape[0]}", comments=""
        )
        files[f"{stem}.data"] = text.getvalue()
        notes += rounding_notes(projector.name, mesh.errors_px)
    notes += light_left_out(bundle, white=True)
    return files
