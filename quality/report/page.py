"""One HTML file that needs nothing else."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.findings import Finding
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import Array, length
from seamwright.quality.report import pictures

_CELLS_ACROSS = 28  # of each projector in the 3D view; smooth enough, and quick to turn on a phone
_LONGEST_SIDE = 4.0  # times the usual; a longer one crosses a depth jump
_SCALES_PX = (0.05, 0.1, 0.2, 0.5, 1, 2, 5)  # round figures for the top of the colour bar


def _rounded(points: Array) -> object:
    return np.round(points.astype(np.float64), 1).tolist()


def _quads(projector: Projector) -> Array:
    """Return the part of the screen that a projector lights, as coarse quads (n, 4, 3)."""
    rows, columns = (np.linspace(0, side - 2, _CELLS_ACROSS).astype(int) for side in projector.points_mm.shape[:2])
    nodes = projector.points_mm[rows][:, columns]
    quads = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 3)
    quads = quads[np.isfinite(quads).all(axis=(1, 2))]
    longest = length(quads - np.roll(quads, 1, axis=1)).max(axis=1)
    return np.asarray(quads[longest <= _LONGEST_SIDE * np.median(longest)] if len(quads) else quads)


def _frustum(device: Device | None, reach_mm: float) -> object:
    if not device:
        return None
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * np.array(device.lens.size, np.float64)
    return _rounded(device.position_mm + np.vstack([np.zeros(3), reach_mm * np.nan_to_num(device.rays(corners))]))


def rig_scene(bundle: Bundle) -> list[dict[str, object]]:
    """Return what rig.js draws: each projector's lit quads, and each device's frustum."""
    quads = [_quads(projector) for projector in bundle.projectors]
    reach = 0.08 * float(np.linalg.norm(np.ptp(np.concatenate([np.zeros((1, 4, 3)), *quads]), axis=(0, 1))))
    return [
        {"name": p.name, "quads": _rounded(lit), "frustum": _frustum(p.device, reach)}
        for p, lit in zip(bundle.projectors, quads, strict=True)
    ] + [{"name": name, "quads": None, "frustum": _frustum(c, reach / 2)} for name, c in bundle.cameras.items()]


def report_html(
    title: str,
    bundle: Bundle,
    version: str,
    simulated: bool,
    outlines: Mapping[str, str] | None = None,
    notices: Sequence[Finding] = (),
) -> str:
    """Return the page. `outlines` are from `outline_on_photo`, by view, and `notices` say if the bundle is current."""
    mapped = [(p, p.uncertainty) for p in bundle.projectors if p.uncertainty]
    usual = max((2 * float(np.median(uncertainty.residual_px)) for _, uncertainty in mapped), default=0)
    top_px = next((scale for scale in _SCALES_PX if scale >= usual), _SCALES_PX[-1])
    package = files("seamwright.quality.report")
    template = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    ).from_string(package.joinpath("page.html").read_text(encoding="utf-8"))
    return template.render(
        title=title,
        bundle=bundle,
        frames={p.name: pictures.frame_maps(p, uncertainty, top_px) for p, uncertainty in mapped},
        notices=notices,
        top_px=top_px,
        outlines=outlines or {},
        pictures=pictures,
        scene=rig_scene(bundle),
        script=Markup(package.joinpath("rig.js").read_text(encoding="utf-8")),
        version=version,
        simulated=simulated,
    )
