"""Whether a calibration can be trusted. A doubt says that it cannot; a note is only worth knowing."""

from collections.abc import Iterator, Sequence

from seamwright.fit.point_map import PointMap
from seamwright.fit.screen import Scans
from seamwright.model.bundle import Projector
from seamwright.model.device import CameraRig
from seamwright.model.site import ProjectorEntry
from seamwright.reconstruct.triangulate import stereo_miss_px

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


def doubts(
    projectors: Sequence[Projector],
    maps: dict[str, PointMap],
    overlaps: dict[str, list[str]],
    scans: Scans,
    rig: CameraRig,
) -> list[str]:
    found = []
    for projector in projectors:
        name = projector.name
        alone = len(projectors) > 1 and not overlaps[name]
        found += [f"{name}: {doubt}" for doubt in _projector_doubts(projector, maps[name], alone)]
        miss = stereo_miss_px(scans[name], rig)
        if miss > max(_MAX_STEREO_MISS_PX, _MAX_STEREO_MISS_PER_BOARD_RMS * (rig.rms_px or 0.2)):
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
                f"{entry.name}: {1 - projector.coverage:.0%} of its frame stays dark, being off the screen or out of "
                "the cameras' sight."
            )
        if projector.device and entry.throw_ratio:
            throw = projector.device.lens.throw_ratio
            if max(throw / entry.throw_ratio, entry.throw_ratio / throw) > _NOTABLE_THROW_FACTOR:
                found.append(
                    f"{entry.name}: its throw ratio is {throw:.2f}, not the {entry.throw_ratio:g} in site.toml."
                )
    return found
