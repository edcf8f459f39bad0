"""Checking that no folder of a site repeats another's photos."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

from seamwright.model.errors import SeamwrightError, refusal
from seamwright.model.observations import Decoded
from seamwright.pipeline.inputs import Inputs
from seamwright.quality.repeats import PhotoSet, find_repeats, identical_files


def _photo_sets(inputs: Inputs, decoded: dict[str, Decoded]) -> list[PhotoSet]:
    corners = {(name, view): seen for name, photos in decoded.items() for view, seen in photos.views.items()}
    return [
        PhotoSet(name, view, inputs.views[view][0], paths, inputs.digests.of(paths), corners.get((name, view)))
        for name, views in inputs.captures.items()
        for view, paths in views.items()
    ]


def without_repeats(inputs: Inputs, decoding: Iterable[Decoded]) -> dict[str, Decoded]:
    """Gather every projector's corners as they are decoded, with an error or a doubt for photos that are repeated."""
    decoded: dict[str, Decoded] = {}
    names = list(inputs.captures)
    try:
        for name, photos in zip(names, decoding, strict=True):
            decoded[name] = photos
    except SeamwrightError as error:  # a folder that was only partly overwritten cannot be decoded
        pairs = combinations(_photo_sets(inputs, decoded), 2)
        failed = names[len(decoded)]
        mixed = (
            identical_files(a, b) for a, b in pairs if failed in (a.projector, b.projector) and a.digests != b.digests
        )
        if copied := next(filter(None, mixed), None):
            raise refusal(copied, [error.finding]) from error
        raise
    doubts = find_repeats(_photo_sets(inputs, decoded))
    return {name: replace(photos, findings=doubts.get(name, []) + photos.findings) for name, photos in decoded.items()}
