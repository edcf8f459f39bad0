"""The causes for which a part of a projector's frame stays dark."""

from enum import IntEnum


class Cause(IntEnum):
    """Why a pixel is dark, as a value in a map of the frame."""

    LIT = 0
    UNEXPLAINED = 1  # the blend knows only that it was not found on the screen
    MASKED = 2
    # The cameras read its light, and it was left out:
    OFF_MODEL = 3
    BEHIND = 4
    BEFORE = 5
    BORDER = 6
    UNMEASURED = 7
    # No camera read its light:
    UNREADABLE = 8
    UNSEEN = 9
    HIDDEN = 10
    OFF_SCREEN = 11


LEFT_OUT = (Cause.OFF_MODEL, Cause.BEHIND, Cause.BEFORE, Cause.BORDER, Cause.UNMEASURED)
