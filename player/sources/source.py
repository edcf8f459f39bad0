"""What every source of pictures has in common."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from threading import Event

from seamwright.model.numerics.arrays import Array
from seamwright.player.gl.picture import Picture

SOUND_RATE = 48_000  # samples a second, as in most video; all sound is resampled to it

# Seconds into the source, and the picture from then on. The last has no picture, and marks the source's end.
Frames = Iterator[tuple[float, Picture | None]]
Tell = Callable[[str], None]  # passes a message to the operator


@dataclass(frozen=True)
class Cue:
    """What a source is told of the show that plays it."""

    start: float  # seconds into the source at which to begin
    now: Callable[[], float]  # how far into the source the show is; a source may skip what is late
    stopping: Event
    tell: Tell
    sound: Callable[[float, Array], None] | None  # takes seconds into the source, and (n, 2) float32 samples


Source = Callable[[Cue], Frames]
