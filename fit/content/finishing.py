"""The bundle of a room whose picture has been placed: its light limited, and its coverage judged."""

from dataclasses import replace
from functools import partial

import numpy as np

from seamwright.fit.blend.dark_causes import Cause, causes_after_change, causes_with_picture, judge_dark_parts
from seamwright.fit.content.light_limits import beside_masks, masked, reaching_outline, trimmed
from seamwright.fit.content.picture import Placement, Request
from seamwright.fit.content.room import Room
from seamwright.fit.content.unlit import coverage_of, gap_doubts, judge_coverage
from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubts_in, note
from seamwright.model.geometry.pose import Pose
from seamwright.model.site import ContentSettings

_FILL_THE_SCREEN = note(
    "picture-overshoots",
    "The picture runs past the edges of the screen.",
    'To fill just that, set fit = "screen" under [content].',
)
_WIDEST_DOME = np.radians(115)  # half angle; a screen that reaches farther has no middle in which to look for a hole


def moved_bundle(bundle: Bundle, new_from_old: Pose) -> Bundle:
    """Return a bundle with its surface and its devices in another frame. The mappings are left as they are."""
    old_from_new, surface = new_from_old.inverse(), bundle.surface
    if np.array_equal(new_from_old.matrix(), np.eye(4)):
        return bundle
    if surface.quadric is not None:
        surface = replace(surface, quadric=old_from_new.matrix().T @ surface.quadric @ old_from_new.matrix())
    projectors = [
        replace(
            projector,
            points_mm=new_from_old.apply(projector.points_mm).astype(np.float32),
            device=projector.device.in_frame(old_from_new) if projector.device else None,
            transfer=projector.transfer.moved(new_from_old) if projector.transfer else None,
        )
        for projector in bundle.projectors
    ]
    cameras = {name: camera.in_frame(old_from_new) for name, camera in bundle.cameras.items()}
    viewer = bundle.viewer_frame and bundle.viewer_frame.in_room(new_from_old, 1)
    return replace(bundle, surface=surface, projectors=projectors, cameras=cameras, viewer_frame=viewer)


def _accounted(room: Room, cause: Cause) -> Room:
    """Record `cause` as the reason for every dark sample that does not yet have one."""
    projectors = {projector.name: projector for projector in room.bundle.projectors}
    causes = {name: causes_after_change(its, projectors[name], cause) for name, its in room.dark_causes.items()}
    return replace(room, dark_causes=causes)


def _dark_findings(room: Room, bundle: Bundle) -> list[Finding]:
    projectors = {projector.name: projector for projector in bundle.projectors}
    causes = {n: causes_with_picture(its, projectors[n], bundle.mapping) for n, its in room.dark_causes.items()}
    return list(judge_dark_parts(causes))


def _limited(room: Room, request: Request, placed: Placement) -> Room:
    """Extend the projectors' light to the picture's outline, and cut it off outside that and under the masks."""
    masks = [mask for mask in request.masks if placed.outline or not mask.blended]
    if placed.outline:
        outline = placed.outline.in_room(room.room_from_scan.inverse(), 1)
        if not request.projector_masks:  # one of those may have drawn the rim
            room = reaching_outline(room, outline)
        if request.content.fit == "screen":
            room = trimmed(room, outline)
    room = _accounted(masked(_accounted(room, Cause.OUTSIDE_PICTURE), masks), Cause.MASKED)
    for projector in room.bundle.projectors:
        if not projector.weights.any():
            raise SeamwrightError(
                "projector-unlit",
                f"{projector.name}: all of its light is masked, or falls outside the screen.",
                "Check each [[mask]] and [[pin]] in site.toml, or take that projector out.",
                projectors=[projector.name],
            )
    return room


def _coverage_findings(bundle: Bundle, request: Request, placed: Placement, smooth: bool) -> list[Finding]:
    mapping, found = bundle.mapping, list[Finding]()
    near_masks = partial(beside_masks, cameras=bundle.cameras, masks=request.masks)
    if not (mapping.spec.uses_uvs or mapping.spec.is_cube_map):
        coverage = coverage_of(mapping, bundle.projectors, near_masks)
        is_placed = bool(placed.outline or request.pins)
        found = judge_coverage(coverage, request.content, mapping.spec.is_round, smooth, is_placed)
    # A panorama has a dome's zenith on its edge, and a cube map or a model's UVs have it anywhere.
    if mapping.kind in ("equirectangular", "cube", "uv") and not doubts_in(found) and bundle.surface.kind == "sphere":
        for dome in bundle.other_mappings:
            if dome.spec.is_round and abs(dome.window[0]) < _WIDEST_DOME:
                found += gap_doubts(coverage_of(dome, bundle.projectors, near_masks), True, smooth)
    return found


def finished_bundle(room: Room, request: Request, placed: Placement) -> Bundle:
    """Build the final bundle, in the room's frame, with the findings on its placement and its unlit parts."""
    limited = _limited(room, request, placed)
    bundle = moved_bundle(limited.bundle, room.room_from_scan)
    mapping, *others = placed.mappings
    bundle = replace(
        bundle, mapping=mapping, other_mappings=others, content_size=placed.content_size, viewer_frame=placed.viewer
    )
    found = _dark_findings(limited, bundle) + _coverage_findings(bundle, request, placed, bool(room.shape))
    unplaced = not (request.pins or request.masks) and request.content == ContentSettings(kind=request.content.kind)
    if room.overshot and unplaced:
        found.append(_FILL_THE_SCREEN)
    return replace(bundle, findings=bundle.findings + placed.findings + found)
