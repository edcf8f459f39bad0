"""The causes for which a part of a projector's frame stays dark, and what to tell of each."""

from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from seamwright.model.bundle import Projector
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.mapping import Mapping as ContentMapping
from seamwright.model.numerics.arrays import Array

_KEEP_ALL = 'To light that too, set extent = "all" under [surface] in site.toml.'


class Options(NamedTuple):
    samples_across: int = 128  # at least, and under twice as many; a share needs no more
    notable: float = 0.005  # of a frame; less would be told as 0%
    # Of a frame, for a cause that may have cost part of the screen: more than overspill explains.
    max_lost: float = 1 / 3
    max_left_out: float = 0.5  # of what the cameras read; with more, the wrong thing may have been taken for the screen
    min_lit: float = 0.15  # of a frame; with less, a projector is hardly of use
    most_listed: int = 6  # projectors in one sentence


OPTIONS = Options()


class Cause(IntEnum):
    """Why a pixel is dark, as a value in a map of the frame."""

    LIT = 0
    UNEXPLAINED = 1  # the blend knows only that it was not found on the screen
    MASKED = 2
    OUTSIDE_PICTURE = 3
    # The cameras read its light, and it was left out:
    OFF_MODEL = 4
    BEHIND_SCREEN = 5
    BEFORE_SCREEN = 6
    BORDER = 7
    UNMEASURED = 8
    # No camera read its light:
    UNREADABLE = 9
    UNSEEN = 10
    HIDDEN = 11
    OFF_SCREEN = 12


NOT_THE_SCREEN = (Cause.OFF_MODEL, Cause.BEHIND_SCREEN, Cause.BEFORE_SCREEN, Cause.BORDER)
_LOST = (Cause.UNMEASURED, Cause.UNREADABLE, Cause.UNSEEN, Cause.HIDDEN)
# Each sentence follows "5% of a's frame stays dark:".
_FINDINGS = {
    Cause.MASKED: note("dark-masked", "a mask covers it.", "If that is not meant, change the mask."),
    Cause.OUTSIDE_PICTURE: note(
        "dark-outside-picture",
        "it falls outside the picture.",
        "If the picture should reach there, change [content] or the pins in site.toml.",
    ),
    Cause.OFF_MODEL: note("dark-off-model", "its light misses the [cad] model.", _KEEP_ALL),
    Cause.BEHIND_SCREEN: note("dark-behind-screen", "it was taken to light something behind the screen.", _KEEP_ALL),
    Cause.BEFORE_SCREEN: note("dark-before-screen", "it was taken to light something before the screen.", _KEEP_ALL),
    Cause.BORDER: note("dark-border", "it lights something much darker than the screen, such as a border.", _KEEP_ALL),
    Cause.UNMEASURED: note(
        "dark-unmeasured",
        "the cameras saw its light, but could not measure it, as at edges, on small things or in glare.",
        "A closer view helps, and so does a shorter exposure if the photos are burnt out.",
    ),
    Cause.UNREADABLE: note(
        "dark-unreadable",
        "the photos are burnt out, blurred or disturbed there, so its patterns could not be read.",
        "Check exposure and focus, keep other light and people away, and shoot again.",
    ),
    Cause.UNSEEN: note(
        "dark-unseen",
        "it is out of the cameras' view.",
        "If the screen goes on there, move the cameras back or add a station.",
    ),
    Cause.HIDDEN: note(
        "dark-hidden",
        "something hides it from the cameras, or the screen has a hole or a black patch there.",
        "If the screen goes on there, clear the cameras' view or add a station.",
    ),
    Cause.OFF_SCREEN: note(
        "dark-off-screen",
        "no camera saw its light, so it was taken to miss the screen.",
        "If the screen does go on there, clear the cameras' view of it and shoot again.",
    ),
}


def sample_stride(nodes: Array) -> int:
    """Return the step, in a point map's nodes (rows, columns, ...), from one sample of a map of causes to the next."""
    return max(int(nodes.shape[1]) // OPTIONS.samples_across, 1)


def _sampled(projector: Projector, image: Array) -> Array:
    step = sample_stride(projector.points_mm) * projector.step_px
    return image[::step, ::step]


def causes_after_change(causes: Array, projector: Projector, cause: Cause) -> Array:
    """Update a map of causes after a projector's weights have changed, giving `cause` to the newly dark samples."""
    lit = _sampled(projector, projector.weights) > 0
    return np.select([lit, causes == Cause.LIT], [Cause.LIT, cause], causes).astype(np.uint8)


def causes_with_picture(causes: Array, projector: Projector, mapping: ContentMapping) -> Array:
    """Update a map of causes, marking the lit samples that fall outside the picture."""
    stride = sample_stride(projector.points_mm)
    points = projector.points_mm[:-1:stride, :-1:stride]
    if mapping.spec.uses_uvs and projector.uvs is not None:
        points = np.pad(_sampled(projector, projector.uvs), ((0, 0), (0, 0), (0, 1)))
    outside = (causes == Cause.LIT) & ~mapping.shows(mapping.free_places(points))
    return np.where(outside, Cause.OUTSIDE_PICTURE, causes).astype(np.uint8)


def shares_of(causes: Array) -> dict[Cause, float]:
    """Return the share of a map of causes that each one takes."""
    counts = np.bincount(causes.ravel(), minlength=len(Cause))
    return {cause: float(counts[cause] / causes.size) for cause in Cause}


def shares_by_code(causes: Array) -> dict[str, float]:
    """Return the share of the frame that each cause darkens, however small, by the code of its finding."""
    return {_FINDINGS[cause].code: share for cause, share in shares_of(causes).items() if share and cause in _FINDINGS}


def _finding(cause: Cause, shares: Mapping[str, float]) -> list[Finding]:
    """Return the note on one cause, from the share of each frame that it darkens; or none, if all are tiny."""
    notable = {name: share for name, share in shares.items() if share > OPTIONS.notable}
    if not notable:
        return []
    parts = [f"{share:.0%} of {name}'s" for name, share in notable.items()]
    parts[0] += " frame"
    listed = f"{', '.join(parts[:-1])} and {parts[-1]} stay" if len(parts) > 1 else f"{parts[0]} stays"
    if len(parts) > OPTIONS.most_listed:
        worst = max(notable, key=notable.__getitem__)
        listed = f"{notable[worst]:.0%} of {worst}'s frame, and less of {len(parts) - 1} others, stays"
    told = _FINDINGS[cause]
    return [note(told.code, f"{listed} dark: {told.sentence}", told.remedy, projectors=notable)]


def judge_dark_parts(causes: Mapping[str, Array]) -> Iterator[Finding]:
    """Yield a finding for each cause in the projectors' maps of causes, and doubts if too much is dark."""
    shares = {name: shares_of(its_causes) for name, its_causes in causes.items()}
    for cause in _FINDINGS:
        of_cause = {name: its[cause] for name, its in shares.items()}
        serious = {name: share for name, share in of_cause.items() if cause in _LOST and share > OPTIONS.max_lost}
        yield from (found.doubted_if(True) for found in _finding(cause, serious))
        yield from _finding(cause, {name: share for name, share in of_cause.items() if name not in serious})
    for name, its in shares.items():
        other_things = sum(its[cause] for cause in NOT_THE_SCREEN)
        left_out = other_things + its[Cause.UNMEASURED]
        on_screen = its[Cause.LIT] + its[Cause.OUTSIDE_PICTURE]
        if left_out > OPTIONS.max_left_out * (left_out + on_screen):
            sentence = f"{name}: {left_out / (left_out + on_screen):.0%} of what the cameras read is left out."
            remedy = f"{_KEEP_ALL} If it is rightly dark, zoom the projector in, or give it a mask that says so."
            if other_things < its[Cause.UNMEASURED]:
                remedy = _FINDINGS[Cause.UNMEASURED].remedy
            yield doubt("most-left-out", sentence, remedy, projectors=[name])
        elif on_screen + its[Cause.MASKED] < OPTIONS.min_lit:
            sentence = f"{name}: only {on_screen:.0%} of its frame was seen on the screen."
            yield doubt("little-lit", sentence, "Aim it, or the cameras, better.", projectors=[name])
