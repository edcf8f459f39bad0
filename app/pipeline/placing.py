"""From a calibrated room to its bundle: placing the picture, or holding it where it was.

The room is stored, so that a change of placement alone loads no stage, and neither SciPy nor Open3D.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np

from seamwright.fit.blend.mask_shapes import MaskShape, mask_shape
from seamwright.fit.content.finishing import finished_bundle
from seamwright.fit.content.light_limits import CameraMask
from seamwright.fit.content.picture import Placement, Request, fit_picture, slant_as_before
from seamwright.fit.content.room import Room
from seamwright.fit.content.same_points import SamePoints, carried_over, same_points
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.files.masks import read_mask
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, Size, length, rms
from seamwright.model.site import Site, read_site
from seamwright.model.site_folder import SITE_FILE
from seamwright.model.viewer import Viewer
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.last_run import inputs_state
from seamwright.pipeline.stage import Stored, result_format
from seamwright.pipeline.work_folder import result_path, stored_path

_HELD = note(
    "picture-held",
    "The picture stays where it was before some projectors were shot again.",
    "If the cameras have moved meanwhile, shoot the others again too. `run --place-anew` fits it afresh.",
)
_UNSURE = note(
    "picture-unsure",
    "The picture was not fitted afresh, but the cameras may have moved since it was, and it would move with them.",
    "If they have, shoot the other projectors again too. `run --place-anew` fits it afresh.",
)
_REFITTED = note(
    "picture-refitted",
    "The picture was fitted afresh, since no photos are left that tie the cameras to where they stood before.",
    "If the cameras have moved, check any pins and masks that are in their pixels.",
)
_LANDMARK_STRIDE = 12  # nodes; a few hundred points fix a similarity well
_MOVED = 1e-3  # of the screen's size; two calibrations of a projector that stood still agree better
_ALIKE = 0.1  # of two projectors' shifts is left over, at most, if one motion of the cameras caused both
_ROOM_FILE, _PLACEMENT_FILE = "room.zip", "placement.zip"


@dataclass(frozen=True)
class CalibratedRoom:
    """A room, and what it was made from."""

    room: Room
    geometry: str  # the fingerprint of the settings that shape it
    photos: dict[str, str]  # their fingerprint, by projector
    named_files: list[str]  # as `Inputs.named_files`, but for those that only placing reads


@dataclass(frozen=True)
class PlacedPicture:
    """Where the picture was put, and the photos that the projectors had then."""

    mappings: list[Mapping]  # the bundle's own, then the others
    content_size: Size
    photos: dict[str, str]  # their fingerprint, by projector
    held: bool  # it was kept from before some were shot again
    # Some points of each projector. They tell how the room has moved, with self-calibration or a camera that drifts.
    landmarks_mm: dict[str, Array] = field(default_factory=dict)
    # As `Placement` has them:
    outline: Mapping | None = None
    findings: list[Finding] = field(default_factory=list)
    slant_corrected: bool = False
    viewer: Viewer | None = None
    # The landmarks that projectors had before they were last shot again, in the frame of the mappings.
    former_mm: dict[str, Array] = field(default_factory=dict)
    doubted: list[str] = field(default_factory=list)  # the codes of the room's doubts
    remark: Finding | None = None  # what was said of its place, which stands until the photos change


ROOM_FORMAT: Format[Stored[CalibratedRoom]] = result_format("room", CalibratedRoom)
PLACEMENT_FORMAT: Format[Stored[PlacedPicture]] = result_format("placement", PlacedPicture)


def placement_files(site: Site) -> list[str]:
    """Return the names of the files that placing reads, and that may change while the room stays the same."""
    return [SITE_FILE, *(mask.file for mask in site.mask if mask.camera and mask.file)]


def request_of(folder: Path, site: Site, room: Room) -> Request:
    """Return what site.toml asks of the picture, with the cameras' masks read."""
    cameras, first = room.bundle.cameras, site.station[0].name if site.station else None
    masks = [
        CameraMask(view, MaskShape(read_mask(folder / name, cameras[view].lens.size, f"camera {view}")), blended=True)
        for view, name in site.painted_masks.items()
        if view in cameras
    ]
    for number, mask in enumerate(site.mask, 1):
        if mask.camera:
            if (view := view_name(mask.camera, mask.station or first)) not in cameras:
                raise SeamwrightError(
                    "no-such-name",
                    f"{folder / SITE_FILE}: mask number {number} is drawn for camera {view}, which was not used.",
                    f"Draw it for one of {', '.join(cameras)}.",
                )
            masks.append(CameraMask(view, mask_shape(folder, mask, cameras[view].lens.size, f"camera {view}")))
    on_frames = any(entry.mask for entry in site.projector) or any(mask.projector for mask in site.mask)
    return Request(site.content, site.pin, masks, first, on_frames)


def _landmarks(room: Room) -> dict[str, Array]:
    every = np.s_[::_LANDMARK_STRIDE, ::_LANDMARK_STRIDE]
    projectors = room.bundle.projectors
    return {p.name: room.room_from_scan.apply(p.points_mm[every]).astype(np.float32).reshape(-1, 3) for p in projectors}


def _pairs(old_mm: dict[str, Array], new_mm: dict[str, Array], names: Iterable[str]) -> SamePoints:
    """Return the landmarks that those projectors have in both rooms."""
    pairs = [(old_mm[name], new_mm[name]) for name in names if name in old_mm and name in new_mm]
    return SamePoints.joined([SamePoints(old, new) for old, new in pairs if old.shape == new.shape])


def _landmark_pairs(before: PlacedPicture, unchanged: list[str], room: Room) -> SamePoints:
    """Return the landmarks of the unchanged projectors; none if the room's frame is a board's, which stays put."""
    return _pairs(before.landmarks_mm, _landmarks(room) if room.self_calibrated or room.tied else {}, unchanged)


def _former_landmarks(before: PlacedPicture, unchanged: list[str], room: Room) -> dict[str, Array]:
    """Return, in the new room's frame, the landmarks that projectors had before they were last shot again."""
    former = before.former_mm | {name: old for name, old in before.landmarks_mm.items() if name not in unchanged}
    if not (same := _landmark_pairs(before, unchanged, room)).enough:
        return former
    pose, factor = same.similarity()
    return {name: pose.apply(old * factor).astype(np.float32) for name, old in former.items()}


def _moved_as_one(former_mm: dict[str, Array], room: Room, shot_again: Iterable[str]) -> set[str]:
    """Return the projectors whose light has made the same motion as that of one which was just shot again.

    Knocks differ, so such a motion is most likely the cameras'.
    """
    now, found = _landmarks(room), set[str]()
    shifts = {name: rms(length(s.new_mm - s.old_mm)) for name in now if (s := _pairs(former_mm, now, [name])).enough}
    moved = [name for name, shift in shifts.items() if shift > _MOVED * room.samples.width_mm]
    for pair in combinations(moved, 2):
        if set(pair).intersection(shot_again):
            same = _pairs(former_mm, now, pair)
            pose, factor = same.similarity()
            if rms(length(pose.apply(same.old_mm * factor) - same.new_mm)) < _ALIKE * min(
                map(shifts.__getitem__, pair)
            ):
                found.update(pair)
    return found


def _held(
    before: PlacedPicture, room: Room, shared: Callable[[Room], SamePoints], bend: bool = False
) -> tuple[Room, Placement]:
    """Return the earlier placement in the new room. `shared` gives the points that tie a room to the old one.

    With `bend`, the picture is bent to follow them. They must then cover the screen.
    """
    mappings, outline, viewer, same = before.mappings, before.outline, before.viewer, shared(room)
    guessed = same.enough and before.slant_corrected and room.slant_note
    if guessed and (slant := slant_as_before(room, mappings[0], same.old_mm, same.new_mm)):
        same = shared(room := slant.corrected(room))
    if same.enough and not np.array_equal(same.old_mm, same.new_mm):

        def moved(mapping: Mapping) -> Mapping:
            return carried_over(mapping, same, before.content_size) if bend else mapping.in_room(*same.similarity())

        mappings, outline = list(map(moved, mappings)), outline and moved(outline)
        viewer = viewer and viewer.in_room(*same.similarity())
    return room, Placement(mappings, before.content_size, outline, before.findings, viewer)


def _placement_key(folder: Path, site: Site, calibrated: CalibratedRoom, digests: Digests) -> str:
    drawn = [site.pin, site.mask, digests.of(folder / name for name in placement_files(site)[1:])]
    # An upgrade must not change the key, so a setting that was added later counts only if it is used.
    content = site.content.model_dump(mode="json", exclude=None if site.content.up else {"up"})
    return fingerprint(calibrated.geometry, content, *[drawn] * any(drawn))


def _stored_placement(folder: Path) -> Stored[PlacedPicture] | None:
    with suppress(SeamwrightError):
        return PLACEMENT_FORMAT.read(stored_path(folder, _PLACEMENT_FILE))
    return None


def keep_placement(folder: Path, placement: Stored[PlacedPicture]) -> None:
    PLACEMENT_FORMAT.write(result_path(folder, _PLACEMENT_FILE), placement)


def _doubted(room: Room) -> list[str]:
    return sorted({found.code for found in room.bundle.doubts})


def _finished(
    calibrated: CalibratedRoom, request: Request, room: Room, placed: Placement, remark: Finding | None
) -> tuple[Bundle, PlacedPicture]:
    """Return the bundle of a placed picture, and the record from which a later run can hold it there."""
    bundle = finished_bundle(room, request, placed)
    record = PlacedPicture(
        placed.mappings,
        placed.content_size,
        calibrated.photos,
        remark in (_HELD, _UNSURE),
        _landmarks(room),
        placed.outline,
        placed.findings,
        slant_corrected=room.slant_note != calibrated.room.slant_note,
        viewer=placed.viewer,
        doubted=_doubted(room),
        remark=remark,
    )
    return replace(bundle, findings=[*bundle.findings, remark]) if remark else bundle, record


def _remark(before: PlacedPicture, unchanged: list[str], calibrated: CalibratedRoom) -> Finding | None:
    """Decide whether the earlier placement can be held, and return the note that says so."""
    room, photos = calibrated.room, calibrated.photos
    if before.photos == photos:
        known = {found.code: found for found in (_HELD, _UNSURE, _REFITTED)}
        return known.get(before.remark.code) if before.remark else _HELD if before.held else None
    as_one = _moved_as_one(_former_landmarks(before, unchanged, room), room, photos.keys() - unchanged)
    if not unchanged or as_one == photos.keys():
        return _REFITTED
    return _UNSURE if as_one or _newly_doubted(before, room) else _HELD


def _newly_doubted(before: PlacedPicture, room: Room) -> bool:
    return not set(before.doubted).issuperset(_doubted(room))


def place(folder: Path, site: Site, calibrated: CalibratedRoom, digests: Digests, anew: bool = False) -> Bundle:
    """Return the bundle, with the picture fitted afresh unless that would make it follow a knocked projector.

    The place from before holds while some projector keeps its photos, and nothing shows that the cameras have moved.
    """
    request, photos = request_of(folder, site, calibrated.room), calibrated.photos
    key, stored = _placement_key(folder, site, calibrated, digests), _stored_placement(folder)
    before = stored.value if stored and stored.fingerprint == key and not anew else None
    unchanged = [name for name, _ in sorted(before.photos.items() & photos.items())] if before else []
    remark = _remark(before, unchanged, calibrated) if before else None
    if before and remark in (_HELD, _UNSURE):
        room, placed = _held(before, calibrated.room, partial(_landmark_pairs, before, unchanged))
        bundle, record = _finished(calibrated, request, room, placed, remark)
        # New photos that raise a doubt may be from moved cameras, so no later run may take them to vouch for the place.
        if remark == _HELD or not _newly_doubted(before, room):
            keep_placement(folder, Stored(key, replace(record, former_mm=_former_landmarks(before, unchanged, room))))
        return bundle
    bundle, record = _finished(calibrated, request, *fit_picture(calibrated.room, request), remark)
    keep_placement(folder, Stored(key, record))
    return bundle


def place_as_before(
    folder: Path, site: Site, calibrated: CalibratedRoom, digests: Digests, earlier: Bundle
) -> tuple[Bundle, Stored[PlacedPicture]]:
    """Return the bundle with its picture where an earlier bundle had it, even if every photo is new.

    Nothing is stored: if the bundle is used, pass the second value to `keep_placement`.
    """
    stored, mappings = _stored_placement(folder), [earlier.mapping, *earlier.other_mappings]
    if stored and stored.value.mappings[0].window == earlier.mapping.window:
        key, before = stored.fingerprint, stored.value  # so a change that was typed since still waits for a `run`
    else:
        key = _placement_key(folder, site, calibrated, digests)
        before = PlacedPicture(
            mappings, earlier.content_size, {}, True, slant_corrected=True, viewer=earlier.viewer_frame
        )
    room, placed = _held(before, calibrated.room, partial(same_points, earlier), bend=True)
    bundle, record = _finished(calibrated, request_of(folder, site, calibrated.room), room, placed, _HELD)
    return bundle, Stored(key, record)


def room_state(folder: Path, site: Site, named_files: list[str], digests: Digests) -> str:
    """Return the fingerprint of all that a room is made from: the code, the photos, and the other settings."""
    settings = site.model_dump(mode="json", exclude={"content", "pin", "mask"})
    on_frames = [mask for mask in site.mask if mask.projector]
    return fingerprint(inputs_state(folder, named_files, digests), settings, on_frames, site.content.kind == "uv")


def _room_key(folder: Path, state: str) -> str:
    """Add the stages' files to a room's state, so that deleting one has it done again."""
    paths = sorted(result_path(folder).rglob("[!.]*.zip"))
    sizes = [
        (ascii(path.name), path.stat().st_size) for path in paths if path.name not in (_ROOM_FILE, _PLACEMENT_FILE)
    ]
    return fingerprint(state, sizes)


def keep_room(folder: Path, calibrated: CalibratedRoom, state: str) -> None:
    """Store a room. `state` is that of its inputs from before the run, in case they have changed since."""
    ROOM_FORMAT.write(result_path(folder, _ROOM_FILE), Stored(_room_key(folder, state), calibrated))


def stored_room(folder: Path, digests: Digests) -> tuple[Site, CalibratedRoom] | None:
    """Return the site and its stored room; None if more than the placement has changed since that was made."""
    site = read_site(folder)
    with suppress(SeamwrightError, OSError):
        stored = ROOM_FORMAT.read(stored_path(folder, _ROOM_FILE))
        named = stored.value.named_files
        if stored.fingerprint == _room_key(folder, room_state(folder, site, named, digests)):
            return site, stored.value
    return None
