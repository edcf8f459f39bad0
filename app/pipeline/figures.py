"""Results as plain values, for any view to show. Their keys are those of `--json`, so they never change."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from seamwright.model.findings import finding_figures

if TYPE_CHECKING:  # showing stored figures loads no NumPy
    from seamwright.model.bundle import Bundle, SurfaceSummary
    from seamwright.model.geometry.device import Device
    from seamwright.model.geometry.lens import Lens
    from seamwright.model.observations import Scan

Figures = dict[str, Any]


def corner_counts(scan: Scan) -> Figures:
    return {"points": int(scan.on_screen.sum()), "spilled": int((scan.located & ~scan.on_screen).sum())}


def surface_figures(surface: SurfaceSummary) -> Figures:
    return {"kind": surface.kind, "words": surface.description, "out_of_true_mm": surface.out_of_true_mm}


def lens_figures(lens: Lens) -> Figures:
    shift = (lens.centre_px + 0.5) / lens.size - 0.5
    return {
        "lens": lens.kind,
        "throw_ratio": lens.throw_ratio if lens.kind == "pinhole" else None,
        "shift": shift.tolist(),
    }


def pose_figures(device: Device) -> Figures:
    return lens_figures(device.lens) | {"position_mm": device.position_mm.tolist(), "mirrored": device.lens.mirrored}


def bundle_figures(bundle: Bundle) -> Figures:
    return {
        "surface": surface_figures(bundle.surface),
        "content": {"kind": bundle.mapping.kind, "size": bundle.content_size},
        "projectors": {
            p.name: {"size": p.size, "coverage": p.coverage} | (asdict(p.errors) if p.errors else {})
            for p in bundle.projectors
        },
        "to_scale": bundle.to_scale,
        "predicted_seam_px": bundle.predicted_seam_px,
        "seams": [
            {"projectors": s.projectors, "predicted_px": s.predicted_px, "open_share": s.open_share}
            for s in bundle.seams
        ],
        **finding_figures(bundle.findings),
        "good": not bundle.doubts,
        "diagnosis": [],  # a run lists the pictures of its doubts here
    }
