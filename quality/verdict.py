"""Whether a calibration can be trusted. A doubt says that it cannot; a note is only worth knowing."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seamwright.fit.blend.weights import Blended
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.projector.pose import ProjectorOptics
from seamwright.model.bundle import Seam
from seamwright.model.findings import Finding, doubt, doubts_in, note
from seamwright.model.geometry.device import Device
from seamwright.model.numerics.arrays import length, unit
from seamwright.model.observations import MIN_BASELINE, Decoded, Scan
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.site import ProjectorEntry
from seamwright.quality.seam_error import MAX_SCATTER_PX
from seamwright.reconstruct.reconstruction import Reconstruction
from seamwright.reconstruct.triangulate import reprojection_error_px


class Options(NamedTuple):
    # What neighbouring corners share does not average out, so it is held to the seams' target.
    max_systematic_px: float = 0.25
    max_stray_share: float = 0.05  # reflections and rims spoil a few corners in any room
    # The cameras' reprojection error: sound pairs stay under the first, or near the error that the board had.
    max_reprojection_px: float = 0.25
    max_reprojection_per_board_rms: float = 3.0
    notable_throw_factor: float = 1.25  # a data sheet's figure may be 15% off, and a zoom adds to that
    max_seam_px: float = 0.2  # predicted; the true error may be larger, and should stay under 0.25
    max_open_share: float = 0.03  # the true share may be half as large again, and should stay under 5%
    notable_baseline: float = 1 / 25  # over the distance; a tenth is advised
    # Shares of a picture's width; a tenth is advised.
    notable_overlap: float = 0.05
    min_overlap: float = 0.025
    long_seam: float = 0.15  # of a picture's width; a shorter seam is two corners that touch
    visible_area_px: int = 250  # in a smaller overlap, both pictures have all but faded out


OPTIONS = Options()


def _corner_fault(point_map: PointMap) -> str | None:
    if point_map.error_px > MAX_SCATTER_PX or point_map.systematic_px > OPTIONS.max_systematic_px:
        return f"its corners are off by {point_map.error_px:.2f} px, so seams may show."
    if point_map.outlier_share > OPTIONS.max_stray_share:
        return f"{point_map.outlier_share:.0%} of its corners are far off, so seams may show in places."
    return None


def _parallax(scan: Scan, cameras: Sequence[Device]) -> float:
    """Return the usual angle between the lines of sight to a corner, which is the baseline over the distance."""
    stereo = scan.where(scan.on_screen & scan.stereo)
    first = unit(stereo.points_mm - stereo.seen_from_mm)
    angles = np.column_stack([length(unit(stereo.points_mm - camera.position_mm) - first) for camera in cameras])
    return float(np.median((angles * np.isfinite(stereo.sigma_px)).max(axis=1)))


def _lens_notes(optics: ProjectorOptics, entry: ProjectorEntry) -> Iterator[Finding]:
    if optics.free:
        yield note("no-lens", f"{entry.name}: its optics fit no lens, so it was mapped from the cameras alone.")
    elif entry.throw_ratio and optics.device.lens.kind == "pinhole":
        throw = optics.device.lens.throw_ratio
        if max(throw / entry.throw_ratio, entry.throw_ratio / throw) > OPTIONS.notable_throw_factor:
            sentence = f"{entry.name}: its throw ratio is {throw:.2f}, not the {entry.throw_ratio:g} in site.toml."
            yield note("throw-differs", sentence)


def judge_projector(entry: ProjectorEntry, photos: Decoded, adjusted: Reconstruction) -> list[Finding]:
    """Return what there is to say of one projector's photos, its residuals and its lens."""
    name, point_map, found = entry.name, adjusted.maps[entry.name], []
    if fault := _corner_fault(point_map):
        steady = "Check focus and exposure, and that nothing moved or flickered while it was photographed."
        explained = photos.flaws or doubts_in(photos.findings)
        found.append(doubt("corners-off", f"{name}: {fault}", "" if explained else steady))
    found += [flaw.doubted_if(bool(fault)) for flaw in photos.flaws] + photos.findings
    if optics := adjusted.projectors.get(name):
        found += _lens_notes(optics, entry)
    return [finding.about(projectors=[name]) for finding in found]


def judge_cameras(
    adjusted: Reconstruction, triangulated: Reconstruction, board_rms_px: float | None
) -> Iterator[Finding]:
    """Yield a doubt if the cameras disagree about the corners, and a note or a doubt if they stand too close."""
    if adjusted.surface.assumed:
        return
    for name, scan in triangulated.scans.items():
        error_px = reprojection_error_px(scan, triangulated.viewpoints.devices)
        if error_px > max(OPTIONS.max_reprojection_px, OPTIONS.max_reprojection_per_board_rms * (board_rms_px or 0.2)):
            yield doubt(
                "cameras-disagree",
                f"{name}: the cameras disagree about its corners by {error_px:.1f} px. One may have been knocked or "
                "refocused since it was calibrated, or their folders swapped.",
                "Check, or shoot everything again.",
                projectors=[name],
            )
    stereo = [scan for scan in adjusted.scans.values() if (scan.on_screen & scan.stereo).any()]
    parallax = min((_parallax(scan, adjusted.viewpoints.devices) for scan in stereo), default=1)
    if parallax < OPTIONS.notable_baseline:
        yield note(
            "baseline-short",
            f"The baseline is too short: the cameras are apart by 1/{1 / max(parallax, 1e-4):.0f} of their distance "
            "from the screen, so its shape is unsure.",
            "Set them apart by a tenth, and shoot everything again.",
        ).doubted_if(parallax < MIN_BASELINE)


def _seam_remedy(seam: Seam, decoded: dict[str, Decoded]) -> str:
    """Return what to do about a poor seam: an unsteady camera is blamed if it alone explains half of the limit."""
    views = [view for name in seam.projectors for view in decoded[name].views.values()]
    moves = [(np.median(view.drifts_px) + view.creep_px) * view.pitch_px / view.pitch_camera_px for view in views]
    flawed = any(decoded[name].flaws for name in seam.projectors)  # glare moves edges too, and may pass for shake
    if flawed and max(moves) < OPTIONS.max_seam_px:
        return "Their photos are overexposed or out of focus. Put that right, and shoot again."
    if max(moves) > OPTIONS.max_seam_px / 2:
        return (
            "A camera was unsteady, or a projector moved. Shoot again, and end with the frames in "
            f"patterns/{TOGETHER}/, which let Seamwright take a camera's movement out."
        )
    return "Give the cameras a closer view, or a longer exposure."


def judge_seams(
    blended: dict[str, Blended], seams: Sequence[Seam], scans: dict[str, Scan], decoded: dict[str, Decoded]
) -> Iterator[Finding]:
    """Yield what there is to say of gaps, narrow overlaps, and seams that are predicted to be off."""
    more = "Aim neighbours to overlap by a tenth or more."
    views = {name: np.isfinite(scan.sigma_px[scan.on_screen]).any(axis=0) for name, scan in scans.items()}
    for a, b in combinations(blended, 2):
        if b in blended[a].overlaps and not (views[a] & views[b]).any():
            sentence = f"{a} and {b} overlap, but no camera saw both from one place, so their seam is a guess."
            yield doubt("seam-unseen", sentence, "Shoot both from one station.", projectors=[a, b])
    for name, part in blended.items():
        if len(blended) > 1 and not part.overlaps:
            yield doubt(
                "no-overlap", f"{name}: its picture overlaps no other, so there is a gap.", more, projectors=[name]
            )
    for seam in seams:
        pair = " and ".join(seam.projectors)
        if seam.width_share < OPTIONS.notable_overlap and seam.length_share > OPTIONS.long_seam:
            message = f"{pair} have too little overlap: {seam.width_share:.0%} of the picture, so the blend will show."
            narrow = note("overlap-narrow", message, more, projectors=seam.projectors)
            yield narrow.doubted_if(seam.width_share < OPTIONS.min_overlap)
        if seam.area_px < OPTIONS.visible_area_px:
            continue
        if seam.open_share > OPTIONS.max_open_share:
            message = f"The seam of {pair} is open by over a pixel in {seam.open_share:.0%} of their overlap."
            yield doubt("seam-open", message, _seam_remedy(seam, decoded), projectors=seam.projectors)
        if seam.predicted_px > OPTIONS.max_seam_px:
            message = f"The seam of {pair} may be off by {seam.predicted_px:.2f} px."
            yield doubt("seam-off", message, _seam_remedy(seam, decoded), projectors=seam.projectors)
