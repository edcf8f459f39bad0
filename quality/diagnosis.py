"""What is wrong with a set of photos, in plain words."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from seamwright.capture.orientation import Orientation
from seamwright.model.findings import Finding, doubt, note
from seamwright.patterns.exposure import BURNT_SHARE
from seamwright.patterns.quality import PhotoQuality, view_shift_px
from seamwright.patterns.reading import Reading

_BLUR_CAMERA_PX, _BLUR_PROJECTOR_PX = 2.0, 2.0  # both: either alone may just be a difference in resolution


def overexposed(where: str, share: float) -> Finding:
    """Say that a share of the picture is burnt out, and what to do."""
    sentence = f"{where}: the photos are overexposed: {share:.0%} of the picture is burnt out."
    return note("overexposed", sentence, "Shorten the exposure, or close the aperture.")


def _picture_flaws(where: str, quality: PhotoQuality) -> Iterator[Finding]:
    """Yield faults of exposure and focus. Corners tolerate these, so only a measured error makes them doubts."""
    if quality.clipped_share > BURNT_SHARE:
        yield overexposed(where, quality.clipped_share)
    if quality.blur_camera_px > _BLUR_CAMERA_PX and quality.blur_projector_px > _BLUR_PROJECTOR_PX:
        yield note(
            "out-of-focus",
            f"{where}: the photos are out of focus: edges are blurred by {quality.blur_camera_px:.1f} camera pixels.",
            "Focus the projector and the camera, and shoot again; any photos of a board too.",
        )


def flaws_and_doubts(where: str, reading: Reading) -> tuple[list[Finding], list[Finding]]:
    """Return what may explain a poor result from a set of photos, and what makes any result from it doubtful."""
    if not reading.quality:
        return [], []
    moved = doubt(
        "camera-jolted",
        f"{where}: the camera moved during the capture, by {reading.jolt_px:.1f} px, before {reading.moved_before}.",
        "Steady it, use a remote release, and turn off stabilisation.",
    )
    return list(_picture_flaws(where, reading.quality)), [moved] if reading.jolt_px else []


def movement_between(view: str, black_photos: dict[str, Path], orientation: Orientation) -> Iterator[Finding]:
    """Yield a doubt wherever the room shifts from one projector's black photo to the next one's."""
    for (first, before), (second, after) in pairwise(
        (name, orientation.read(path)) for name, path in black_photos.items()
    ):
        if before.shape == after.shape and (moved := view_shift_px(before, after)):
            yield doubt(
                "camera-moved",
                f"Camera {view} moved by {moved:.1f} px between the captures of {first} and {second}, so their seam "
                "is off.",
                "Shoot them all again without touching it.",
                projectors=[first, second],
                views=[view],
            )
