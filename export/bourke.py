"""Paul Bourke's warp meshes."""

import io

import numpy as np

from seamwright.export.grids import Sampler, content_places, rounding_notes, unwrapped
from seamwright.export.masks import Files, encoded_alpha, light_left_out, stems
from seamwright.export.meshes import in_frame, regular_grid
from seamwright.model.arrays import sample
from seamwright.model.bundle import Bundle
from seamwright.model.light import LUMINANCE

_STEP_PX = 4  # the format's grid is regular; and the blend and the screen's rim have only the nodes to stand on


def bourke_files(bundle: Bundle, notes: list[str]) -> Files:
    files = {}
    for stem, projector in stems(bundle):
        places = unwrapped(bundle, projector, content_places(bundle, projector), notes)
        sampler, alpha = Sampler(places), encoded_alpha(projector, np.isfinite(places[..., 0]))
        values, pixels = regular_grid(sampler, -(-np.array(projector.size) // _STEP_PX))
        grey = (alpha if alpha.ndim == 2 else alpha @ LUMINANCE).astype(np.float32)
        intensity = sample(grey, np.clip(pixels, 0, np.array(projector.size) - 1))
        positions = in_frame(pixels, projector.size) * [projector.size[0] / projector.size[1], 1]
        nodes = np.dstack([positions, values * [1, -1] + [0, 1], intensity])
        text = io.BytesIO()
        np.savetxt(
            text, nodes[::-1].reshape(-1, 5), "%.6f", header=f"2\n{nodes.shape[1]} {nodes.shape[0]}", comments=""
        )
        files[f"{stem}.data"] = text.getvalue()
        notes += rounding_notes(projector.name, sampler.errors_px(values, pixels))
    notes += light_left_out(bundle, white=True)
    return files
