"""Whether a calibration can be trusted. A doubt says that it cannot; a note is only worth knowing."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from seamwright.fit.point_map import PointMap
from seamwright.model.bundle import Projector
from seamwright.model.site import ProjectorEntry
from seamwright.reconstruct.stations import Survey
from seamwright.reconstruct.triangulate import stereo_miss_px
from seamwright.results import Blended

_MAX_ERROR_PX = 1.0
_MAX_SYSTEMATIC_PX = 0.25
_MAX_STRAY_SHARE = 0.05
_MIN_COVERAGE = 0.15
_NOTABLE_COVERAGE = 0.9
_MAX_STEREO_MISS_PX, _MAX_STEREO_MISS_PER_BOARD_RMS = 0.25, 3.0
_NOTABLE_THROW_FACTOR = 1.25


def _projector_doubts(projector: Projector, point_map: PointMap, alone: bool) -> Iterator[str]:
    steady = "Check focus and exposure, and that nothing moved or flickered while it was photographed."
    if point_map.error_px > _MAX_ERROR_PX or point_map.systematic_px > _MAX_SYSTEMATIC_PX:
        yield f"its corners are off by {point_map.error_px:.2f} px, so seams may show. {steady}"
    elif point_map.stray_share > _MAX_STRAY_SHARE:
        yield f"{point_map.stray_share:.0%} of its corners are far off, so seams may show in places. {steady}"
    if projector.coverage < _MIN_COVERAGE:
        yield f"only {projector.coverage:.0%} of its frame was seen on the screen. Aim it, or the cameras, better."
    if alone:
        yield "its picture overlaps no other, so there is a gap. Aim it to overlap its neighbour by a tenth or more."


def _unwitnessed_seams(blended: dict[str, Blended], survey: Survey) -> Iterator[str]:
    views = {name: np.isfinite(scan.sigma_px[scan.on_screen]).any(axis=0) for name, scan in survey.scans.items()}
    for a, b in combinations(blended, 2):
        if b in blended[a].overlaps and not (views[a] & views[b]).any():
            yield f"{a} and {b} overlap, but no camera saw both from one place, so their seam is a guess."


def doubts(
    projectors: Sequence[Projector],
    maps: dict[str, PointMap],
    blended: dict[str, Blended],
    survey: Survey,
    board_rms_px: float | None,
) -> list[str]:
    found = list(_unwitnessed_seams(blended, survey))
    for projector in projectors:
        name = projector.name
        alone = len(projectors) > 1 and not blended[name].overlaps
        found += [f"{name}: {doubt}" for doubt in _projector_doubts(projector, maps[name], alone)]
        miss = stereo_miss_px(survey.scans[name], survey.viewpoints.devices)
        if miss > max(_MAX_STEREO_MISS_PX, _MAX_STEREO_MISS_PER_BOARD_RMS * (board_rms_px or 0.2)):
            found.append(
                f"{name}: the cameras disagree about its corners by {miss:.1f} px. One may have been knocked or "
                "refocused since it was calibrated, or their folders swapped. Check, or shoot everything again."
            )
    return found


def notes(projectors: Sequence[Projector], entries: Sequence[ProjectorEntry]) -> list[str]:
    found = []
    for projector, entry in zip(projectors, entries, strict=True):
        if projector.coverage < _NOTABLE_COVERAGE:
            found.append(
                f"{entry.name}: {1 - projector.coverage:.0%} of its frame stays dark, being off the screen, masked "
                "or out of the cameras' sight."
            )
        if not projector.device:
            found.append(f"{entry.name}: its optics fit no lens, so it was mapped from the cameras alone.")
        elif entry.throw_ratio and projector.device.lens.kind == "pinhole":
            throw = projector.device.lens.throw_ratio
            if max(throw / entry.throw_ratio, entry.throw_ratio / throw) > _NOTABLE_THROW_FACTOR:
                found.append(
                    f"{entry.name}: its throw ratio is {throw:.2f}, not the {entry.throw_ratio:g} in site.toml."
                )
    return found
