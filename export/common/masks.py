"""Blend masks for programs that simply multiply, and notes on the light corrections that those cannot carry."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.files.images import encode_png
from seamwright.model.findings import Finding, note
from seamwright.model.light import CONTENT_GAMMA, CURVE_POINTS, FULL_WEIGHT, LUMINANCE
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import stop_if_cancelled

Files = dict[str, bytes]  # by name, for a format that fills a folder

_PARTS_OF_LIGHT = {
    "black lift": "the black lift (beta map)",
    "white": "the matching of whites",
    "primaries": "the matching of primaries",
    "response": "the projectors' response, so that mid-tones may differ",
}


def stems(bundle: Bundle) -> Iterator[tuple[str, Projector]]:
    """Yield each projector with a file stem that any program, and any shell, takes as it is."""
    plain = all(re.fullmatch(r"\w[\w-]*", p.name, re.ASCII) for p in bundle.projectors)
    for number, projector in enumerate(bundle.projectors, 1):
        stop_if_cancelled()
        yield projector.name if plain else f"{number}-{re.sub(r'[^A-Za-z0-9-]', '_', projector.name)}", projector


def white_gains(projector: Projector) -> Array:
    """Return the gains (3,) that match a projector's white to the others'."""
    return np.clip(projector.light.colour.sum(axis=1), 0, 1) if projector.light else np.ones(3)


def encoded_alpha(projector: Projector, shown: Array | bool = True, grey: bool = False) -> Array:
    """Return the blend from 0 to 1, with the projector's gamma in it: grey, or RGB where that corrects the white."""
    alpha, gains = projector.pixel_alpha() * shown, white_gains(projector).astype(np.float32)
    if np.ptp(gains) and not grey:
        return np.asarray((alpha[..., None] * gains) ** np.float32(1 / projector.gamma))
    return np.asarray(
        (alpha * np.float32(gains @ LUMINANCE if np.ptp(gains) else gains[0])) ** np.float32(1 / projector.gamma)
    )


def as_rgb(shares: Array) -> Array:
    """Return a grey or RGB map as RGB (height, width, 3)."""
    return np.broadcast_to(np.atleast_3d(shares), (*shares.shape[:2], 3))


def as_bytes(shares: Array) -> Array:
    """Return values from 0 to 1 in 8 bits."""
    return np.asarray(np.rint(255 * np.clip(shares, 0, 1)).astype(np.uint8))


def png_8(shares: Array) -> bytes:
    """Encode values from 0 to 1 as an 8-bit PNG."""
    return encode_png(as_bytes(shares))


def png_16(shares: Array) -> bytes:
    """Encode values from 0 to 1 as a 16-bit PNG."""
    return encode_png(np.rint(FULL_WEIGHT * np.clip(shares, 0, 1)).astype(np.uint16))


def response_curve(projector: Projector) -> Array:
    """Return the projector's input (256, 3) for a light of (row / 255) ^ 2.2."""
    if projector.light and projector.light.curve is not None:
        return projector.light.curve
    return np.repeat(np.linspace(0, 1, CURVE_POINTS)[:, None] ** (CONTENT_GAMMA / projector.gamma), 3, axis=1)


def light_left_out(bundle: Bundle, carried: Collection[str] = ("white",)) -> list[Finding]:
    """Return a note on what of matched light a format cannot carry. By default it has a mere mask in colour."""
    lights = [p.light for p in bundle.projectors if p.light]
    present = {
        "black lift": any(light.beta is not None for light in lights),
        "white": any(np.ptp(white_gains(p)) for p in bundle.projectors),
        "primaries": any((light.colour != np.diag(light.colour.diagonal())).any() for light in lights),
        "response": any(light.curve is not None for light in lights)
        or any(abs(p.gamma - CONTENT_GAMMA) > 0.01 for p in bundle.projectors),
    }
    lost = [phrase for part, phrase in _PARTS_OF_LIGHT.items() if present[part] and part not in carried]
    return [note("export-omits-light", f"This format leaves out {'; '.join(lost)}.")] if lost else []
