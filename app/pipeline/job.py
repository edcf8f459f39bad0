"""A site's stages. Asking for one brings it, and all before it, up to date."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import repeat
from pathlib import Path
from typing import TypeVar

import numpy as np

from seamwright.calib.self_calibration.surveying import survey_room
from seamwright.cli.terminal import err, track
from seamwright.fit.adjustment.point_maps import Adjustment, adjust
from seamwright.fit.blend.painted_masks import allowed_pixels
from seamwright.fit.blend.screen_mask import screen_mask, with_gaps_filled
from seamwright.fit.blend.silhouettes import trim_silhouettes
from seamwright.fit.blend.weights import Footprint, blend_weights
from seamwright.fit.projector.point_map import PointMap
from seamwright.fit.projector.pose import ProjectorOptics, find_optics
from seamwright.fit.projector.transfer import FittedTransfer, fit_transfer
from seamwright.fit.surface.marks import Registration, frame_from_marks, judge_marks, locate_marks
from seamwright.fit.surface.registration import near_model, register
from seamwright.fit.surface.scale import width_across
from seamwright.fit.surface.screen import Screen, assumed_screen, choose_screen, without_lengths
from seamwright.fit.unknown_shape.point_map import map_from_one_view
from seamwright.model.bundle import Errors, Seam
from seamwright.model.files.masks import read_mask
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.numerics.arrays import Array
from seamwright.model.numerics.threads import thread_map
from seamwright.model.observations import Decoded
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.evidence import camera_sizes, gather_evidence
from seamwright.pipeline.fingerprints import Digests
from seamwright.pipeline.inputs import Inputs
from seamwright.pipeline.last_run import RESULTS_FOLDER
from seamwright.pipeline.lighting import measure_light
from seamwright.pipeline.photos import decode_views
from seamwright.pipeline.results import Blended, Lighting, kept
from seamwright.pipeline.scaling import Scale, find_scale
from seamwright.quality import diagnosis
from seamwright.quality.seams import find_seams
from seamwright.quality.verdict import Findings
from seamwright.reconstruct.survey import Survey

T = TypeVar("T")


class Pipeline:
    def __init__(self, folder: Path, digests: Digests | None = None) -> None:
        self.inputs = Inputs(folder, digests)
        self.site = self.inputs.site
        self._announced: set[str] = set()

    def _stage(self, stage: str, compute: Callable[[], T], key: str = "", part: str = "") -> T:
        path = self.inputs.folder / RESULTS_FOLDER / (f"{stage}/{part}.zip" if part else f"{stage}.zip")
        value, computed = kept(path, stage, key or self.inputs.keys[stage], compute)
        label = f"{stage} {part}".strip()
        if label not in self._announced:
            self._announced.add(label)
            err.print(f"{label}: {'done' if computed else 'up to date'}", style="dim")
        return value

    def _projectors(self, label: str) -> Iterator[ProjectorEntry]:
        return track(self.site.projector, label, len(self.site.projector))

    @cached_property
    def cameras(self) -> CameraRig | None:
        """The cameras as a board or a calibration file has them; None if the site has neither."""
        if not self.inputs.cameras:
            return None
        key, compute = self.inputs.cameras
        return self._stage("cameras", compute, key)

    @property
    def camera_findings(self) -> Findings:
        """What to say of the board. Its doubts are mere notes once the patterns have placed the cameras."""
        if not (rig := self.cameras):
            unshot = "site.toml describes a board, but boards/ has no photos of it, so the patterns alone were used."
            return Findings([unshot] * bool(self.site.board))
        return Findings(rig.notes + rig.doubts) if self.survey.self_calibrated else Findings(rig.notes, rig.doubts)

    def _decoded(self, entry: ProjectorEntry) -> Decoded:
        """Not kept in memory: it holds an image for each view."""
        inputs = self.inputs

        def compute() -> Decoded:
            sequence, photos = sequence_for(self.site.patterns, entry.size), inputs.captures[entry.name]
            ways_up = {view: inputs.ways_up[camera] for view, (camera, _) in inputs.views.items()}
            return decode_views(entry.name, photos, ways_up, sequence, inputs.all_must_see)

        return self._stage("decode", compute, self.inputs.decode_keys[entry.name], entry.name)

    @cached_property
    def decoded(self) -> dict[str, Decoded]:
        return {entry.name: self._decoded(entry).without_images() for entry in self.site.projector}

    @cached_property
    def _camera_masks(self) -> dict[str, Array]:
        """By view."""
        inputs, sizes = self.inputs, camera_sizes(self.inputs, self.decoded, self.cameras)
        masks = ((view, path, sizes.get(inputs.views[view][0])) for view, path in inputs.camera_masks.items())
        return {view: read_mask(path, size, f"camera {view}") for view, path, size in masks if size}

    def _camera_moved(self, view: str) -> list[str]:
        """Cameras on one bar move together, and go on agreeing. Only the room in their black frames tells."""
        blacks = {
            name: self.inputs.captures[name][view][decoded.black_photos[view]]
            for name, decoded in self.decoded.items()
            if view in decoded.black_photos
        }
        return list(diagnosis.movement_between(view, blacks, self.inputs.ways_up[self.inputs.views[view][0]]))

    @cached_property
    def survey(self) -> Survey:
        def compute() -> Survey:
            inputs, rig = self.inputs, self.cameras
            evidence, used = gather_evidence(inputs, self.decoded, rig, self._camera_masks)
            with err.status("Placing the cameras"):
                survey = survey_room(evidence, list(used.values()), self.site.surface.kind, rig)
            notes = [f"Camera {name} saw no projector, and was left out." for name in inputs.views if name not in used]
            moved = [doubt for doubts in thread_map(self._camera_moved, inputs.views) for doubt in doubts]
            return replace(survey, notes=notes + survey.notes, doubts=survey.doubts + moved)

        return self._stage("triangulate", compute)

    @cached_property
    def screen(self) -> Screen:
        survey = self.survey

        def compute() -> Screen:
            if survey.from_one_place:
                return assumed_screen(survey.surface, survey.scans)
            return choose_screen(survey.scans, self.site.surface.kind)

        return self._stage("surface", compute)

    @property
    def _as_seen(self) -> bool:
        """Whether the screen's shape is unknown, so that the point maps follow the photos and no lens."""
        return self.survey.from_one_place and not self.survey.surface

    @cached_property
    def optics(self) -> dict[str, ProjectorOptics]:
        screen, beliefs = self.screen, self.inputs.beliefs

        def compute() -> dict[str, ProjectorOptics]:
            tracked = track([] if self._as_seen else beliefs, "Finding poses", len(beliefs))
            return {b.entry.name: find_optics(screen.scans[b.entry.name], screen.surface, b) for b in tracked}

        return self._stage("pose", compute)

    @cached_property
    def transfers(self) -> dict[str, FittedTransfer]:
        """Only a pinhole on a simple shape has one."""
        screen, optics = self.screen, self.optics

        def compute() -> dict[str, FittedTransfer]:
            return {
                p.name: fit_transfer(screen.surface.shape, optics[p.name].device, screen.scans[p.name])
                for p in self._projectors("Refining transfers")
                if screen.surface and optics[p.name].device.lens.kind == "pinhole"
            }

        return self._stage("transfer", compute)

    @cached_property
    def _unscaled(self) -> Adjustment:
        survey, screen, optics = self.survey, self.screen, self.optics
        rig = None if survey.self_calibrated else self.cameras

        def as_seen(entry: ProjectorEntry) -> PointMap:
            ((view, camera),) = survey.viewpoints.named.items()
            return map_from_one_view(
                screen.scans[entry.name], camera, entry.size, self._decoded(entry).views[view].cell_map
            )

        def compute() -> Adjustment:
            with err.status("Adjusting everything together"):
                if self._as_seen:
                    maps = dict(zip(screen.scans, thread_map(as_seen, self.site.projector, at_once=4), strict=True))
                    return Adjustment(survey.viewpoints, None, screen.summary, screen.scans, maps)
                return adjust(rig, survey.viewpoints, screen, optics, self.inputs.beliefs, survey.from_one_place)

        return self._stage("adjust", compute)

    def _lit_width_mm(self) -> float:
        def lit_points(entry: ProjectorEntry) -> Array:
            point_map, mask = self._on_screen(self._unscaled, entry)
            return np.asarray(point_map.points_mm[mask], np.float64)

        return self._stage("width", lambda: width_across(np.vstack(list(thread_map(lit_points, self.site.projector)))))

    @cached_property
    def scale(self) -> Scale:
        return find_scale(self.inputs, self.survey, self._unscaled, self._lit_width_mm)

    @cached_property
    def adjustment(self) -> Adjustment:
        """The point maps, in millimetres if anything gives the scale."""
        adjusted, factor = self._unscaled, self.scale.factor
        if factor is None:
            return replace(adjusted, summary=without_lengths(adjusted.summary, self.survey.shape_known))
        return adjusted if factor == 1 else adjusted.scaled(factor)

    @cached_property
    def registration(self) -> Registration:
        site, adjusted = self.site, self.adjustment

        def compute() -> Registration:
            found = locate_marks(site.mark, adjusted.scans, adjusted.viewpoints, self.inputs.first_station)
            true = np.array([mark.at_mm for mark in site.mark])
            if site.cad and self.inputs.cad:
                points = np.concatenate([scan.points_mm[scan.on_screen] for scan in adjusted.scans.values()])
                with err.status("Laying the scan on the model"):
                    return register(self.inputs.cad, site.cad.file, points, found, true)
            pose = frame_from_marks(found, true)
            return Registration(pose, None, *judge_marks(pose, found, true))

        return self._stage("register", compute) if site.cad or site.mark else Registration(UNMOVED, None, [], [])

    def _on_screen(self, adjusted: Adjustment, entry: ProjectorEntry) -> tuple[PointMap, Array]:
        """Return a projector's point map with a mesh's gaps filled, and which of its nodes are on the screen."""
        point_map, cameras = adjusted.maps[entry.name], adjusted.viewpoints.named
        views = {name: view for name, view in self._decoded(entry).views.items() if name in cameras}
        seen = adjusted.scans[entry.name], [cameras[name] for name in views], [view.cell_map for view in views.values()]
        point_map = point_map if adjusted.shape or self._as_seen else with_gaps_filled(point_map, *seen)
        return point_map, screen_mask(point_map, *seen)

    def _lamp(self, registration: Registration, camera_masks: dict[str, Array], entry: ProjectorEntry) -> Footprint:
        point_map, mask = self._on_screen(self.adjustment, entry)
        scan, cameras = self.adjustment.scans[entry.name], self.adjustment.viewpoints.named
        if self.inputs.cad and registration.cad_rms_mm is not None:
            in_room = registration.room_from_scan.apply(point_map.points_mm)
            mask &= near_model(self.inputs.cad.caster(), in_room, registration.cad_rms_mm)
        path = self.inputs.projector_masks.get(entry.name)
        own = read_mask(path, entry.size, entry.name) if path else None
        by_camera = [(cameras[name], painted) for name, painted in camera_masks.items() if name in cameras]
        return Footprint(point_map, mask, allowed_pixels(point_map, own, by_camera, scan.seen_from_mm.mean(axis=0)))

    @cached_property
    def blend(self) -> dict[str, Blended]:
        def compute() -> dict[str, Blended]:
            names = list(self.adjustment.maps)
            lamp = partial(self._lamp, self.registration, self._camera_masks)
            lamps = list(
                track(thread_map(lamp, self.site.projector, at_once=4), "Finding the screen's rim", len(names))
            )
            if not self.adjustment.shape and not self._as_seen:
                lamps = list(
                    thread_map(
                        trim_silhouettes, lamps, repeat(lamps), (s.pitch_px for s in self.adjustment.scans.values())
                    )
                )
            blended = track(blend_weights(lamps, self.site.blend.kind), "Blending", len(lamps))
            return {
                name: Blended(own.points_mm(), weights, [names[number] for number in partners])
                for name, own, (weights, partners) in zip(names, lamps, blended, strict=True)
            }

        return self._stage("blend", compute)

    @cached_property
    def lit_maps(self) -> dict[str, PointMap]:
        """With the points that the blend has found in a mesh's gaps."""
        if self.adjustment.shape:
            return self.adjustment.maps
        return {name: own.filled(self.blend[name].points_mm) for name, own in self.adjustment.maps.items()}

    @cached_property
    def seams(self) -> list[Seam]:
        weights = {name: own.weights for name, own in self.blend.items()}
        overlaps = {name: own.overlaps for name, own in self.blend.items()}
        maps = self.lit_maps
        return self._stage("seams", lambda: list(find_seams(maps, weights, overlaps)), self.inputs.keys["blend"])

    @cached_property
    def lighting(self) -> Lighting:
        if not self.inputs.ramps:
            return Lighting({}, {}, [], [])
        adjusted, blended = replace(self.adjustment, maps=self.lit_maps), self.blend
        return self._stage("light", lambda: measure_light(self.inputs, adjusted, blended), self.inputs.light_key)

    def errors(self, name: str) -> Errors:
        fitted = self.transfers.get(name)
        linear, refined = (fitted.linear_px, fitted.nelder_mead_px) if fitted else (None, None)
        return Errors(linear, refined, self.adjustment.maps[name].error_px)
