"""What reading one camera's photos of one projector gives, whatever the kind of pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from seamwright.model.observations import Correspondences
from seamwright.patterns.quality import PhotoQuality
from seamwright.patterns.size.edges import Spans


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

    @property
    def moved_before(self) -> str:
        """The name of the first photo in which the camera is seen to have moved, if `quality` says that it did."""
        return self.names[self.quality.moved_by] if self.quality else ""
