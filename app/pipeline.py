"""A site's stages. Asking for one brings it, and all before it, up to date."""

from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from seamwright import verdict
from seamwright.calib.opencv_file import read_opencv_calibration
from seamwright.capture.recording import board_photos, pattern_photos
from seamwright.console import err, track
from seamwright.fit.adjustment import Adjustment, adjust
from seamwright.fit.blend import Lamp, blend_weights
from seamwright.fit.mask import screen_mask
from seamwright.fit.placement import place_content
from seamwright.fit.pose import find_pose
from seamwright.fit.screen import Scans, Screen, choose_screen
from seamwright.fit.transfer import FittedTransfer, fit_transfer, follow
from seamwright.model.arrays import Size
from seamwright.model.bundle import Bundle, Errors, Projector
from seamwright.model.device import CameraRig, Device
from seamwright.model.errors import SeamwrightError
from seamwright.model.images import read_photo
from seamwright.model.nodes import node_pixels
from seamwright.model.sightings import Correspondences, Scan
from seamwright.model.site import SITE_FILE, ProjectorEntry, read_site
from seamwright.patterns.sequence import frame_names, sequence_for
from seamwright.photos import cameras_from_boards, decode_photos
from seamwright.preparation import require_current_patterns
from seamwright.reconstruct.triangulate import triangulate
from seamwright.results import RESULTS_FOLDER, Blended, contents, fingerprint, kept

T = TypeVar("T")


class Pipeline:
    """Each stage has a key, the fingerprint of its inputs, which needs nothing to be computed."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.site = folder, read_site(folder)
        self._camera_names = [camera.name for camera in self.site.camera]
        self._announced: set[str] = set()
        if len(self._camera_names) < 2:
            raise SeamwrightError(
                f"{folder / SITE_FILE} names {len(self._camera_names)} cameras, and a stereo pair is needed.",
                "Give each camera a [[camera]] table with its name.",
            )

    def _stage(self, stage: str, key: str, compute: Callable[[], T], part: str = "") -> T:
        path = self.folder / RESULTS_FOLDER / (f"{stage}/{part}.zip" if part else f"{stage}.zip")
        # The matrices are too small to gain from threads, and one thread always adds in the same order.
        with threadpool_limits(1, "blas"):
            value, computed = kept(path, stage, key, compute)
        label = f"{stage} {part}".strip()
        if label not in self._announced:
            self._announced.add(label)
            err.print(f"{label}: {'done' if computed else 'up to date'}", style="dim")
        return value

    def _projectors(self, label: str) -> Iterator[ProjectorEntry]:
        return track(self.site.projector, label, len(self.site.projector))

    @cached_property
    def _captures(self) -> dict[str, dict[str, list[Path]]]:
        captures = {}
        for entry in self.site.projector:
            sequence = sequence_for(self.site.patterns, entry.size)
            require_current_patterns(self.folder, entry.name, sequence)
            names = frame_names(sequence)
            captures[entry.name] = {c: pattern_photos(self.folder, entry.name, c, names) for c in self._camera_names}
        return captures

    @cached_property
    def _camera_source(self) -> tuple[str, Callable[[], CameraRig]]:
        board, calibration = self.site.board, self.site.calibration
        if calibration:
            if len(self._camera_names) != 2:
                raise SeamwrightError(
                    f"{self.folder / SITE_FILE}: a [calibration] file describes two cameras, but more are named.",
                    "Name two, or calibrate them all from a [board].",
                )
            files = [self.folder / name.replace("\\", "/") for name in calibration.files]
            first = next(iter(self._captures.values()))
            sizes: dict[str, Size] = {c: read_photo(paths[0]).shape[::-1] for c, paths in first.items()}
            key = fingerprint(calibration.unit, contents(files), sizes)
            return key, lambda: read_opencv_calibration(files, calibration.unit, sizes)
        if not board:
            raise SeamwrightError(
                f"{self.folder / SITE_FILE} has neither [board] nor [calibration], so the cameras are unknown.",
                "Describe the printed board under [board], or name an OpenCV file under [calibration].",
            )
        photos = {camera: board_photos(self.folder, camera) for camera in self._camera_names}
        key = fingerprint(board, {camera: [list(poses), contents(poses.values())] for camera, poses in photos.items()})
        return key, lambda: cameras_from_boards(photos, board)

    @cached_property
    def _decode_keys(self) -> dict[str, str]:
        return {
            p.name: fingerprint(self.site.patterns, p.size, {c: contents(v) for c, v in self._captures[p.name].items()})
            for p in self._projectors("Checking photos")
        }

    @cached_property
    def _keys(self) -> dict[str, str]:
        keys = {"triangulate": fingerprint(self._camera_source[0], self._decode_keys)}
        keys["surface"] = fingerprint(keys["triangulate"], self.site.surface)
        # The transfer and the adjustment have no settings of their own.
        keys["pose"] = fingerprint(keys["surface"], [entry.throw_ratio for entry in self.site.projector])
        keys["blend"] = fingerprint(keys["pose"], self.site.blend)
        return keys

    @cached_property
    def cameras(self) -> CameraRig:
        return self._stage("cameras", *self._camera_source)

    def decoded(self, entry: ProjectorEntry) -> dict[str, Correspondences]:
        """Not kept in memory: it holds an image for each camera."""

        def compute() -> dict[str, Correspondences]:
            sequence = sequence_for(self.site.patterns, entry.size)
            return {c: decode_photos(entry.name, c, paths, sequence) for c, paths in self._captures[entry.name].items()}

        return self._stage("decode", self._decode_keys[entry.name], compute, entry.name)

    def _scan(self, entry: ProjectorEntry) -> Scan:
        rig, views = self.cameras, self.decoded(entry)
        for camera, view in views.items():
            now, before = view.cell_map.camera_size, rig.cameras[camera].lens.size
            if now != before:
                raise SeamwrightError(
                    f"{entry.name}, camera {camera}: its photos are {now[0]} x {now[1]}, but the camera was "
                    f"calibrated at {before[0]} x {before[1]}.",
                    "Shoot the boards and the patterns at one setting.",
                )
        return triangulate(entry.name, views, rig)

    @cached_property
    def scans(self) -> Scans:
        key = self._keys["triangulate"]
        return self._stage("triangulate", key, lambda: {entry.name: self._scan(entry) for entry in self.site.projector})

    @cached_property
    def screen(self) -> Screen:
        scans = self.scans
        return self._stage("surface", self._keys["surface"], lambda: choose_screen(scans, self.site.surface.kind))

    @cached_property
    def poses(self) -> dict[str, Device]:
        screen = self.screen

        def compute() -> dict[str, Device]:
            return {
                p.name: find_pose(screen.scans[p.name], screen.surface, p) for p in self._projectors("Finding poses")
            }

        return self._stage("pose", self._keys["pose"], compute)

    @cached_property
    def transfers(self) -> dict[str, FittedTransfer]:
        """Empty for a mesh."""
        screen, poses, camera = self.screen, self.poses, next(iter(self.cameras.cameras.values()))

        def compute() -> dict[str, FittedTransfer]:
            return {
                p.name: fit_transfer(screen.surface.shape, poses[p.name], screen.scans[p.name], camera)
                for p in self._projectors("Refining transfers")
                if screen.surface
            }

        return self._stage("transfer", self._keys["pose"], compute)

    @cached_property
    def adjustment(self) -> Adjustment:
        inputs = self.cameras, self.screen, self.poses, self.site.projector

        def compute() -> Adjustment:
            with err.status("Adjusting everything together"):
                return adjust(*inputs)

        return self._stage("adjust", self._keys["pose"], compute)

    @cached_property
    def blend(self) -> dict[str, Blended]:
        adjusted, names = self.adjustment, [entry.name for entry in self.site.projector]

        def lamp(entry: ProjectorEntry) -> Lamp:
            point_map, cell_maps = adjusted.maps[entry.name], [view.cell_map for view in self.decoded(entry).values()]
            return Lamp(
                point_map, screen_mask(point_map, adjusted.scans[entry.name], [*adjusted.cameras.values()], cell_maps)
            )

        def compute() -> dict[str, Blended]:
            lamps = [lamp(entry) for entry in self.site.projector]
            blended = track(blend_weights(lamps, self.site.blend.kind), "Blending", len(lamps))
            return {
                name: Blended(own.points_mm(), weights, [names[number] for number in partners])
                for name, own, (weights, partners) in zip(names, lamps, blended, strict=True)
            }

        return self._stage("blend", self._keys["blend"], compute)

    def errors(self, name: str) -> Errors:
        fitted = self.transfers.get(name)
        linear, refined = (fitted.linear_px, fitted.nelder_mead_px) if fitted else (None, None)
        return Errors(linear, refined, self.adjustment.maps[name].error_px)

    def _projector(self, entry: ProjectorEntry) -> Projector:
        fitted, point_map, blended = (
            self.transfers.get(entry.name),
            self.adjustment.maps[entry.name],
            self.blend[entry.name],
        )
        if not blended.weights.any():
            raise SeamwrightError(
                f"{entry.name}: none of its frame could be placed on the screen.",
                "Check that nothing moved while it was photographed, and shoot it again.",
            )
        pixels = node_pixels(entry.size, point_map.step_px).reshape(-1, 2)
        transfer = follow(fitted.transfer, blended.points_mm.reshape(-1, 3), pixels) if fitted else None
        maps = point_map.step_px, blended.points_mm, blended.weights
        return Projector(
            entry.name, entry.size, entry.gamma, *maps, point_map.device, transfer, self.errors(entry.name)
        )

    def bundle(self) -> Bundle:
        self._keys  # noqa: B018 - finds missing photos before any long work
        rig = self.cameras
        for entry in self.site.projector:
            self.decoded(entry)
        projectors = [self._projector(entry) for entry in self.site.projector]
        adjusted = self.adjustment
        mapping, content_size = place_content(self.site.content, adjusted.shape, projectors)
        notes = rig.notes + verdict.notes(projectors, self.site.projector)
        overlaps = {name: blended.overlaps for name, blended in self.blend.items()}
        doubts = rig.doubts + self.screen.doubts + verdict.doubts(projectors, adjusted.maps, overlaps, self.scans, rig)
        return Bundle(adjusted.summary, mapping, content_size, projectors, adjusted.cameras, notes, doubts)
