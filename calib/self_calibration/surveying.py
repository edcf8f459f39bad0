"""From corners to a survey of the room, with whatever is known of the cameras; and what to say of the result."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from seamwright.calib.self_calibration.board_check import (
    board_scale,
    changed_sides,
    describe_change,
    describe_zoom,
    overrule,
    was_refocused,
)
from seamwright.calib.self_calibration.one_place import ShapeFit, fit_shape
from seamwright.calib.self_calibration.reconstruction import SEARCH_CORNERS, Evidence, Reconstruction
from seamwright.calib.self_calibration.search import attempt, with_lenses_in_doubt
from seamwright.calib.self_calibration.several_places import MOSTLY_STEREO, find_views, locate_corners, with_surface
from seamwright.fit.surface.dented_shape import DentedShape
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import CameraRig, Device
from seamwright.model.geometry.lens import Lens
from seamwright.model.geometry.pose import FIRST_CAMERA_FROM_ROOM, UNMOVED
from seamwright.model.geometry.shapes import Plane
from seamwright.model.geometry.viewpoints import View, Viewpoints, view_name
from seamwright.model.observations import MIN_CORNERS, Scan
from seamwright.reconstruct.stand_in import on_stand_in
from seamwright.reconstruct.stations import SHARE_MORE, join_stations, unplaced
from seamwright.reconstruct.survey import Survey
from seamwright.reconstruct.triangulate import triangulate

# The shape's expected error, as a share of the lit screen's RMS radius, which is about a third of its width.
_NOTABLE_UNCERTAINTY, _MAX_UNCERTAINTY = 0.015, 0.06
_SOUND_STRAIN, _SOUND_LENS_COST = 2, 9  # beyond these, a fit with no surface has bent the lens to suit itself
_SEES_NEARLY_ALL = 0.9  # of every projector's corners
_FURTHER_PLACE = "Photograph from a further place, well to one side and higher or lower, or use a board."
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


def _from_several_places(found: Reconstruction, evidence: Evidence, kind: str) -> tuple[Survey, Reconstruction]:
    _require_joined(found)
    evidence = replace(evidence, cameras=found.evidence.cameras)
    solved = attempt(lambda: with_surface(found, evidence, kind)) or found.anchored()
    scans = locate_corners(solved, evidence)
    for name in (facts.entry.name for facts in evidence.projectors):
        if name not in scans or scans[name].on_screen.sum() < MIN_CORNERS:
            raise SeamwrightError(
                f"{name}: too little of its picture shows in two views to tell how far away it is.", SHARE_MORE
            )
    known, notes = _judge_shape(solved, _FURTHER_PLACE)
    doubts = [
        f"{name}: most of its picture shows in one view only, and the screen's shape is unsure, so its seams may be "
        f"off. {SHARE_MORE}"
        for name, scan in scans.items()
        if not known and scan.stereo.mean() < MOSTLY_STEREO
    ]
    survey = Survey(solved.viewpoints, scans, notes, doubts, self_calibrated=True, to_scale=False, shape_known=known)
    return replace(survey, solves=solved.solves), solved


def _from_one_place(
    viewpoints: Viewpoints, scans: dict[str, Scan], surface: DentedShape | None, known: bool, notes: list[str]
) -> Survey:
    flags = {"self_calibrated": True, "to_scale": False, "shape_known": known, "from_one_place": True}
    return Survey(viewpoints, scans, notes, [], surface=surface, **flags)


def _on_plane(fit: ShapeFit, rig: CameraRig | None) -> Survey:
    """Lay the corners on a true plane, since one place tells little of a flat screen's dents."""
    solved, view = fit.reconstruction, fit.reconstruction.viewpoints.views[0].name
    assert solved.surface
    board = rig.room_from_screen_board if rig and len(solved.placed) == 1 else None
    plane, known = solved.surface.shape, bool(rig) or solved.shape_uncertainty() < _NOTABLE_UNCERTAINTY
    note = "With one camera, the screen is taken to be flat: seams close, but dents are not measured."
    if rig and board:
        normal, point = board.rotation[:, 2], board.translation_mm
        plane, note = Plane(point, normal * np.sign(normal @ point)), f"{note} Its slant and size come from the board."
        solved = solved.with_view(0, next(iter(rig.cameras.values())))  # the lens that saw the board there
    elif known:
        note += (
            " Its slant is guessed from the projectors, so the picture may be keystoned. To measure it, photograph "
            "from a second place too, or add a board photo named screen, with the board flat on the screen."
        )
    else:
        remedy = 'To square it to the screen as the projectors suggest, set kind = "flat" under [content].'
        note = _from_the_camera("The screen looks flat, and one camera cannot measure its slant.", view, remedy)
    flat, scans = replace(solved, surface=DentedShape.undented(plane)), {}
    for number, (name, scan) in enumerate(fit.scans.items()):
        points = np.where(scan.on_screen[:, None], flat.located(number, scan).points_mm, np.nan)
        scans[name] = replace(scan, points_mm=points, on_screen=np.isfinite(points[:, 0]))
    return replace(_from_one_place(solved.viewpoints, scans, flat.surface, known, [note]), to_scale=bool(board))


def _lens_as_seen(evidence: Evidence, rough: Reconstruction | None) -> Lens:
    """Return the lens of a fit with no surface if that is sound, and else a plain one, which bends nothing."""
    facts = evidence.cameras[0]
    if rough and not facts.measured and rough.strain() < _SOUND_STRAIN:
        lens, pixels = rough.viewpoints.cameras[0].lens, np.vstack([scan.camera_px[:, 0] for scan in evidence.scans])
        if facts.prior(lens).cost(lens) < _SOUND_LENS_COST and np.isfinite(lens.rays(pixels)).all():
            return lens
    return facts.plain_lens()


def _as_seen(empty: Reconstruction, evidence: Evidence, rough: Reconstruction | None, kind: str) -> Survey:
    """Lay the corners on a stand-in surface before one camera, whose photos they then all agree with."""
    view, camera = empty.viewpoints.views[0].name, Device(_lens_as_seen(evidence, rough), FIRST_CAMERA_FROM_ROOM)
    names = [projector.entry.name for projector in evidence.projectors]
    scans = dict(zip(names, on_stand_in(evidence.scans, camera), strict=True))
    notes = [_from_the_camera("One camera cannot measure a screen that is no smooth plane, dome or cylinder.", view)]
    if camera.lens.kind == "pinhole" and evidence.cameras[0].kind == "auto" and not evidence.cameras[0].measured:
        notes[0] += ' If its lens is a fisheye, say so with lens = "fisheye".'
    doubts = [
        f"The screen does not look like a {kind}, so the picture is right only as seen from camera {view}. If that is "
        'meant, set kind = "auto" under [surface] in site.toml.'
    ] * (kind not in ("auto", "mesh"))
    return replace(
        _from_one_place(replace(empty.viewpoints, cameras=[camera]), scans, None, False, notes), doubts=doubts
    )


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
    return Reconstruction(evidence.thinned(SEARCH_CORNERS), Viewpoints(cameras, [UNMOVED] * len(views), list(views)))


def _overruled(rig: CameraRig, change: str) -> str:
    if rig.rms_px is None:
        source, cause = "calibration file", "Since it was made, a camera has been refocused, knocked or exchanged."
    else:
        source, cause = "board", "A camera was refocused or knocked after it was shot, or the board was poor."
    return f"The patterns contradict the {source}, and overrule it: {change}. {cause}"


def _with_lens_note(survey: Survey, solved: Reconstruction, rig: CameraRig | None) -> Survey:
    """Say so if the patterns have overruled the lens of a lone camera."""
    measured = list(rig.cameras.values()) if rig else []
    if not rig or len(measured) != len(solved.viewpoints.cameras):
        return survey
    if all(facts.measured for facts in solved.evidence.cameras) and not was_refocused(measured, solved):
        return survey
    return replace(survey, notes=[_overruled(rig, describe_zoom(measured, solved.viewpoints)), *survey.notes])


def _self_calibrate(evidence: Evidence, views: Sequence[View], kind: str, rig: CameraRig | None) -> Survey:
    empty = _empty(evidence, views)
    if len(views) > 1 and (found := find_views(empty, evidence)):
        return _with_lens_note(*_from_several_places(with_lenses_in_doubt(found), evidence, kind), rig)
    fit = fit_shape(empty, evidence, kind)
    if isinstance(fit, ShapeFit) and len(fit.reconstruction.placed) == len(views):
        solved = fit.reconstruction
        assert solved.surface
        if isinstance(solved.surface.shape, Plane):
            survey = replace(_on_plane(fit, rig), solves=solved.solves)
            return survey if survey.to_scale else _with_lens_note(survey, solved, rig)
        known, notes = _judge_shape(solved, _SECOND_PLACE)
        survey = _from_one_place(solved.viewpoints, fit.scans, solved.surface, known, notes)
        return _with_lens_note(replace(survey, solves=solved.solves), solved, rig)
    if len(views) == 1:
        return _as_seen(empty, evidence, fit if isinstance(fit, Reconstruction) else None, kind)
    survey = _self_calibrate(*_only_view(evidence, empty.viewpoints), kind, None)
    used = survey.viewpoints.views[0].name
    note = f"The views stand too close together, or disagree, so only camera {used} was used."
    return replace(survey, notes=[note, *survey.notes])


def survey_room(evidence: Evidence, used: Sequence[tuple[str, str | None]], kind: str, rig: CameraRig | None) -> Survey:
    """Find where the views stood, and the corners' points. `kind` is the surface's, as site.toml has it.

    `used` are each view's camera and station. `rig` is what a board or a calibration file says of the cameras.
    """
    cameras = [facts.name for facts in evidence.cameras]
    views = [View(view_name(camera, station), cameras.index(camera), n) for n, (camera, station) in enumerate(used)]
    if not rig or not rig.baseline_mm:
        return _self_calibrate(evidence, views, kind, rig)
    viewpoints, solves = join_stations(unplaced(rig, used), evidence.scans)
    if found := overrule(rig, viewpoints, _empty(evidence, views), evidence):
        survey = _from_several_places(found, evidence, "auto")[0]
        survey = survey.scaled(board_scale(viewpoints, survey.viewpoints))
        note = _overruled(rig, describe_change(viewpoints, survey.viewpoints))
        if changed_sides(viewpoints, survey.viewpoints):
            note = "The cameras' folders seem to be swapped, so the patterns overrule their calibration."
        note += " Only the scale still comes from that."
        return replace(survey, notes=[note, *survey.notes], to_scale=True)
    named = zip((facts.entry.name for facts in evidence.projectors), evidence.scans, strict=True)
    scans = {name: triangulate(name, scan, viewpoints.devices) for name, scan in named}
    return Survey(viewpoints, scans, [], [], solves=solves)
