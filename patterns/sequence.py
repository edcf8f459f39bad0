"""The base class of all kinds of pattern, and the sequence of frames that a site's settings ask of a projector."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pkgutil import resolve_name
from typing import Self

import numpy as np

from seamwright.model.findings import Finding
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.observations import Correspondences
from seamwright.model.pattern_kinds import PATTERN_KINDS
from seamwright.model.site import PatternSettings
from seamwright.patterns.cells import Frame
from seamwright.patterns.quality import measure_quality
from seamwright.patterns.reading import Reading


@dataclass(frozen=True)
class PatternSequence(ABC):
    """The frames of one kind of structured light for one projector, and their decoder.

    A new kind is a frozen dataclass that implements `frames` and `decode`, with a line in `PATTERN_KINDS`. The other
    methods' defaults suit a recording that has exactly one photo of each frame.
    """

    size: Size  # of the projector's frame

    @classmethod
    def from_settings(cls, settings: PatternSettings, size: Size) -> Self:
        """Build the sequence for a projector of this size from [patterns] in site.toml."""
        return cls(size)

    @abstractmethod
    def frames(self) -> Iterator[Frame]:
        """Yield the frames in the order shown. Among them must be one labelled "white", followed by "black".

        Photos are checked for focus, exposure and movement only if the frames include `cells.stripe_frames`. Films are
        cut, and a missing photo is named, on the assumption that the frames come in pairs of inverses.
        """

    @abstractmethod
    def decode(self, photos: Sequence[Array]) -> Correspondences:
        """Return the corners and the dense map in one camera's grey photos (height, width) of `frames`, in order."""

    @property
    def versions(self) -> Sequence["PatternSequence"]:
        """This sequence, and then the earlier versions of it that recordings may show. `read` takes them all."""
        return [self]

    def version_for(self, count: int) -> "PatternSequence":
        """Return the version whose number of frames is nearest to a recording's number of photos."""
        return min(self.versions, key=lambda version: abs(len(_labels(version)) - count))

    def accepts_count(self, count: int) -> bool:
        """Tell whether `read` can take a recording of so many photos."""
        return count == len(_labels(self.version_for(count)))

    def accepts_photos(self, photos: Sequence[Array]) -> bool:
        """Tell from the photos' content whether `read` can take them, although `accepts_count` refuses their number."""
        return False

    def read(self, photos: Sequence[Array], names: Sequence[str], as_written: bool) -> Reading:
        """Decode one camera's recording, and judge its photos.

        `names` are the photos' file names, for messages. `as_written` says that they are known to show just `frames`.
        """
        white, black = _labels(self).index("white"), _labels(self).index("black")
        quality = measure_quality(photos, frame_names(self), self.size)
        return Reading(self.decode(photos), names, quality, None, (white,), black)

    def agree_on_frame(
        self, projector: str, readings: dict[str, Reading]
    ) -> tuple[dict[str, Correspondences], list[Finding]]:
        """Return every view's corners in the projector's pixels, and notes on how they were recorded.

        A kind overrides this if one camera alone may not tell where the projector's frame lies in the code.
        """
        return {name: reading.view for name, reading in readings.items()}, []

    def check_size(self, projector: str, readings: dict[str, Reading]) -> list[Finding]:
        """Raise if the readings prove that the frames had another size. Return a doubt or a note if they suggest it."""
        return []

    def explain_size(self, photos: Sequence[Array]) -> str | None:
        """Say if unreadable photos are a whole recording for another size of projector; otherwise return None."""
        return None


def sequence_for(settings: PatternSettings, size: Size) -> PatternSequence:
    """Return the sequence of the kind that the settings name, for a projector of this size."""
    kind: type[PatternSequence] = resolve_name(PATTERN_KINDS[settings.kind])
    return kind.from_settings(settings, size)


@cache
def _labels(sequence: PatternSequence) -> tuple[str, ...]:
    return tuple(label for label, _ in sequence.frames())


def frame_names(sequence: PatternSequence) -> list[str]:
    """Return the frames' file names without a suffix, such as "00-white". They sort in the order shown."""
    return [f"{number:02}-{label}" for number, label in enumerate(_labels(sequence))]


def frame_images(sequence: PatternSequence) -> Iterator[Array]:
    """Yield each frame as a uint8 image (height, width) of greys."""
    for _, frame in sequence.frames():
        yield np.broadcast_to(frame * np.uint8(255) if frame.dtype == bool else frame, sequence.size[::-1]).copy()
