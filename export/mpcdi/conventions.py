"""The points on which MPCDI's readers and writers differ, and the names of the choices."""

import re
from collections.abc import Iterable

from seamwright.model.errors import SeamwrightError

Conventions = frozenset[str]  # at most one choice from each group

# The first of each group is what version 2.0 means.
_SHARED = (
    ("top-first", "bottom-first"),  # the order of a warp's rows; a mask always has its top row first
    ("v-down", "v-up"),
    ("centre-nodes", "edge-nodes"),  # where a grid's outer nodes lie: half a cell in, or on the frame's edge
)
WRITTEN = (
    *_SHARED,
    ("in-region", "in-buffer"),  # what a 2d warp's 0 to 1 spans
    ("nan", "carried", "no-nan"),  # off the lit area: NaN; a margin and then NaN; or a margin and then its last value
    ("colour-masks", "grey-masks"),
)
READ = (
    *_SHARED,
    ("in-region", "in-buffer", "offsets"),
    ("flat", "panorama"),
    ("y-up", "z-up"),
    ("x-to-aspect", "x-to-1"),  # where a Bourke mesh has the frame's right edge
)

VERSION_1 = frozenset({"bottom-first", "no-nan"})  # the reference library reads a warp as an ordinary PFM
COMMENT = "Seamwright's conventions:"  # opens the comment in which an export states them


def names(groups: Iterable[tuple[str, ...]]) -> str:
    return ", ".join(" or ".join(group) for group in groups)


def parsed(text: str, groups: tuple[tuple[str, ...], ...]) -> Conventions:
    """Return the conventions that a user has listed, refusing any that are unknown or contradict each other."""
    chosen = frozenset(re.findall(r"[^\s,]+", text.lower().replace("center", "centre").replace("gray", "grey")))
    if unknown := chosen.difference(*groups):
        raise SeamwrightError(
            "wrong-option", f"There is no convention {min(unknown)!r} here.", f"Choose from {names(groups)}."
        )
    for group in groups:
        if len(both := sorted(chosen.intersection(group))) > 1:
            raise SeamwrightError(
                "wrong-option", f"The conventions {' and '.join(both)} contradict each other.", "Give one of them."
            )
    return chosen


def merged(groups: tuple[tuple[str, ...], ...], *layers: Iterable[str]) -> Conventions:
    """Pick one convention from each group. Later layers override earlier ones, and the default is the standard's."""
    listed = [name for layer in layers for name in sorted(layer)]
    return frozenset(next((name for name in reversed(listed) if name in group), group[0]) for group in groups)
