"""What reading one camera's photos of one projector gives, whatever the kind of pattern."""

from collections.abc import Sequence
from dataclasses import dataclass

from seamwright.model.observations import MIN_CORNERS, Correspondences
from seamwright.patterns.quality import PhotoQuality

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

    @property
    def jolt_px(self) -> float:
        """How far the camera moved within the set, if that is too far to be taken out; otherwise 0."""
        moved_px = self.quality.moved_px if self.quality else 0.0
        sound = not self.disorder and len(self.view.sigma_px) >= MIN_CORNERS
        return 0.0 if sound and moved_px < _BEARABLE_STEPS * self.view.pitch_camera_px else moved_px

    @property
    def moved_before(self) -> str:
        """The name of the first photo in which the camera is seen to have moved, if `quality` says that it did."""
        return self.names[self.quality.moved_by] if self.quality else ""
