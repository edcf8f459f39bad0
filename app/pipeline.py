"""A site's stages. Asking for one brings it, and all before it, up to date."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import repeat
from pathlib import Path
from typing import TypeVar

import cv2
import numpy as np

from seamwright import diagnosis
from seamwright.console import err, track
from seamwright.fingerprints import Digests
from seamwright.fit.adjustment import Adjustment, adjust
from seamwright.fit.blend import Lamp, blend_weights
from seamwright.fit.marks import Registration, frame_from_marks, judge_marks, locate_marks
from seamwright.fit.mask import screen_mask, with_edges
from seamwright.fit.painted import allowed_pixels
from seamwright.fit.point_map import PointMap
from seamwright.fit.pose import ProjectorOptics, find_optics
from seamwright.fit.registration import near_model, register
from seamwright.fit.screen import Screen, choose_screen, flat_screen
from seamwright.fit.seams import find_seams
from seamwright.fit.silhouettes import drawn_in
from seamwright.fit.transfer import FittedTransfer, fit_transfer
from seamwright.inputs import Inputs
from seamwright.last_run import RESULTS_FOLDER
from seamwright.lighting import measure_light
from seamwright.model.arrays import Array, sample
from seamwright.model.bundle import Errors, Seam
from seamwright.model.device import CameraRig
from seamwright.model.errors import SeamwrightError
from seamwright.model.masks import read_mask
from seamwright.model.pose import UNMOVED
from seamwright.model.sightings import Correspondences, Decoded
from seamwright.model.site import ProjectorEntry
from seamwright.model.threads import each
from seamwright.patterns.sequence import sequence_for
from seamwright.photos import decode_views
from seamwright.reconstruct.one_camera import survey_flat_screen
from seamwright.reconstruct.stations import Survey, join_stations, unplaced
from seamwright.reconstruct.triangulate import line_up, triangulate
from seamwright.results import Blended, Lighting, kept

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
    def cameras(self) -> CameraRig:
        key, compute = self.inputs.cameras
        return self._stage("cameras", compute, key)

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
        lenses = {view: self.cameras.cameras[camera].lens for view, (camera, _) in self.inputs.views.items()}
        return {v: read_mask(path, lenses[v].size, f"camera {v}") for v, path in self.inputs.camera_masks.items()}

    def _corners(self, entry: ProjectorEntry) -> dict[str, Correspondences]:
        """Without those that a mask covers."""
        corners = {}
        for name, view in self.decoded[entry.name].views.items():
            now, before = view.cell_map.camera_size, self.cameras.cameras[self.inputs.views[name][0]].lens.size
            if now != before:
                raise SeamwrightError(
                    f"{entry.name}, camera {name}: its photos are {now[0]} x {now[1]}, but the camera was "
                    f"calibrated at {before[0]} x {before[1]}.",
                    "Shoot the boards and the patterns at one setting.",
                )
            mask = self._camera_masks.get(name)
            if mask is not None:
                view = view.where(sample(mask.astype(np.uint8), view.camera_px, 1, cv2.INTER_NEAREST) > 0)
            corners[name] = view
        return corners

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
            rig, corners = self.cameras, {entry.name: self._corners(entry) for entry in self.site.projector}
            names = [name for name in self.inputs.views if any(name in own for own in corners.values())]
            scans = {projector: line_up(own, names) for projector, own in corners.items()}
            viewpoints = join_stations(unplaced(rig, [self.inputs.views[n] for n in names]), list(scans.values()))
            moved = [words for own in each(self._camera_moved, self.inputs.views) for words in own]
            if len(self.inputs.views) == 1:
                flat = survey_flat_screen(scans, viewpoints, rig.room_from_screen_board)
                return replace(flat, doubts=flat.doubts + moved)
            notes = [
                f"Camera {name} saw no projector, and was left out." for name in self.inputs.views if name not in names
            ]
            return Survey(
                viewpoints, {n: triangulate(n, scan, viewpoints.devices) for n, scan in scans.items()}, notes, moved
            )

        return self._stage("triangulate", compute)

    @cached_property
    def screen(self) -> Screen:
        scans, alone = self.survey.scans, len(self.inputs.views) == 1
        return self._stage(
            "surface", lambda: flat_screen(scans) if alone else choose_screen(scans, self.site.surface.kind)
        )

    @cached_property
    def optics(self) -> dict[str, ProjectorOptics]:
        screen, beliefs = self.screen, self.inputs.beliefs

        def compute() -> dict[str, ProjectorOptics]:
            tracked = track(beliefs, "Finding poses", len(beliefs))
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
    def adjustment(self) -> Adjustment:
        inputs = self.cameras, self.survey.viewpoints, self.screen, self.optics, self.inputs.beliefs

        def compute() -> Adjustment:
            with err.status("Adjusting everything together"):
                return adjust(*inputs)

        return self._stage("adjust", compute)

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

    def _lamp(self, registration: Registration, camera_masks: dict[str, Array], entry: ProjectorEntry) -> Lamp:
        point_map, scan = self.adjustment.maps[entry.name], self.adjustment.scans[entry.name]
        cameras, views = self.adjustment.viewpoints.named, self._decoded(entry).views
        seen = scan, [cameras[name] for name in views], [view.cell_map for view in views.values()]
        point_map = point_map if self.adjustment.shape else with_edges(point_map, *seen)
        mask = screen_mask(point_map, *seen)
        if self.inputs.cad and registration.cad_rms_mm is not None:
            in_room = registration.room_from_scan.apply(point_map.points_mm)
            mask &= near_model(self.inputs.cad.caster(), in_room, registration.cad_rms_mm)
        path = self.inputs.projector_masks.get(entry.name)
        own = read_mask(path, entry.size, entry.name) if path else None
        by_camera = [(cameras[name], painted) for name, painted in camera_masks.items() if name in cameras]
        return Lamp(point_map, mask, allowed_pixels(point_map, own, by_camera, scan.seen_from_mm.mean(axis=0)))

    @cached_property
    def blend(self) -> dict[str, Blended]:
        def compute() -> dict[str, Blended]:
            names = list(self.adjustment.maps)
            lamp = partial(self._lamp, self.registration, self._camera_masks)
            lamps = list(track(each(lamp, self.site.projector, at_once=4), "Finding the screen's rim", len(names)))
            if not self.adjustment.shape:
                lamps = list(each(drawn_in, lamps, repeat(lamps), (s.pitch_px for s in self.adjustment.scans.values())))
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
