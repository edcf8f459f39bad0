"""From a calibrated room to its bundle: placing the picture, or holding it where it was.

The room is stored, so that a change of placement alone loads no stage, and neither SciPy nor Open3D.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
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
from seamwright.model.numerics.arrays import Array, Size
from seamwright.model.site import SITE_FILE, Site, read_site
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.last_run import inputs_state
from seamwright.pipeline.stage import Stored, result_format
from seamwright.pipeline.work_folder import result_path, stored_path

_HELD = note(
    "picture-held",
    "The picture stays where it was before some projectors were shot again.",
    "`run --place-anew` fits it afresh.",
)
_LANDMARK_STRIDE = 12  # nodes; a few hundred points fix a similarity well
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


def _landmark_pairs(before: PlacedPicture, unchanged: list[str], room: Room) -> SamePoints:
    """Return the landmarks of the unchanged projectors; none if the room's frame is a board's, which stays put."""
    now = _landmarks(room) if room.self_calibrated or room.tied else {}
    pairs = [
        (before.landmarks_mm[name], now[name]) for name in unchanged if name in now and name in before.landmarks_mm
    ]
    return SamePoints.joined([SamePoints(old, new) for old, new in pairs if old.shape == new.shape])


def _held(
    before: PlacedPicture, room: Room, shared: Callable[[Room], SamePoints], bend: bool = False
) -> tuple[Room, Placement]:
    """Return the earlier placement in the new room. `shared` gives the points that tie a room to the old one.

    With `bend`, the picture is bent to follow them. They must then cover the screen.
    """
    mappings, outline, same = before.mappings, before.outline, shared(room)
    guessed = same.enough and before.slant_corrected and room.slant_note
    if guessed and (slant := slant_as_before(room, mappings[0], same.old_mm, same.new_mm)):
        same = shared(room := slant.corrected(room))
    if same.enough and not np.array_equal(same.old_mm, same.new_mm):

        def moved(mapping: Mapping) -> Mapping:
            return carried_over(mapping, same, before.content_size) if bend else mapping.in_room(*same.similarity())

        mappings, outline = list(map(moved, mappings)), outline and moved(outline)
    return room, Placement(mappings, before.content_size, outline, before.findings)


def _placement_key(folder: Path, site: Site, calibrated: CalibratedRoom, digests: Digests) -> str:
    drawn = [site.pin, site.mask, digests.of(folder / name for name in placement_files(site)[1:])]
    return fingerprint(calibrated.geometry, site.content, *[drawn] * any(drawn))


def _stored_placement(folder: Path) -> Stored[PlacedPicture] | None:
    with suppress(SeamwrightError):
        return PLACEMENT_FORMAT.read(stored_path(folder, _PLACEMENT_FILE))
    return None


def keep_placement(folder: Path, placement: Stored[PlacedPicture]) -> None:
    PLACEMENT_FORMAT.write(result_path(folder, _PLACEMENT_FILE), placement)


def _finished(
    calibrated: CalibratedRoom, request: Request, room: Room, placed: Placement, held: bool
) -> tuple[Bundle, PlacedPicture]:
    """Return the bundle of a placed picture, and the record from which a later run can hold it there."""
    bundle, corrected = finished_bundle(room, request, placed), room.slant_note != calibrated.room.slant_note
    found = placed.outline, placed.findings, corrected
    record = PlacedPicture(placed.mappings, placed.content_size, calibrated.photos, held, _landmarks(room), *found)
    return replace(bundle, findings=[*bundle.findings, _HELD]) if held else bundle, record


def place(folder: Path, site: Site, calibrated: CalibratedRoom, digests: Digests, anew: bool = False) -> Bundle:
    """Return the bundle, with the picture fitted afresh unless that would make it follow a knocked projector.

    While any projector keeps its photos, the cameras have not moved, and the place from before still holds.
    """
    request, photos = request_of(folder, site, calibrated.room), calibrated.photos
    key, stored = _placement_key(folder, site, calibrated, digests), _stored_placement(folder)
    before = stored.value if stored and stored.fingerprint == key and not anew else None
    unchanged = [name for name, _ in sorted(before.photos.items() & photos.items())] if before else []
    held = bool(before and unchanged and (before.held or before.photos != photos))
    if before and held:
        room, placed = _held(before, calibrated.room, partial(_landmark_pairs, before, unchanged))
    else:
        room, placed = fit_picture(calibrated.room, request)
    bundle, record = _finished(calibrated, request, room, placed, held)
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
        before = PlacedPicture(mappings, earlier.content_size, {}, held=True, slant_corrected=True)
    room, placed = _held(before, calibrated.room, partial(same_points, earlier), bend=True)
    bundle, record = _finished(calibrated, request_of(folder, site, calibrated.room), room, placed, held=True)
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
