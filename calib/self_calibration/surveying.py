"""From corners to a survey of the room, with whatever is known of the cameras; and what to say of the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.calib.self_calibration.board_check import board_scale, describe_change, overrule, with_lenses_in_doubt
from seamwright.calib.self_calibration.one_place import ShapeFit, fit_shape
from seamwright.calib.self_calibration.reconstruction import SEARCH_CORNERS, Evidence, Reconstruction
from seamwright.calib.self_calibration.search import attempt
from seamwright.calib.self_calibration.several_places import find_views, locate_corners, with_surface
from seamwright.fit.shapes import Plane
from seamwright.fit.surface import DentedShape
from seamwright.model.device import CameraRig, Device
from seamwright.model.errors import SeamwrightError
from seamwright.model.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED, Pose
from seamwright.model.sightings import MIN_CORNERS
from seamwright.model.viewpoints import View, Viewpoints
from seamwright.reconstruct.stand_in import on_stand_in
from seamwright.reconstruct.stations import SHARE_MORE, join_stations, unplaced
from seamwright.reconstruct.survey import Survey
from seamwright.reconstruct.triangulate import triangulate

# The shape's expected error, as a share of the lit screen's RMS radius, which is about a third of its width.
_NOTABLE_UNCERTAINTY, _MAX_UNCERTAINTY = 0.015, 0.06
_SANE_PRIOR_COST = 20  # for a camera's lens, beyond which a fit with no surface has bent it to suit itself
_SEES_NEARLY_ALL = 0.9
_SECOND_PLACE = "To measure the shape, photograph from a second place too, a tenth of the distance or more to one side."


def _from_the_camera(cause: str, view: str, remedy: str = _SECOND_PLACE) -> str:
    return f"{cause} Seams close, and the picture is made right as seen from camera {view}. {remedy}"


def _judge_shape(reconstruction: Reconstruction, remedy: str) -> tuple[bool, list[str]]:
    """Return whether the shape is known well enough to place the picture by, and a note if it is not sure."""
    uncertainty, view = reconstruction.shape_uncertainty(), reconstruction.viewpoints.views[0].name
    if not uncertainty < _MAX_UNCERTAINTY:
        return False, [_from_the_camera("The photos do not fix the screen's shape.", view, remedy)]
    note = f"The photos fix the screen's shape to only about {uncertainty / 3:.1%} of its width. Seams close. {remedy}"
    return True, [note] * (uncertainty > _NOTABLE_UNCERTAINTY)


def _require_joined(reconstruction: Reconstruction) -> None:
    for number, view in enumerate(reconstruction.viewpoints.views):
        if number not in reconstruction.placed:
            raise SeamwrightError(f"Camera {view.name} shares too little with the others.", SHARE_MORE)


def _from_several_places(found: Reconstruction, evidence: Evidence, kind: str) -> Survey:
    _require_joined(found)
    solved = attempt(lambda: with_surface(found, evidence, kind)) or found.anchored()
    scans = locate_corners(solved, evidence)
    for name in (facts.entry.name for facts in evidence.projectors):
        if name not in scans or scans[name].on_screen.sum() < MIN_CORNERS:
            raise SeamwrightError(
                f"{name}: too little of its picture shows in two views to tell how far away it is.", SHARE_MORE
            )
    flat = solved.surface and isinstance(solved.surface.shape, Plane)
    remedy = "Photograph from a further place, well to one side and higher or lower" + ", or use a board." * bool(flat)
    known, notes = _judge_shape(solved, remedy.removesuffix(".") + ".")
    return Survey(solved.viewpoints, scans, notes, [], self_calibrated=True, to_scale=False, shape_known=known)


def _on_plane(fit: ShapeFit, room_from_board: Pose | None) -> Survey:
    """Lay the corners on a true plane. From one place, neither its slant nor its dents can be measured."""
    solved, view = fit.reconstruction, fit.reconstruction.viewpoints.views[0].name
    assert solved.surface
    plane, known = solved.surface.shape, bool(solved.evidence.cameras[0].measured)
    note = "With one camera, the screen is taken to be flat: seams close, but dents are not measured."
    if room_from_board:
        normal, point = room_from_board.rotation[:, 2], room_from_board.translation_mm
        plane, note = Plane(point, normal * np.sign(normal @ point)), f"{note} Its slant and size come from the board."
    elif known := known or solved.shape_uncertainty() < _NOTABLE_UNCERTAINTY:
        note += (
            " Its slant is guessed from the projectors, so the picture may be keystoned. To measure it, photograph "
            "from a second place too, or add a board photo named screen, with the board flat on the screen."
        )
    else:
        remedy = 'To square it to the screen as the projectors suggest, set kind = "flat" under [content].'
        note = _from_the_camera("The screen looks flat, and one camera cannot measure its slant.", view, remedy)
    flat = replace(solved, surface=DentedShape.undented(plane))
    scans = {}
    for number, (name, scan) in enumerate(fit.scans.items()):
        points = np.where(scan.on_screen[:, None], flat.located(number, scan).points_mm, np.nan)
        scans[name] = replace(scan, points_mm=points, on_screen=np.isfinite(points[:, 0]))
    return Survey(solved.viewpoints, scans, [note], [], True, bool(room_from_board), known, True, flat.surface)


def _as_seen(empty: Reconstruction, evidence: Evidence, rough: Reconstruction | None, kind: str) -> Survey:
    """Lay the corners on a stand-in surface before one camera, whose picture they then all agree with."""
    facts, view = evidence.cameras[0], empty.viewpoints.views[0].name
    lens = facts.plain_lens(rough.viewpoints.cameras[0].lens.kind if rough else "pinhole")
    if (
        rough
        and not facts.measured
        and facts.prior(found := rough.viewpoints.cameras[0].lens).cost(found) < _SANE_PRIOR_COST
    ):
        pixels = np.vstack([scan.camera_px[:, 0] for scan in evidence.scans])
        lens = found if np.isfinite(found.rays(pixels)).all() else lens
    camera = Device(lens, FIRST_CAMERA_FROM_ROOM)
    names = [projector.entry.name for projector in evidence.projectors]
    scans = dict(zip(names, on_stand_in(evidence.scans, camera), strict=True))
    notes = [_from_the_camera("One camera cannot measure a screen that is no plane, dome or cylinder.", view)]
    doubts = [
        f"The screen does not look like a {kind}, so the picture is right only as seen from camera {view}. If that is "
        'meant, set kind = "auto" under [surface] in site.toml.'
    ] * (kind not in ("auto", "mesh"))
    viewpoints = replace(empty.viewpoints, cameras=[camera])
    return Survey(viewpoints, scans, notes, doubts, True, to_scale=False, shape_known=False, from_one_place=True)


def _only_view(evidence: Evidence, viewpoints: Viewpoints) -> tuple[Evidence, list[View]]:
    """Keep the one view that sees nearly everything."""
    shares = np.min([np.isfinite(scan.sigma_px).mean(axis=0) for scan in evidence.scans], axis=0)
    if shares[best := int(shares.argmax())] < _SEES_NEARLY_ALL:
        raise SeamwrightError(
            f"Cameras {', '.join(view.name for view in viewpoints.views)}: their photos fit no arrangement. They "
            "stand too close together, or share too little, or a projector moved in between.",
            "Set them apart by a tenth of their distance from the screen, and check the names of their folders.",
            SHARE_MORE,
        )
    scans = [scan.where(np.isfinite(scan.sigma_px[:, best])) for scan in evidence.scans]
    scans = [replace(scan, camera_px=scan.camera_px[:, [best]], sigma_px=scan.sigma_px[:, [best]]) for scan in scans]
    view = viewpoints.views[best]
    return replace(evidence, scans=scans, cameras=[evidence.cameras[view.camera]]), [View(view.name, 0, 0)]


def _empty(evidence: Evidence, views: Sequence[View]) -> Reconstruction:
    cameras = [Device(facts.start_lenses()[0], FIRST_CAMERA_FROM_ROOM) for facts in evidence.cameras]
    apart = [replace(view, mount=number) for number, view in enumerate(views)]
    return Reconstruction(evidence.thinned(SEARCH_CORNERS), Viewpoints(cameras, [UNMOVED] * len(views), apart))


def _self_calibrate(evidence: Evidence, views: Sequence[View], kind: str, rig: CameraRig | None) -> Survey:
    empty = _empty(evidence, views)
    if len(views) > 1 and (found := find_views(empty, evidence)):
        freed = with_lenses_in_doubt(found)
        return _from_several_places(freed or found, replace(evidence, cameras=(freed or found).evidence.cameras), kind)
    fit = fit_shape(empty, evidence, kind)
    if isinstance(fit, ShapeFit) and len(fit.reconstruction.placed) == len(views):
        solved = fit.reconstruction
        assert solved.surface
        if isinstance(solved.surface.shape, Plane):
            return _on_plane(fit, rig.room_from_screen_board if rig and len(views) == 1 else None)
        known, notes = _judge_shape(solved, _SECOND_PLACE)
        return Survey(solved.viewpoints, fit.scans, notes, [], True, False, known, True, solved.surface)
    if len(views) == 1:
        return _as_seen(empty, evidence, fit if isinstance(fit, Reconstruction) else None, kind)
    survey = _self_calibrate(*_only_view(evidence, empty.viewpoints), kind, None)
    note = (
        f"The views stand too close together, or disagree, so only camera {survey.viewpoints.views[0].name} was used."
    )
    return replace(survey, notes=[note, *survey.notes])


def _overruled(rig: CameraRig, change: str) -> str:
    source, causes = ("board", "was bent, or moved between the cameras' shots, or a camera")
    if rig.rms_px is None:
        source, causes = "calibration file", "is for other cameras, or a camera"
    return (
        f"The patterns contradict the {source}, and overrule it: {change}. The {source} {causes} was refocused or "
        "knocked afterwards."
    )


def survey_room(evidence: Evidence, views: list[View], kind: str, rig: CameraRig | None) -> Survey:
    """Find where the views stood, and the corners' points. `kind` is the surface's, as site.toml has it."""
    if not rig or not rig.baseline_mm:
        return _self_calibrate(evidence, views, kind, rig)
    viewpoints = join_stations(unplaced(rig, views), evidence.scans)
    if found := overrule(rig, viewpoints, _empty(evidence, views), evidence):
        survey = _from_several_places(found, replace(evidence, cameras=found.evidence.cameras), kind)
        survey = survey.scaled(board_scale(viewpoints, survey.viewpoints))
        note = f"{_overruled(rig, describe_change(viewpoints, survey.viewpoints))} It now gives only the scale."
        return replace(survey, notes=[note, *survey.notes], to_scale=True)
    names = (facts.entry.name for facts in evidence.projectors)
    scans = {
        name: triangulate(name, scan, viewpoints.devices) for name, scan in zip(names, evidence.scans, strict=True)
    }
    return Survey(viewpoints, scans, [], [])
