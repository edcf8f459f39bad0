"""Tying every projector's photos to the moment at which all were shown together, and saying what that revealed."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from seamwright.capture.exif import shot_after
from seamwright.capture.recording import describe_format
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.numerics.arrays import Size
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Correspondences, Decoded
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.patterns.cells import Pair, pairs
from seamwright.patterns.together.drift import Drift, measure_drifts, shown_marks, usual_drift_px, without_drift
from seamwright.patterns.together.frames import MarkLayout
from seamwright.pipeline.inputs import Inputs

_NOTABLE_PX = 0.1  # a drift that would have opened a seam by about its limit
_KNOCK_CELLS = 0.5  # a picture that has moved further on its own has left its rim and its shadows behind
_AGAIN = "Shoot that projector again, and then the frames that are shown together."


@dataclass(frozen=True)
class Ties:
    """What the frames shown together tell. Both tables are by projector and then by view."""

    drifts: dict[str, dict[str, Drift]] = field(default_factory=dict)
    unmeasured_px: dict[str, dict[str, float]] = field(default_factory=dict)  # the others' drift, where it has none
    findings: list[Finding] = field(default_factory=list)

    def applied(self, projector: str, decoded: Decoded) -> Decoded:
        """Return a projector's corners without their drift."""
        views = dict(decoded.views)
        for view, drift in self.drifts.get(projector, {}).items():
            views[view] = without_drift(views[view], drift)
        for view, drift_px in self.unmeasured_px.get(projector, {}).items():
            views[view] = replace(views[view], drift_px=np.hypot(views[view].drifts_px, drift_px))
        return replace(decoded, views=views)


def _read_pairs(inputs: Inputs, view: str, paths: list[Path], size: Size) -> list[Pair]:
    photos = list(thread_map(inputs.orientation_of(view).read, paths))
    for path, photo in zip(paths, photos, strict=True):
        if photo.shape[::-1] != size or photo.dtype != photos[0].dtype:
            raise SeamwrightError(
                "photos-unlike",
                f"{path} is {describe_format(photo)}, unlike that camera's other photos.",
                "Use the camera's own files, all at one setting, neither cropped nor rotated.",
                views=[view],
                files=[path],
            )
    return pairs(photos)


def _unfound_doubt(
    name: str, view: str, photos: list[Pair], layouts: dict[str, MarkLayout], seen: Correspondences
) -> Finding:
    """Say why a projector's marks are not where its corners put them."""
    for other, layout in layouts.items():
        if other != name and layout.size == layouts[name].size and shown_marks(photos, layout, seen):
            return doubt(
                "projectors-exchanged",
                f"{name}, camera {view}: its folder holds photos of {other}, as the frames shown together prove.",
                "Put each projector's photos in the folder of its name.",
            )
    return doubt(
        "together-unfound",
        f"{name}, camera {view}: the frames shown together do not show it where its own photos do. It or the camera "
        "was moved in between; or it was off, or has been renamed since.",
        _AGAIN,
    )


def _drift_doubts(inputs: Inputs, view: str, drifts: dict[str, Drift], last_photo: Path) -> Iterator[Finding]:
    """Yield a doubt for each drift that may be the projector's own, and so must not just be taken out."""
    for name, drift in drifts.items():
        size_px = usual_drift_px([drift])
        moved = f"{name}, camera {view}: its picture is {size_px:.1f} px off its place in the frames shown together"
        if size_px > _NOTABLE_PX and shot_after(inputs.photos_of(name)[view][0], last_photo):
            sentence = f"{moved}, which are older than its photos."
            yield doubt("together-outdated", sentence, "Shoot those frames again.", projectors=[name], views=[view])
        elif drift.alone_px > _KNOCK_CELLS * drift.cell_camera_px:
            sentence = f"{moved}, so it or the camera was knocked in between."
            yield doubt("together-knocked", sentence, _AGAIN, projectors=[name], views=[view])


def _tie_view(ties: Ties, inputs: Inputs, view: str, seen: dict[str, Correspondences], paths: list[Path]) -> None:
    """Add one view's drifts, notes and doubts. `seen` are its corners, by projector."""
    size = next(iter(seen.values())).cell_map.camera_size
    photos = _read_pairs(inputs, view, paths, size)
    layouts = inputs.mark_layouts
    marks = dict(zip(seen, thread_map(lambda name: shown_marks(photos, layouts[name], seen[name]), seen), strict=True))
    found = {name: shown for name, shown in marks.items() if shown}
    drifts = measure_drifts(found, size) if found else {}
    for name, shown in marks.items():
        if name in drifts:
            ties.drifts.setdefault(name, {})[view] = drifts[name]
        else:
            ties.unmeasured_px.setdefault(name, {})[view] = usual_drift_px(list(drifts.values()))
        if shown is not None and not shown:
            unfound = _unfound_doubt(name, view, photos, layouts, seen[name])
            ties.findings.append(unfound.about(projectors=[name], views=[view]))
    ties.findings.extend(_drift_doubts(inputs, view, drifts, paths[-1]))


def tie_views(inputs: Inputs, decoded: dict[str, Decoded]) -> Ties:
    """Measure the drift of every view that photographed the frames shown together. `decoded` is by projector."""
    ties, photos, untied = Ties(), inputs.shown_together, []
    for view in inputs.progress.track(inputs.views, "Tying the projectors' photos", len(inputs.views)):
        seen = {name: found.views[view] for name, found in decoded.items() if view in found.views}
        if view in photos and len({corners.cell_map.camera_size for corners in seen.values()}) == 1:
            _tie_view(ties, inputs, view, seen, photos[view])
        elif len(seen) > 1:
            untied.append(view)
    largest = max((usual_drift_px([d]) for views in ties.drifts.values() for d in views.values()), default=0)
    if largest > _NOTABLE_PX and not ties.findings:
        sentence = f"The view moved by up to {largest:.1f} px from one set of photos to the last. That is corrected."
        ties.findings.append(note("drift-corrected", sentence))
    if untied and inputs.mark_layouts:
        which = f"camera {' and '.join(untied)}" if photos or len(untied) == 1 else "the cameras"
        sentence = (
            f"It could not be checked that {which} and the projectors stood still from one set of photos to the next."
        )
        remedy = f"To check it, photograph the frames in patterns/{TOGETHER}/ last."
        ties.findings.append(note("drift-unchecked", sentence, remedy, views=untied))
    return ties
