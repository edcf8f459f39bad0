"""What reading one camera's photos of one projector gives, whatever the kind of pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from seamwright.model.findings import Finding, note
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.saddle import bias_per_lean
from seamwright.model.observations import MIN_CORNERS, Correspondences
from seamwright.patterns.exposure import BURNT_SHARE, burnt_out, burnt_shares
from seamwright.patterns.quality import PhotoQuality
from seamwright.patterns.size.edges import Spans

_SAMPLES = 200  # corners, which is ample for a median
_SWAPPED = 1.3  # black is so many times as bright as white; auto exposure can make the two alike, but no more
_BEARABLE_STEPS = 0.6  # from one corner to the next; after a move of a whole step, the stripes name the wrong one


@dataclass(frozen=True)
class Reading:
    """One camera's photos of one projector, decoded. Photos are given by their indices in `names`."""

    view: Correspondences  # surely in the projector's pixels only after `PatternSequence.agree_on_frame`
    names: Sequence[str]  # of the photos' files
    quality: PhotoQuality | None  # None if it could not be measured, as when the projector's light does not show
    disorder: str | None  # a message that says which photo is missing, doubled or swapped
    white_from: tuple[int, ...]  # the white photo, or a pair whose brighter parts make one
    black: int | None
    spans: Spans | None = field(default=None, kw_only=True)  # where the light ends, in the axes of `view`
    notes: Sequence[Finding] = field(default=(), kw_only=True)  # on slips that were put right

    @property
    def jolt_px(self) -> float:
        """How far the camera moved within the set, if that is too far to be taken out; otherwise 0."""
        return self.quality.moved_px if self.quality and (self.disorder or not self.moved_little) else 0.0

    @property
    def moved_little(self) -> bool:
        """Whether the patterns were read, and any movement of the camera is small enough to be taken out."""
        moved_px = self.quality.moved_px if self.quality else 0.0
        return len(self.view.sigma_px) >= MIN_CORNERS and moved_px < _BEARABLE_STEPS * self.view.pitch_camera_px

    @property
    def moved_before(self) -> str:
        """The name of the first photo in which the camera is seen to have moved, if `quality` says that it did."""
        return self.names[self.quality.moved_by] if self.quality else ""


def _at_corners(reading: Reading, photo: Array) -> Array:
    """Return a photo's values (n,) at a sample of the corners."""
    places = reading.view.camera_px[:: len(reading.view.camera_px) // _SAMPLES + 1]
    x, y = np.clip(np.rint(places).astype(np.int64), 0, np.array(photo.shape[::-1]) - 1).T
    return np.asarray(photo[y, x])


def with_white_and_black_in_place(reading: Reading, photos: Sequence[Array]) -> Reading:
    """Return the reading with its white and black photos exchanged, and a note, if they were swapped."""
    (white, *others), black = reading.white_from, reading.black
    if others or black is None or not len(reading.view.sigma_px):
        return reading
    if np.median(_at_corners(reading, photos[black])) <= _SWAPPED * np.median(_at_corners(reading, photos[white])):
        return reading
    swapped = note(
        "white-black-swapped",
        f"white and black are swapped: {reading.names[white]} shows black, and {reading.names[black]} white. "
        "That is allowed for.",
    )
    return replace(reading, white_from=(black,), black=white, notes=[*reading.notes, swapped])


def with_all_burnt_parts(reading: Reading, photos: Sequence[Array]) -> Reading:
    """Return the reading with its burnt-out share measured again, if its dark stripes are burnt out at the corners.

    `measure_quality` looks only where stripes show, which is then mostly in the glow around the picture.
    """
    if not reading.quality or reading.quality.clipped_share > BURNT_SHARE:
        return reading
    if len(reading.view.sigma_px) and np.median(burnt_out([_at_corners(reading, photo) for photo in photos])) < 0.5:
        return reading
    return replace(reading, quality=replace(reading.quality, clipped_share=burnt_shares(photos)[0]))


def with_lean_as_bias(reading: Reading) -> Reading:
    """Scale each corner's lean (its shift between a wide and a narrow window) into an estimate of its bias."""
    view = reading.view
    if not reading.quality or view.lean_px is None:
        return reading
    blur = reading.quality.blur_camera_px / view.pitch_camera_px * view.pitch_px / view.cell_map.cell_px
    return replace(reading, view=replace(view, lean_px=view.lean_px * np.float32(bias_per_lean(blur))))
