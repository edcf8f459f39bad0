"""Blend masks for programs that simply multiply, and what of the light they cannot carry."""

import re
from collections.abc import Iterator

import numpy as np

from seamwright.model.bundle import Bundle, Projector
from seamwright.model.files.images import encode_png
from seamwright.model.light import CONTENT_GAMMA, FULL_WEIGHT
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import stop_if_cancelled

Files = dict[str, bytes]  # by name, for a format that fills a folder


def stems(bundle: Bundle) -> Iterator[tuple[str, Projector]]:
    """Yield each projector with a file stem that any program, and any shell, takes as it is."""
    plain = all(re.fullmatch(r"\w[\w-]*", p.name, re.ASCII) for p in bundle.projectors)
    for number, projector in enumerate(bundle.projectors, 1):
        stop_if_cancelled()
        yield projector.name if plain else f"{number}-{re.sub(r'[^A-Za-z0-9-]', '_', projector.name)}", projector


def white_gains(projector: Projector) -> Array:
    """Return the gains (3,) that match a projector's white to the others'."""
    return np.clip(projector.light.colour.sum(axis=1), 0, 1) if projector.light else np.ones(3)


def encoded_alpha(projector: Projector, shown: Array | bool = True) -> Array:
    """Return the blend from 0 to 1, with the projector's gamma in it: grey, or RGB where that corrects the white."""
    alpha, gains = projector.pixel_alpha() * shown, white_gains(projector).astype(np.float32)
    return np.asarray(
        (alpha[..., None] * gains if np.ptp(gains) else alpha * gains[0]) ** np.float32(1 / projector.gamma)
    )


def png_16(shares: Array) -> bytes:
    """Encode values from 0 to 1 as a 16-bit PNG."""
    return encode_png(np.rint(FULL_WEIGHT * np.clip(shares, 0, 1)).astype(np.uint16))


def light_left_out(bundle: Bundle, white: bool = False) -> list[str]:
    """Return a note on what of matched light a mere mask cannot carry; with `white`, a mere grey one."""
    lights = [p.light for p in bundle.projectors if p.light]
    parts = {
        "the black lift (beta map)": any(light.beta is not None for light in lights),
        "the matching of whites": white and any(np.ptp(white_gains(p)) for p in bundle.projectors),
        "the matching of primaries": any((light.colour != np.diag(light.colour.diagonal())).any() for light in lights),
        "the projectors' response, so that mid-tones may differ": any(light.curve is not None for light in lights)
        or any(abs(p.gamma - CONTENT_GAMMA) > 0.01 for p in bundle.projectors),
    }
    lost = [part for part, present in parts.items() if present]
    return [f"This format leaves out {'; '.join(lost)}."] * bool(lost)
