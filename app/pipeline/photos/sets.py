"""Finding and decoding one projector's photos, or saying what is wrong with them. Capture uses this as `run` does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from seamwright.capture.orientation import Orientation, pixel_count
from seamwright.capture.recording import (
    MiscountError,
    count_named_after,
    describe_format,
    named_after,
    numbering_gap,
    pattern_photos,
    photos_in,
    require_alike,
)
from seamwright.capture.shooting_order import breaks
from seamwright.model.errors import SeamwrightError, concerning, refusal
from seamwright.model.files.settings import MIN_SIDE_PX
from seamwright.model.findings import Finding, Subjects
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import MIN_CORNERS, Decoded
from seamwright.model.progress import SILENT, Progress
from seamwright.patterns.cells import fringe_numbers
from seamwright.patterns.exposure import BURNT_SHARE, burnt_shares
from seamwright.patterns.order import explain_count, is_whole_set
from seamwright.patterns.reading import Reading, with_all_burnt_parts, with_lean_as_bias, with_white_and_black_in_place
from seamwright.patterns.sequence import PatternSequence, frame_names
from seamwright.patterns.size.findings import CHECK_SIZE
from seamwright.quality import diagnosis

_PIXELS_AT_ONCE = 800_000_000  # in the sets that are decoded side by side; at a byte each, a laptop holds them
_MAX_BREAKS = 4  # with more, the names are no counter, and their breaks say nothing


class UnreadableError(SeamwrightError):
    """The photos show too little of the patterns. Other views may do without them."""


def read_set(where: str, paths: Sequence[Path], orientation: Orientation, progress: Progress) -> list[Array]:
    """Read one camera's photos as grey images (height, width), which must be alike and not tiny."""
    photos = list(progress.track(thread_map(orientation.read, paths), f"Reading {where}", len(paths)))
    require_alike(paths, [describe_format(photo) for photo in photos])
    if min(photos[0].shape) < MIN_SIDE_PX:
        raise SeamwrightError(
            "photo-too-small",
            f"{paths[0]} is {describe_format(photos[0])}, which is too small to read.",
            "Use the camera's own files.",
            files=[paths[0]],
        )
    return photos


def recorded_frames(paths: Sequence[Path], sequence: PatternSequence) -> list[str]:
    """Return the frames' names in the version of a sequence that photos show, going by their names or their number."""
    versions = [frame_names(version) for version in sequence.versions]
    named = [count_named_after(paths, frames) for frames in versions]
    if not any(named):
        return frame_names(sequence.version_for(len(paths)))
    return min((frames for frames, count in zip(versions, named, strict=True) if count == max(named)), key=len)


def find_photos(
    site: Path, steps: Sequence[str], where: str, sequence: PatternSequence, progress: Progress = SILENT
) -> list[Path]:
    """Return one camera's photos of a projector in the order shot, with any strays around a recorded Gray code."""
    paths = photos_in(site, *steps)
    frames = recorded_frames(paths, sequence)
    try:
        return pattern_photos(site, steps, where, frames)
    except MiscountError as error:
        if sequence.accepts_count(len(error.photos)):
            return error.photos
        if not len(frames) / 3 < len(paths) < 2 * len(frames):
            raise
        photos = read_set(where, paths, Orientation.of(paths), progress)
        if error.photos and sequence.accepts_photos(photos):
            return paths
        if shown := sequence.explain_size(photos):
            raise SeamwrightError("wrong-size", f"{where}: {shown}", CHECK_SIZE) from error
        cause = explain_count(photos, [path.name for path in paths], frames) if error.photos else None
        if cause:
            error.finding = replace(error.finding, sentence=f"{error.finding.sentence}\n{cause}")
        raise


def _misplaced_start(
    where: str, photos: Sequence[Array], paths: Sequence[Path], frames: Sequence[str]
) -> SeamwrightError | None:
    """Return an error that says where the set really starts, if it is whole when begun at a break in the names."""
    starts = [] if named_after(paths, frames) else breaks(paths)
    for n in starts if len(starts) <= _MAX_BREAKS else ():
        if is_whole_set([*photos[n:], *photos[:n]], frames):
            return SeamwrightError(
                "photos-out-of-order",
                f"{where}: the photos are out of order: the set starts at {paths[n].name}, and goes on from "
                f"{paths[-1].name} to {paths[0].name}.",
                "Rename them so that they sort in the order shot.",
            )
    return None


def _without_fringes(photos: Sequence[Array], frames: Sequence[str]) -> list[Array]:
    """Return the photos of the frames that have no greys. Burnt-out greys would pass for burnt-out black."""
    fringes = fringe_numbers(frames)
    return [photo for n, photo in enumerate(photos) if n not in fringes]


def _refusal(
    where: str, paths: Sequence[Path], photos: Sequence[Array], sequence: PatternSequence, reading: Reading
) -> SeamwrightError:
    """Return the error for photos that are out of order or show too few corners, with the likeliest cause."""
    frames = recorded_frames(paths, sequence)
    bright, dark = burnt_shares(_without_fringes(photos, frames))
    flaws, doubts = diagnosis.flaws_and_doubts(where, reading)
    if error := _misplaced_start(where, photos, paths, frames):
        return error
    if (reading.quality or reading.disorder) and (shown := sequence.explain_size(photos)):
        return SeamwrightError("wrong-size", f"{where}: {shown}", CHECK_SIZE)
    burnt = [diagnosis.overexposed(where, bright)] if bright > BURNT_SHARE else []
    lost_in_glare = burnt and len(reading.view.sigma_px) < MIN_CORNERS and named_after(paths, frames)
    if reading.disorder and (dark > BURNT_SHARE or lost_in_glare):  # no test of the order can be trusted
        glare = diagnosis.overexposed(where, max(bright, dark))
        remedy = f"{glare.remedy} Then shoot that projector again."
        return UnreadableError("overexposed", f"{glare.sentence} The stripes cannot be told apart.", remedy)
    if reading.disorder:
        sentence = f"{where}: {reading.disorder}"
        if len(paths) != len(frames):
            sentence += f"\nThere are {len(paths)} photos for {len(frames)} patterns{numbering_gap(paths)}."
        if burnt:
            sentence += "\nThey are also overexposed, and that alone may make them seem out of order."
        remedy = f"Put them right in {paths[0].parent}, or shoot that projector again."
        disorder = SeamwrightError("photos-out-of-order", sentence, remedy, burnt + doubts, files=[paths[0].parent])
        return refusal(doubts[0], [disorder.finding, *burnt]) if doubts and not reading.moved_little else disorder
    if not reading.quality:
        remedy = (
            "Check that it was on, unshuttered and in the camera's view, then shoot it again; "
            "or take it out of site.toml."
        )
        return UnreadableError(
            "projector-not-seen",
            f"{where}: the projector is not seen. Its light shows in none of the photos in {paths[0].parent}.",
            "" if burnt else remedy,
            burnt,
        )
    guess = (
        "Check that [patterns] in site.toml is what was shown. If the cells are under 5 camera pixels wide, raise "
        "cell_px and shoot again."
    )
    causes = (flaws or burnt) + doubts
    return UnreadableError(
        "too-few-corners",
        f"{where}: the photos show light, but only {len(reading.view.sigma_px)} corners of the patterns can be read.",
        "" if causes else guess,
        causes,
    )


def decode_photos(
    where: str, paths: Sequence[Path], orientation: Orientation, sequence: PatternSequence, progress: Progress
) -> Reading:
    """Decode one camera's photos of a projector, or say what is wrong with them."""
    photos, frames = read_set(where, paths, orientation, progress), recorded_frames(paths, sequence)
    reading = sequence.read(photos, [path.name for path in paths], named_after(paths, frames))
    reading = with_all_burnt_parts(reading, _without_fringes(photos, frames))
    if reading.disorder or len(reading.view.sigma_px) < MIN_CORNERS:
        raise _refusal(where, paths, photos, sequence, reading)
    reading = replace(reading, view=replace(reading.view, cell_map=reading.view.cell_map.emptied()))
    return with_white_and_black_in_place(with_lean_as_bias(reading), photos)


@dataclass(frozen=True)
class ViewReadings:
    """One projector's photos, decoded for each view on its own."""

    projector: str
    sequence: PatternSequence
    orientations: dict[str, Orientation]  # by view: how the photos were turned
    readings: dict[str, Reading]  # by view, for those that saw enough
    burnt: list[Finding]  # a note for each view that was too bright to read

    def combined(self, check_size: bool = False) -> Decoded:
        """Return the views' corners in one frame, with what there is to say of them.

        `check_size` weighs the projector's size against the photos. A capture need not, since it shows the frames.
        """
        projector, readings = self.projector, self.readings
        views, found = self.sequence.agree_on_frame(projector, readings)
        flaws = list(self.burnt)
        if check_size:
            found += self.sequence.check_size(projector, readings)
        for name, reading in readings.items():
            where, subjects = f"{projector}, camera {name}", Subjects(projectors=[projector], views=[name])
            slips = [replace(slip, sentence=f"{where}: {slip.sentence}") for slip in reading.notes]
            flawed, doubts = diagnosis.flaws_and_doubts(where, reading)
            flaws += [flaw.about(**subjects) for flaw in flawed]
            found += [finding.about(**subjects) for finding in slips + doubts]
        blacks = {name: reading.black for name, reading in readings.items() if reading.black is not None}
        return Decoded(views, flaws, found, blacks)


def decode_views(
    projector: str,
    photos: dict[str, list[Path]],
    orientations: dict[str, Orientation],
    sequence: PatternSequence,
    all_must_see: bool,
    progress: Progress = SILENT,
) -> ViewReadings:
    """Decode the views that saw a projector. `photos` and `orientations` are by view."""

    def decode(name: str) -> Reading | UnreadableError:
        try:
            with concerning(projectors=[projector], views=[name]):
                where = f"{projector}, camera {name}"
                return decode_photos(where, photos[name], orientations[name], sequence, progress)
        except UnreadableError as error:
            return error.with_traceback(None)  # which would keep the photos in memory

    largest = max(len(paths) * pixel_count(paths[0]) for paths in photos.values())
    results = dict(zip(photos, thread_map(decode, photos, at_once=_PIXELS_AT_ONCE // max(largest, 1)), strict=True))
    readings = {name: result for name, result in results.items() if isinstance(result, Reading)}
    failures = [result for result in results.values() if isinstance(result, UnreadableError)]
    if failures and (all_must_see or not readings):
        raise failures[0]
    burnt = [
        found.doubted_if(False).about(projectors=[projector], views=error.finding.views)
        for error in failures
        for found in (error.finding, *error.related)
        if found.code == "overexposed"
    ]
    return ViewReadings(projector, sequence, orientations, readings, burnt)
