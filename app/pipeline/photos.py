"""Finding and decoding one projector's photos, or saying what is wrong with them. Capture uses this as `run` does."""

from collections.abc import Sequence
from pathlib import Path

from seamwright.capture.orientation import Orientation, pixel_count
from seamwright.capture.recording import (
    MiscountError,
    describe_format,
    named_after,
    numbering_gap,
    pattern_photos,
    photos_in,
    require_alike,
)
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import MIN_SIDE_PX
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Decoded
from seamwright.model.progress import SILENT, Progress
from seamwright.patterns.order import explain_count
from seamwright.patterns.reading import Reading
from seamwright.patterns.sequence import PatternSequence, frame_names
from seamwright.patterns.size.findings import CHECK_SIZE
from seamwright.quality import diagnosis

_PIXELS_AT_ONCE = 800_000_000  # in the sets that are decoded side by side; at a byte each, a laptop holds them


class UnreadableError(SeamwrightError):
    """The photos are sound, but show too little of the patterns."""


def _read_set(where: str, paths: Sequence[Path], orientation: Orientation, progress: Progress) -> list[Array]:
    photos = list(progress.track(thread_map(orientation.read, paths), f"Reading {where}", len(paths)))
    require_alike(paths, [describe_format(photo) for photo in photos])
    if min(photos[0].shape) < MIN_SIDE_PX:
        raise SeamwrightError(
            f"{paths[0]} is {describe_format(photos[0])}, which is too small to read.", "Use the camera's own files."
        )
    return photos


def find_photos(
    site: Path, steps: Sequence[str], where: str, sequence: PatternSequence, progress: Progress = SILENT
) -> list[Path]:
    """Return one camera's photos of a projector in the order shot, with any strays around a recorded Gray code."""
    frames = frame_names(sequence)
    try:
        return pattern_photos(site, steps, where, frames)
    except MiscountError as error:
        if sequence.accepts_count(len(error.photos)):
            return error.photos
        paths = photos_in(site, *steps)
        if not len(frames) / 2 < len(paths) < 2 * len(frames):
            raise
        photos = _read_set(where, paths, Orientation.of(paths), progress)
        if shown := sequence.explain_size(photos):
            raise SeamwrightError(f"{where}: {shown}", CHECK_SIZE) from error
        cause = explain_count(photos, [path.name for path in paths], frames) if error.photos else None
        raise SeamwrightError(error.args[0], *filter(None, [cause]), *error.args[1:]) from error


def decode_photos(
    where: str, paths: Sequence[Path], orientation: Orientation, sequence: PatternSequence, progress: Progress
) -> Reading:
    """Decode one camera's photos of a projector, or say what is wrong with them."""
    photos, frames = _read_set(where, paths, orientation, progress), frame_names(sequence)
    reading = sequence.read(photos, [path.name for path in paths], named_after(paths, frames))
    quality = reading.quality
    flaws, doubts = diagnosis.flaws_and_doubts(where, reading)
    readable = len(reading.view.sigma_px) >= MIN_CORNERS
    if (reading.disorder or (quality and not readable)) and (shown := sequence.explain_size(photos)):
        raise SeamwrightError(f"{where}: {shown}", CHECK_SIZE)
    if reading.disorder:
        miscount = [f"There are {len(paths)} photos for {len(frames)} patterns{numbering_gap(paths)}."]
        raise SeamwrightError(
            *doubts,
            f"{where}: {reading.disorder}",
            *miscount * (len(paths) != len(frames)),
            f"Put them right in {paths[0].parent}, or shoot that projector again.",
        )
    if readable:
        return reading
    if not quality:
        raise UnreadableError(
            f"{where}: the projector is not seen. Its light shows in none of the photos in {paths[0].parent}.",
            "Check that it was on, unshuttered and in the camera's view, then shoot it again; "
            "or take it out of site.toml.",
        )
    guess = (
        "Check that [patterns] in site.toml is what was shown. If the cells are under 5 camera pixels wide, raise "
        "cell_px and shoot again."
    )
    raise UnreadableError(
        f"{where}: the photos show light, but only {len(reading.view.sigma_px)} corners of the patterns can be read.",
        *(flaws + doubts or [guess]),
    )


def decode_views(
    projector: str,
    photos: dict[str, list[Path]],
    orientations: dict[str, Orientation],
    sequence: PatternSequence,
    all_must_see: bool,
    progress: Progress = SILENT,
) -> Decoded:
    """Decode the views that saw a projector. `photos` and `orientations` are by view."""

    def decode(name: str) -> Reading | UnreadableError:
        try:
            return decode_photos(f"{projector}, camera {name}", photos[name], orientations[name], sequence, progress)
        except UnreadableError as error:
            return error.with_traceback(None)  # which would keep the photos in memory

    largest = max(len(paths) * pixel_count(paths[0]) for paths in photos.values())
    results = dict(zip(photos, thread_map(decode, photos, at_once=_PIXELS_AT_ONCE // max(largest, 1)), strict=True))
    readings = {name: result for name, result in results.items() if isinstance(result, Reading)}
    failures = [result for result in results.values() if isinstance(result, UnreadableError)]
    if failures and (all_must_see or not readings):
        raise failures[0]
    views, notes = sequence.agree_on_frame(projector, readings)
    sized = sequence.check_size(projector, readings)
    remarks = [diagnosis.flaws_and_doubts(f"{projector}, camera {name}", readings[name]) for name in readings]
    flaws, doubts = ([message for remark in remarks for message in remark[kind]] for kind in (0, 1))
    blacks = {name: reading.black for name, reading in readings.items() if reading.black is not None}
    return Decoded(views, flaws, sized.doubts + doubts, notes + sized.notes, blacks)
