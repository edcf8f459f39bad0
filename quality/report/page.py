"""The report as one self-contained HTML file, with its maps of each projector's frame as PNG data."""

import base64
from collections.abc import Mapping, Sequence
from importlib.resources import files

import cv2
import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.files.images import encode_png
from seamwright.model.findings import Finding
from seamwright.model.geometry.device import Device
from seamwright.model.light import FULL_WEIGHT
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, sample
from seamwright.model.observations import MapUncertainty

_CELLS_ACROSS = 28  # of each projector in the 3D view; smooth enough, and quick to turn on a phone
_LONGEST_SIDE = 4.0  # times the usual; a longer one crosses a depth jump
_SCALES_PX = (0.05, 0.1, 0.2, 0.5, 1, 2, 5)  # round figures for the top of the colour bar
_WIDTH_PX = 320  # four maps fit across a page
MEASURED, EXTRAPOLATED, DARK = (46, 139, 110), (240, 170, 40), (24, 26, 30)


def _data(image: Array) -> str:
    return "data:image/png;base64," + base64.b64encode(encode_png(image.astype(np.uint8))).decode()


def _colours(shares: Array) -> Array:
    return cv2.applyColorMap(cv2.convertScaleAbs(shares, alpha=255), cv2.COLORMAP_VIRIDIS)[..., ::-1]


def colour_bar() -> str:
    return _data(_colours(np.linspace(0, 1, 128)[None]))


def _size(projector: Projector) -> Size:
    return _WIDTH_PX, max(round(_WIDTH_PX * projector.size[1] / projector.size[0]), 1)


def frame_maps(projector: Projector, uncertainty: MapUncertainty, top_px: float) -> tuple[dict[str, str], float]:
    """Return a projector's maps by name, and the share of its lit part that is extrapolated.

    `top_px` is the error at the top of the colour bar.
    """
    size = _size(projector)
    pixels = (pixel_grid(*size) + 0.5) * np.divide(projector.size, size) - 0.5
    weights = sample(projector.weights, pixels, 0, cv2.INTER_NEAREST) / FULL_WEIGHT
    lit = weights[..., None] > 0

    def at(nodes: Array) -> Array:
        return sample(nodes, np.maximum(pixels, 0) / uncertainty.step_px)

    guessed = at(uncertainty.extrapolated)[..., None] > 0.5
    maps = {
        "coverage": np.where(guessed, EXTRAPOLATED, MEASURED),
        "residual": _colours(at(uncertainty.residual_px) / top_px),
        "predicted": _colours(at(uncertainty.predicted_px) / top_px),
        "blend": 255 * weights[..., None] ** (1 / 2.2),
    }
    pictures = {name: _data(np.where(lit, image, DARK)) for name, image in maps.items()}
    return pictures, float(guessed[lit].sum() / max(lit.sum(), 1))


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
        frames={p.name: frame_maps(p, uncertainty, top_px) for p, uncertainty in mapped},
        notices=notices,
        top_px=top_px,
        outlines=outlines or {},
        colour_bar=colour_bar(),
        colours={"dark": DARK, "measured": MEASURED, "extrapolated": EXTRAPOLATED},
        scene=rig_scene(bundle),
        script=Markup(package.joinpath("rig.js").read_text(encoding="utf-8")),
        version=version,
        simulated=simulated,
    )
