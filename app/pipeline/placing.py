"""From a solved site to its bundle: placing the picture, or holding it where it was."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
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
from seamwright.model.bundle import BUNDLE, Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.archive import Format
from seamwright.model.files.masks import read_mask
from seamwright.model.findings import Finding, note
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.placement import PlacedPicture
from seamwright.model.site import Site
from seamwright.model.site_folder import SITE_FILE
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.placement_keys import placement_key
from seamwright.pipeline.work_folder import stored_path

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


@dataclass(frozen=True)
class SolvedSite:
    """A room, and the keys of what it was made from."""

    room: Room
    geometry: str
    photos: dict[str, str]  # by projector


@dataclass(frozen=True)
class _InBundle:
    placement: PlacedPicture | None = None


@dataclass(frozen=True)
class _InResults:
    """Where versions up to 0.2 kept it."""

    fingerprint: str
    value: PlacedPicture


_OF_BUNDLE = Format(BUNDLE.name, BUNDLE.version, _InBundle, "")
_OF_RESULTS = Format("seamwright placement result", 1, _InResults, "")


def earlier_placement(folder: Path, out: Path | None) -> PlacedPicture | None:
    """Return where the picture was put last: in the bundle that is about to be replaced, or else in the site's own."""
    for path in filter(None, (out, folder / "site.bundle")):
        with suppress(SeamwrightError):
            if placement := _OF_BUNDLE.read(path).placement:
                return placement
    with suppress(SeamwrightError):
        stored = _OF_RESULTS.read(stored_path(folder, "placement.zip"))
        return replace(stored.value, key=stored.fingerprint)
    return None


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
    """Return the landmarks of the unchanged projectors, which tell how the room's frame has moved."""
    return _pairs(before.landmarks_mm, _landmarks(room), unchanged)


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


def _doubted(room: Room) -> list[str]:
    return sorted({found.code for found in room.bundle.doubts})


def _finished(
    solved: SolvedSite, request: Request, room: Room, placed: Placement, remark: Finding | None, key: str
) -> tuple[Bundle, PlacedPicture]:
    """Return the bundle of a placed picture, and the record from which a later run can hold it there."""
    bundle = finished_bundle(room, request, placed)
    record = PlacedPicture(
        placed.mappings,
        placed.content_size,
        solved.photos,
        remark in (_HELD, _UNSURE),
        _landmarks(room),
        placed.outline,
        placed.findings,
        slant_corrected=room.slant_note != solved.room.slant_note,
        viewer=placed.viewer,
        doubted=_doubted(room),
        remark=remark,
        key=key,
    )
    return replace(bundle, findings=[*bundle.findings, remark]) if remark else bundle, record


def _remark(before: PlacedPicture, unchanged: list[str], solved: SolvedSite) -> Finding | None:
    """Decide whether the earlier placement can be held, and return the note that says so."""
    room, photos = solved.room, solved.photos
    if before.photos == photos:
        known = {found.code: found for found in (_HELD, _UNSURE, _REFITTED)}
        return known.get(before.remark.code) if before.remark else _HELD if before.held else None
    as_one = _moved_as_one(_former_landmarks(before, unchanged, room), room, photos.keys() - unchanged)
    if not unchanged or as_one == photos.keys():
        return _REFITTED
    return _UNSURE if as_one or _newly_doubted(before, room) else _HELD


def _newly_doubted(before: PlacedPicture, room: Room) -> bool:
    return not set(before.doubted).issuperset(_doubted(room))


def place(inputs: Inputs, solved: SolvedSite, earlier: PlacedPicture | None) -> Bundle:
    """Return the bundle, with the picture fitted afresh unless that would make it follow a knocked projector.

    The earlier place holds while some projector keeps its photos, and nothing shows that the cameras have moved.
    """
    request, key = request_of(inputs.folder, inputs.site, solved.room), placement_key(inputs, solved.geometry)
    before = earlier if earlier and earlier.key == key else None
    unchanged = [name for name, _ in sorted(before.photos.items() & solved.photos.items())] if before else []
    remark = _remark(before, unchanged, solved) if before else None
    if not before or remark not in (_HELD, _UNSURE):
        bundle, record = _finished(solved, request, *fit_picture(solved.room, request), remark, key)
        return replace(bundle, placement=record)
    room, placed = _held(before, solved.room, partial(_landmark_pairs, before, unchanged))
    bundle, record = _finished(solved, request, room, placed, remark, key)
    # New photos that raise a doubt may be from moved cameras, so no later run may take them to vouch for the place.
    if remark == _UNSURE and _newly_doubted(before, room):
        return replace(bundle, placement=before)
    return replace(bundle, placement=replace(record, former_mm=_former_landmarks(before, unchanged, room)))


def place_as_before(inputs: Inputs, solved: SolvedSite, earlier: Bundle) -> Bundle:
    """Return the bundle with its picture where an earlier bundle had it, even if every photo is new."""
    before = earlier.placement or earlier_placement(inputs.folder, None)
    # Where the record is the bundle's, its key stays, so that a change which was typed since still waits for a `run`.
    if not before or before.mappings[0].window != earlier.mapping.window:
        mappings, key = [earlier.mapping, *earlier.other_mappings], placement_key(inputs, solved.geometry)
        before = PlacedPicture(mappings, earlier.content_size, {}, True, slant_corrected=True, key=key)
        before = replace(before, viewer=earlier.viewer_frame)
    room, placed = _held(before, solved.room, partial(same_points, earlier), bend=True)
    request = request_of(inputs.folder, inputs.site, solved.room)
    bundle, record = _finished(solved, request, room, placed, _HELD, before.key)
    return replace(bundle, placement=record)
