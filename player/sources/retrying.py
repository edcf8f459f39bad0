"""What live sources share: waiting for their turn, ending on time, and being tried again while they are gone."""

import time
from contextlib import closing
from dataclasses import replace

from seamwright.model.errors import SeamwrightError
from seamwright.player.sound.samples import Sound
from seamwright.player.sources.source import Cue, Frames, Source

_EARLY_S = 1.0  # before its turn, a source is opened
_RETRY_S = 1.0  # between tries at one that is gone


def for_a_while(source: Source, seconds: float, cue: Cue) -> Frames:
    """Yield the pictures of an endless source for so many seconds, and then an end marker."""

    def hear(sound: Sound) -> None:
        if cue.sound and 0 <= sound.seconds < seconds:
            cue.sound(sound)

    with closing(source(replace(cue, sound=hear if cue.sound else None))) as frames:
        for due, picture in frames:
            if due >= seconds:
                yield seconds, None
                return
            if due >= 0:
                yield due, picture


def retried(source: Source, what: str, loss: str, seconds: float, cue: Cue) -> Frames:
    """Yield a source's pictures, and start it again whenever it stops before marking its end.

    `what` names it, and `loss` is the sentence for when it stops with no error. It is given up after `seconds`, or when
    the playlist's patience ends.
    """
    while cue.now() < -_EARLY_S and not cue.stopping.wait(0.05):
        pass
    lost, seen, since = False, False, time.monotonic()
    while not cue.stopping.is_set() and cue.now() < seconds:
        cause = loss
        try:
            with closing(source(cue)) as frames:
                for due, picture in frames:
                    if lost and picture:
                        cue.tell(f"{what} is back.")
                        cue.lost(lost := False)
                    yield due, picture
                    if not picture:
                        return
                    seen, since = True, time.monotonic()
        except SeamwrightError as error:
            cause = error.finding.sentence
        if not lost and not cue.stopping.is_set():
            cue.tell(f"{cause} The last picture stays up while it is tried again.")
            cue.lost(lost := True)
        if time.monotonic() > since + cue.patience_s[seen]:
            cue.tell(f"{what} is skipped.")
            break
        cue.stopping.wait(min(_RETRY_S, seconds - cue.now()))
    yield min(max(cue.now(), 0), seconds), None
