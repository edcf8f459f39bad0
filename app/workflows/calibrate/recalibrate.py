"""Repairing a calibration with nobody there: check the seams, shoot what has moved, solve, and check again."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from seamwright.capture.brackets import LIGHT_FOLDER
from seamwright.capture.cameras import TetherError
from seamwright.capture.pending_photos import PendingPhotos
from seamwright.capture.recording import has_folder
from seamwright.model.bundle import Bundle, open_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, note
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import typed_command
from seamwright.model.site import Site
from seamwright.model.site_folder import EARLIER_FOLDER
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.placing import place_as_before
from seamwright.pipeline.sources import made_from
from seamwright.pipeline.stages.room import ROOM
from seamwright.player.control.running_shows import shows_paused
from seamwright.workflows.check.verify import SeamCheck, verify_bundle
from seamwright.workflows.outputs import replace_bundle
from seamwright.workflows.photograph.devices import ATTACHED, Hardware, chosen_station
from seamwright.workflows.photograph.patterns import capture_patterns
from seamwright.workflows.photograph.ramps import capture_ramps
from seamwright.workflows.photograph.together import has_photos
from seamwright.workflows.site_lock import alone_in

_BETTER = 0.8  # of the error before; two checks of one bundle differ by less
_PLACING = ("[content]", "[pin]")
_DRAW_AGAIN = note(
    "draw-again", "A camera has moved since pins or masks were drawn on its photos.", "Draw them again when you can."
)


@dataclass(frozen=True)
class Recalibration:
    """What was found and done."""

    good: bool  # the bundle that is now in use passes the check
    replaced: bool
    before: SeamCheck
    after: SeamCheck | None = None  # of the new calibration, if one was made
    photographed: list[str] = field(default_factory=list)  # projectors
    doubts: list[Finding] = field(default_factory=list)  # of the new bundle, if it is in use
    remarks: list[Finding] = field(default_factory=list)

    @property
    def figures(self) -> Figures:
        """The result as `--json` gives it."""
        told = {"doubts": list(map(str, self.doubts)), "remarks": list(map(str, self.remarks))}
        checks = {"before": self.before.figures, "after": self.after.figures if self.after else None}
        in_use = self.after if self.after and self.replaced else self.before
        findings = [*in_use.findings, *self.doubts, *self.remarks]
        return vars(self) | told | checks | {"findings": list(map(asdict, findings))}


@dataclass(frozen=True)
class _Candidate:
    """A new calibration that is not yet in use."""

    bundle: Bundle
    check: SeamCheck


def _worst_px(check: SeamCheck, projectors: Sequence[str]) -> float:
    """Return the largest error of those projectors and their seams; infinite if one of them was not found."""
    moved = [check.moved_px.get(name, math.inf) for name in projectors]
    return max(moved + [seam["error_px"] for seam in check.seams], default=0)


def is_better(after: SeamCheck, before: SeamCheck) -> bool:
    """Tell whether a check finds clearly less wrong than an earlier one, with nothing newly out of sight."""
    lit = [name for name in {*before.moved_px, *before.knocked} if name not in before.dark]
    lost_seams = {seam["projectors"] for seam in before.seams} & set(after.unmeasured)
    return not lost_seams and _worst_px(after, lit) < _BETTER * _worst_px(before, lit)


def _drawn_on_photos(site: Site) -> bool:
    return any([*(pin.camera_px for pin in site.pin), *(mask.camera for mask in site.mask), *site.painted_masks])


@dataclass
class _Repair:
    """One attempt to repair a bundle, by photographing the projectors that have moved and calibrating again."""

    inputs: Inputs
    path: Path
    old: Bundle
    station: str | None
    limit_px: float
    hardware: Hardware
    accepted: bool = False

    def check(self, bundle: Bundle) -> SeamCheck:
        inputs = self.inputs
        return verify_bundle(
            inputs.folder, bundle, self.path, self.station, self.limit_px, inputs.progress, self.hardware
        )

    def _require_one_station(self, name: str) -> None:
        """Refuse to shoot a moved projector, if its photos from other stations would contradict the new ones."""
        stations = (station.name for station in self.inputs.site.station if station.name != self.station)
        if others := [station for station in stations if has_photos(self.inputs, name, station)]:
            raise SeamwrightError(
                "other-stations",
                f"{name} has moved, and was also photographed from {' and '.join(others)}, where no camera stands now.",
                "Shoot it from each station, and then run:\n"
                + typed_command("capture", self.inputs.folder, "--projector", name, "--station", "NAME"),
                projectors=[name],
            )

    @contextmanager
    def _on_trial(self) -> Iterator[None]:
        """Provide a context that restores the old photos on exit, unless a new calibration was accepted."""
        folder = self.inputs.folder
        known, names = set((folder / EARLIER_FOLDER).glob("*")), [entry.name for entry in self.inputs.site.projector]
        sets = [PendingPhotos(folder, name, self.station) for name in (*names, TOGETHER)]
        sets += [PendingPhotos(folder, name, self.station, LIGHT_FOLDER) for name in names]
        were_in_use = [photos.in_use for photos in sets]
        try:
            yield
        finally:
            retired = set((folder / EARLIER_FOLDER).glob("*")) - known
            for photos, was_in_use in [] if self.accepted else zip(sets, were_in_use, strict=True):
                photos.restore(retired, was_in_use)

    def _shoot(self, names: list[str]) -> None:
        """Photograph those projectors' patterns, and their ramps if they had any, which show where light fell."""
        folder, progress, station = self.inputs.folder, self.inputs.progress, self.station
        capture_patterns(folder, names, station, False, progress, self.hardware)
        if ramps := [name for name in names if has_folder(folder, LIGHT_FOLDER, name, *filter(None, [station]))]:
            try:
                capture_ramps(folder, ramps, station, False, progress, self.hardware)
            except TetherError:
                raise
            except SeamwrightError as error:
                sentence = f"The old ramps are kept, so the light may be less even. {error.finding.sentence}"
                progress.tell(note("ramps-kept", sentence, error.finding.remedy, projectors=ramps))

    def _solve(self) -> _Candidate | None:
        """Calibrate from the photos as they now are, and check the result. Return None if they do not calibrate."""
        folder, progress = self.inputs.folder, self.inputs.progress
        try:
            pipeline = Pipeline(folder, progress)
            bundle = place_as_before(pipeline.inputs, pipeline[ROOM], self.old)
        except SeamwrightError as error:
            progress.say("The new photos do not calibrate.", "warning")
            for found in (error.finding, *error.related):
                progress.tell(found)
            return None
        sources = made_from(folder, pipeline.inputs.site, pipeline.inputs.digests.of)
        if self.old.made_from:  # the picture keeps its place, so a change to these still waits for a run
            sources = {part: digest for part, digest in sources.items() if part not in _PLACING}
            sources |= {part: digest for part, digest in self.old.made_from.items() if part in _PLACING}
        bundle = replace(bundle, made_from=sources)
        return _Candidate(bundle, self.check(bundle))

    def _is_mended(self, found: _Candidate | None, before: SeamCheck) -> bool:
        if not found:
            return False
        return set(found.check.knocked) <= set(before.dark) and len(found.bundle.doubts) <= len(self.old.doubts)

    def run(self) -> Recalibration:
        """Shoot what has moved, and then the rest if that is not enough. The last result is used if it is better."""
        before, inputs = self.check(self.old), self.inputs
        if not (shot := [name for name in before.knocked if name not in before.dark]):
            return Recalibration(before.good, False, before)
        for name in shot:
            self._require_one_station(name)
        rest = [entry.name for entry in inputs.site.projector if entry.name not in before.knocked + before.out_of_view]
        camera_moved = bool(before.turned) or not before.moved_px
        with self._on_trial():
            self._shoot(shot)
            if not self._is_mended(found := self._solve(), before) and rest:
                inputs.progress.say("That was not enough, so a camera may have moved too. Photographing the rest.")
                self._shoot(rest)
                found, shot, camera_moved = self._solve(), shot + rest, True
            if not found or not is_better(found.check, before):
                remark = note("no-better", f"The result was no better, so {self.path} and the old photos stay in use.")
                return Recalibration(False, False, before, found.check if found else None, shot, remarks=[remark])
            replace_bundle(self.path, found.bundle, inputs.progress, inputs.folder)
            self.accepted = True
        remarks = [_DRAW_AGAIN] if camera_moved and _drawn_on_photos(inputs.site) else []
        return Recalibration(found.check.good, True, before, found.check, shot, found.bundle.doubts, remarks)


def recalibrate_site(
    folder: Path,
    path: Path,
    station_name: str | None,
    limit_px: float,
    progress: Progress = SILENT,
    hardware: Hardware = ATTACHED,
) -> Recalibration:
    """Check the seams of the bundle at `path` with the site's tethered cameras, and repair what has moved.

    The picture keeps its place on the screen. Shows that play the bundle on this machine are paused meanwhile.
    """
    with alone_in(folder, progress):
        inputs, old = Inputs(folder, progress), open_bundle(path, progress)
        station = chosen_station(inputs.site, folder, station_name)
        with shows_paused(path):
            return _Repair(inputs, path, old, station, limit_px, hardware).run()
