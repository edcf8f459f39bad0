"""A site's files, and the fingerprint of all that each stage depends on. Nothing here is computed or decoded."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from itertools import product
from pathlib import Path

from seamwright.calib.opencv_file import read_opencv_calibration
from seamwright.capture.brackets import LIGHT_FOLDER, bracket_photos
from seamwright.capture.exif import exif_focal_px
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import board_photos, capture_steps, has_folder, photos_in, subfolders
from seamwright.cli.terminal import track
from seamwright.fit.projector.pose import ProjectorPrior
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.cad import CadModel, read_cad
from seamwright.model.files.lens_file import read_lens
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Size
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import MM_PER_UNIT, SITE_FILE, ProjectorEntry, read_site
from seamwright.patterns.ramps import RAMP_NAMES
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.photos import cameras_from_boards, find_photos
from seamwright.workflows.prepare import require_current_patterns, witness_path


def own_lens_file(folder: Path, projector: str) -> Path:
    return folder / "lenses" / f"{projector}.toml"


class Inputs:
    def __init__(self, folder: Path, digests: Digests | None = None) -> None:
        self.folder, self.site, self._digests = folder, read_site(folder), digests or Digests()
        self.file = folder / SITE_FILE
        if not self.site.camera:
            raise SeamwrightError(f"{self.file} names no camera.", "Give each camera a [[camera]] table with its name.")
        stations: list[str | None] = [station.name for station in self.site.station] or [None]
        self.views = {view_name(c.name, s): (c.name, s) for s in stations for c in self.site.camera}
        self.first_station = stations[0]
        self.lens_kinds: dict[str, str] = {camera.name: camera.lens for camera in self.site.camera}

    @property
    def all_must_see(self) -> bool:
        """Whether every view must see every projector, as a lone view or a calibrated pair must."""
        calibrated = self.site.calibration or (self.site.board and self.has_board_photos)
        return len(self.views) == 1 or (len(self.views) == len(self.site.camera) == 2 and bool(calibrated))

    def _photos(self, entry: ProjectorEntry) -> dict[str, list[Path]]:
        sequence, photos = sequence_for(self.site.patterns, entry.size), {}
        require_current_patterns(self.folder, entry.name, sequence)
        for view, (camera, station) in self.views.items():
            steps = capture_steps(entry.name, station, camera)
            needed = steps[:-1] if station and len(self.site.camera) == 2 else steps  # a carried pair shoots together
            if self.all_must_see or has_folder(self.folder, *needed):
                photos[view] = find_photos(self.folder, steps, f"{entry.name}, camera {view}", sequence)
        if not photos:
            layout = Path("captures", entry.name, *["<station>"] * bool(self.site.station), "<camera>")
            raise SeamwrightError(f"{entry.name}: there are no photos of it.", f"Put them in {self.folder / layout}.")
        return photos

    @cached_property
    def captures(self) -> dict[str, dict[str, list[Path]]]:
        """By projector and view."""
        return dict(
            zip((p.name for p in self.site.projector), thread_map(self._photos, self.site.projector), strict=True)
        )

    @cached_property
    def ways_up(self) -> dict[str, Orientation]:
        """By camera."""
        photos = {camera: photos_in(self.folder, "boards", camera) for camera in self.lens_kinds}
        for entry, (camera, station) in product(self.site.projector, self.views.values()):
            photos[camera] += photos_in(self.folder, *capture_steps(entry.name, station, camera))
        return {camera: Orientation.of(paths) for camera, paths in photos.items()}

    @cached_property
    def cameras(self) -> tuple[str, Callable[[], CameraRig]] | None:
        """Their fingerprint, and how to find them; None if there is only the patterns to find them from."""
        board, calibration, kinds = self.site.board, self.site.calibration, self.lens_kinds
        if calibration:
            firsts = {self.views[view][0]: paths[0] for own in self.captures.values() for view, paths in own.items()}
            if len(kinds) > 2 or len(firsts) < len(kinds):
                raise SeamwrightError(
                    f"{self.file}: a [calibration] file describes one or two cameras, but more are named.",
                    "Name only those, or calibrate them all from a [board].",
                )
            files = [self.folder / name for name in calibration.files]
            sizes: dict[str, Size] = {camera: self.ways_up[camera].read(firsts[camera]).shape[::-1] for camera in kinds}
            fisheyes = [camera for camera, kind in kinds.items() if kind == "fisheye"]
            key = fingerprint(calibration.unit, self._digests.of(files), sizes, fisheyes)
            return key, lambda: read_opencv_calibration(files, calibration.unit, sizes, fisheyes)
        if not board or not self.has_board_photos:
            return None
        photos = {camera: board_photos(self.folder, camera) for camera in kinds}
        key = fingerprint(
            board,
            kinds,
            self.ways_up,
            {camera: [list(own), self._digests.of(own.values())] for camera, own in photos.items()},
        )
        return key, lambda: cameras_from_boards(photos, self.ways_up, board, kinds)

    @property
    def has_board_photos(self) -> bool:
        return any(photos_in(self.folder, "boards", camera) for camera in self.lens_kinds)

    @property
    def self_calibrates(self) -> bool:
        """Whether no board or file gives a pair of cameras, so that their places must come from the patterns."""
        return not self.cameras or len(self.site.camera) == 1

    def stated_focal_px(self, camera: str) -> float | None:
        """Return the focal length that the EXIF tags of a camera's photos state."""
        sets = [paths for views in self.captures.values() for v, paths in views.items() if self.views[v][0] == camera]
        return exif_focal_px([paths[0] for paths in sets])

    @property
    def light_camera(self) -> str:
        """Only one is used, since no two see colour alike."""
        return self.site.light.camera or self.site.camera[0].name

    @cached_property
    def ramps(self) -> dict[str, dict[str, dict[float, list[Path]]]]:
        """By projector, view and exposure; empty if none was shot."""
        found: dict[str, dict[str, dict[float, list[Path]]]] = {entry.name: {} for entry in self.site.projector}
        for name, (view, (camera, station)) in product(found, self.views.items()):
            steps = [LIGHT_FOLDER, *capture_steps(name, station, camera)[1:]]
            if camera == self.light_camera and has_folder(self.folder, *steps):
                found[name][view] = bracket_photos(self.folder, steps, f"Ramps of {name}", RAMP_NAMES)
        if not subfolders(self.folder, LIGHT_FOLDER):
            return {}
        if missing := [name for name, views in found.items() if not views]:
            raise SeamwrightError(
                f"{self.folder / LIGHT_FOLDER} has no ramps of {', '.join(missing)} from camera {self.light_camera}.",
                "Light is matched among all projectors or none. Shoot them, or move that folder away.",
            )
        return found

    @cached_property
    def camera_masks(self) -> dict[str, Path]:
        """By view."""
        masks = {camera.name: camera.mask for camera in self.site.camera}
        masks |= {view_name(camera, s.name): name for s in self.site.station for camera, name in s.masks.items()}
        return {view: self.folder / name for view, name in masks.items() if name}

    @cached_property
    def projector_masks(self) -> dict[str, Path]:
        return {entry.name: self.folder / entry.mask for entry in self.site.projector if entry.mask}

    @cached_property
    def _lens_files(self) -> dict[str, Path]:
        paths = {p.name: path for p in self.site.projector if (path := own_lens_file(self.folder, p.name)).exists()}
        return paths | {p.name: self.folder / p.lens_file for p in self.site.projector if p.lens_file}

    @cached_property
    def beliefs(self) -> list[ProjectorPrior]:
        files = self._lens_files
        return [
            ProjectorPrior(p, read_lens(files[p.name], p.name, p.size) if p.name in files else None)
            for p in self.site.projector
        ]

    @cached_property
    def cad(self) -> CadModel | None:
        cad = self.site.cad
        return read_cad(self.folder / cad.file, MM_PER_UNIT[cad.unit]) if cad else None

    @cached_property
    def decode_keys(self) -> dict[str, str]:
        return {
            p.name: fingerprint(
                self.site.patterns,
                p.size,
                self.ways_up,
                {v: self._digests.of(own) for v, own in self.captures[p.name].items()},
            )
            for p in track(self.site.projector, "Checking photos", len(self.site.projector))
        }

    @cached_property
    def _settings(self) -> dict[str, object]:
        """All but the photos of the patterns, by the first stage that depends on them."""

        def of(files: dict[str, Path]) -> object:
            return [list(files), self._digests.of(files.values())]

        site = self.site
        # The model's own triangles, since a glTF file may keep them in other files.
        cad = fingerprint(site.cad, hashlib.sha256(self.cad.triangles_mm.tobytes()).hexdigest()) if self.cad else None
        return {
            "triangulate": [self.cameras[0] if self.cameras else self.lens_kinds, of(self.camera_masks)],
            "surface": {"kind": site.surface.kind},
            "adjust": [[(entry.throw_ratio, entry.lens) for entry in site.projector], of(self._lens_files)],
            "register": [site.mark, cad],
            "blend": [site.blend, of(self.projector_masks)],
        }

    @property
    def settings_key(self) -> str:
        projectors, length = [(p.name, p.size) for p in self.site.projector], self._typed_length
        return fingerprint(self._settings, list(self.views), projectors, *[length] * any(length))

    @property
    def _typed_length(self) -> tuple[float | None, float | None]:
        return self.site.surface.width_mm, self.site.surface.radius_mm

    @cached_property
    def keys(self) -> dict[str, str]:
        settings = self._settings
        from_patterns = self.self_calibrates  # that fits the surface and the projectors too, so their settings count
        solved_too = [settings["surface"], settings["adjust"]] * from_patterns
        keys = {"triangulate": fingerprint(self.decode_keys, settings["triangulate"], solved_too)}
        keys["surface"] = fingerprint(keys["triangulate"], settings["surface"])
        keys["pose"] = keys["transfer"] = keys["adjust"] = fingerprint(keys["surface"], settings["adjust"])
        keys["width"] = keys["adjust"]
        scaled = fingerprint(keys["adjust"], [self._typed_length, self.site.mark] * from_patterns)
        keys["register"] = fingerprint(scaled, settings["register"])
        keys["blend"] = fingerprint(keys["register"] if self.cad else scaled, settings["blend"])
        return keys

    @cached_property
    def light_key(self) -> str:
        """Apart from the others, so that ramps that are half shot stop no stage but their own."""
        ramps = [
            [name, view, seconds, self._digests.of(paths)]
            for name, views in self.ramps.items()
            for view, own in views.items()
            for seconds, paths in own.items()
        ]
        return fingerprint(self.keys["blend"], self.site.light, ramps)

    @property
    def named_files(self) -> list[str]:
        """All that a run reads, or would if it were there, but for photos. Empty if that cannot be told."""
        site = self.site
        if site.cad and Path(site.cad.file).suffix.lower() in (".gltf", ".glb"):  # it may name further files
            return []
        paths = [self.file, *self.camera_masks.values(), *self.projector_masks.values(), *self._lens_files.values()]
        for entry in site.projector:
            witness = witness_path(self.folder, entry.name, sequence_for(site.patterns, entry.size))
            paths += [own_lens_file(self.folder, entry.name), witness]
        names = [str(path.relative_to(self.folder) if path.is_relative_to(self.folder) else path) for path in paths]
        return [*names, *(site.calibration.files if site.calibration else ()), *([site.cad.file] if site.cad else ())]
