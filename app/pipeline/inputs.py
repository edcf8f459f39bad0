"""A site's settings and files, and their digests for the stages' cache keys. Nothing here is solved or decoded."""

import hashlib
from functools import cached_property
from itertools import product
from pathlib import Path

from seamwright.calib.files.rig import read_calibration
from seamwright.capture.brackets import LIGHT_FOLDER, bracket_photos
from seamwright.capture.exif import exif_focal_px
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import board_photos, capture_steps, has_folder, photos_in, subfolders
from seamwright.model.errors import SeamwrightError, concerning
from seamwright.model.files.cad import CadModel, read_cad
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.geometry.device import CameraRig
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Size
from seamwright.model.numerics.threads import thread_map
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ProjectorEntry, read_site
from seamwright.model.site_folder import SITE_FILE
from seamwright.patterns.ramps import RAMP_NAMES
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.fingerprints import Digests, fingerprint
from seamwright.pipeline.photos.pattern_files import require_current_patterns, witness_path
from seamwright.pipeline.photos.sets import find_photos


def lens_file_of(folder: Path, projector: str) -> Path:
    """Return where `seamwright lens` keeps a projector's measured lens."""
    return folder / "lenses" / f"{projector}.toml"


class Inputs:
    """One site's files, each looked for when it is first needed. A view is one camera at one station."""

    def __init__(self, folder: Path, progress: Progress = SILENT, digests: Digests | None = None) -> None:
        self.folder, self.file, self.site = folder, folder / SITE_FILE, read_site(folder)
        self.progress, self.digests = progress, digests or Digests()
        if not self.site.camera:
            raise SeamwrightError(
                "no-camera",
                f"{self.file} names no camera.",
                "Give each camera a [[camera]] table with its name.",
                files=[self.file],
            )
        stations: list[str | None] = [station.name for station in self.site.station] or [None]
        self.views = {view_name(c.name, s): (c.name, s) for s in stations for c in self.site.camera}
        self.first_station, self._found = stations[0], dict[str, dict[str, list[Path]]]()
        self.lens_kinds: dict[str, str] = {camera.name: camera.lens for camera in self.site.camera}

    @property
    def all_must_see(self) -> bool:
        """Whether every view must see every projector, as a lone view or a calibrated pair must."""
        calibrated = self.site.calibration or (self.site.board and self.has_board_photos)
        return len(self.views) == 1 or (len(self.views) == len(self.site.camera) == 2 and bool(calibrated))

    def _find_photos(self, entry: ProjectorEntry) -> dict[str, list[Path]]:
        sequence, photos = sequence_for(self.site.patterns, entry.size), {}
        require_current_patterns(self.folder, entry.name, sequence)
        for view, (camera, station) in self.views.items():
            steps = capture_steps(entry.name, station, camera)
            needed = steps[:-1] if station and len(self.site.camera) == 2 else steps  # a carried pair shoots together
            if self.all_must_see or has_folder(self.folder, *needed):
                with concerning(projectors=[entry.name], views=[view]):
                    where = f"{entry.name}, camera {view}"
                    photos[view] = find_photos(self.folder, steps, where, sequence, self.progress)
        if not photos:
            layout = Path("captures", entry.name, *["<station>"] * bool(self.site.station), "<camera>")
            raise SeamwrightError(
                "photos-missing",
                f"{entry.name}: there are no photos of it.",
                f"Put them in {self.folder / layout}.",
                projectors=[entry.name],
            )
        return photos

    def photos_of(self, entry: ProjectorEntry) -> dict[str, list[Path]]:
        """Return the photos of one projector's patterns by view, though the others may have none yet."""
        if entry.name not in self._found:
            self._found[entry.name] = self._find_photos(entry)
        return self._found[entry.name]

    @cached_property
    def captures(self) -> dict[str, dict[str, list[Path]]]:
        """The photos of the patterns, by projector and view."""
        entries = self.site.projector
        return dict(zip((entry.name for entry in entries), thread_map(self.photos_of, entries), strict=True))

    @cached_property
    def orientations(self) -> dict[str, Orientation]:
        """How to turn each camera's photos upright, by camera."""
        photos = {camera: photos_in(self.folder, "boards", camera) for camera in self.lens_kinds}
        for entry, (camera, station) in product(self.site.projector, self.views.values()):
            photos[camera] += photos_in(self.folder, *capture_steps(entry.name, station, camera))
        return {camera: Orientation.of(paths) for camera, paths in photos.items()}

    @cached_property
    def photo_sizes(self) -> dict[str, Size]:
        """The size of each camera's photos, for a calibration file, which need not state it."""
        firsts = {self.views[v][0]: paths[0] for views in self.captures.values() for v, paths in views.items()}
        if len(self.lens_kinds) > 2 or len(firsts) < len(self.lens_kinds):
            raise SeamwrightError(
                "calibration-mismatch",
                f"{self.file}: a [calibration] file describes one or two cameras, but more are named.",
                "Name only those, or calibrate them all from a [board].",
                files=[self.file],
            )
        return {camera: self.orientations[camera].read(firsts[camera]).shape[::-1] for camera in self.lens_kinds}

    @cached_property
    def boards(self) -> dict[str, dict[str, Path]]:
        """The photos of the printed board, by camera and pose."""
        return {camera: board_photos(self.folder, camera) for camera in self.lens_kinds}

    @cached_property
    def stated_rig(self) -> CameraRig | None:
        """The cameras as the [calibration] files describe them."""
        if not (calibration := self.site.calibration):
            return None
        files = [self.folder / name for name in calibration.files]
        return read_calibration(files, calibration.unit, self.photo_sizes, self.fisheyes)

    @property
    def fisheyes(self) -> list[str]:
        return [camera for camera, kind in self.lens_kinds.items() if kind == "fisheye"]

    @cached_property
    def cameras_key(self) -> str | None:
        """The fingerprint of the calibration file or the board's photos; None if the site has neither."""
        if calibration := self.site.calibration:
            sizes, files = self.photo_sizes, [self.folder / name for name in calibration.files]
            return fingerprint(calibration.unit, self.digests.of(files), sizes, self.fisheyes)
        if not self.site.board or not self.has_board_photos:
            return None
        photos = {camera: self._digests_by_name(poses) for camera, poses in self.boards.items()}
        return fingerprint(self.site.board, self.lens_kinds, self.orientations, photos)

    @property
    def has_board_photos(self) -> bool:
        return any(photos_in(self.folder, "boards", camera) for camera in self.lens_kinds)

    @property
    def self_calibrates(self) -> bool:
        """Whether no board or file gives a pair of cameras, so that their places must come from the patterns."""
        if self.stated_rig:
            return not self.stated_rig.baseline_mm
        return not self.cameras_key or len(self.site.camera) == 1

    def stated_focal_px(self, camera: str) -> float | None:
        """Return the focal length that the EXIF tags of a camera's photos state."""
        sets = [paths for views in self.captures.values() for v, paths in views.items() if self.views[v][0] == camera]
        return exif_focal_px([paths[0] for paths in sets])

    @property
    def light_camera(self) -> str:
        """The camera that measures light. Only one does, since no two see colour alike."""
        return self.site.light.camera or self.site.camera[0].name

    @cached_property
    def ramps(self) -> dict[str, dict[str, dict[float, list[Path]]]]:
        """The photos of the ramps, by projector, view and exposure; empty if none was shot."""
        found: dict[str, dict[str, dict[float, list[Path]]]] = {entry.name: {} for entry in self.site.projector}
        for name, (view, (camera, station)) in product(found, self.views.items()):
            steps = [LIGHT_FOLDER, *capture_steps(name, station, camera)[1:]]
            if camera == self.light_camera and has_folder(self.folder, *steps):
                found[name][view] = bracket_photos(self.folder, steps, f"Ramps of {name}", RAMP_NAMES)
        if not subfolders(self.folder, LIGHT_FOLDER):
            return {}
        if missing := [name for name, views in found.items() if not views]:
            raise SeamwrightError(
                "ramps-missing",
                f"{self.folder / LIGHT_FOLDER} has no ramps of {', '.join(missing)} from camera {self.light_camera}.",
                "Light is matched among all projectors or none. Shoot them, or move that folder away.",
                projectors=missing,
            )
        return found

    @cached_property
    def camera_masks(self) -> dict[str, Path]:
        """The masks that were painted on photos, by view."""
        return {view: self.folder / name for view, name in self.site.painted_masks.items()}

    @cached_property
    def projector_masks(self) -> dict[str, Path]:
        return {entry.name: self.folder / entry.mask for entry in self.site.projector if entry.mask}

    @cached_property
    def lens_files(self) -> dict[str, Path]:
        paths = {p.name: path for p in self.site.projector if (path := lens_file_of(self.folder, p.name)).exists()}
        return paths | {p.name: self.folder / p.lens_file for p in self.site.projector if p.lens_file}

    @cached_property
    def cad(self) -> CadModel | None:
        cad = self.site.cad
        return read_cad(self.folder / cad.file, MM_PER_UNIT[cad.unit]) if cad else None

    def capture_key(self, entry: ProjectorEntry) -> str:
        """Return the fingerprint of one projector's patterns and photos."""
        digests = {view: self.digests.of(paths) for view, paths in self.photos_of(entry).items()}
        # A held placement compares these keys across upgrades, so a later setting counts only where it is given.
        patterns = self.site.patterns.model_dump(exclude=set() if self.site.patterns.step_px else {"step_px"})
        return fingerprint(patterns, entry.size, self.orientations, digests)

    @cached_property
    def capture_keys(self) -> dict[str, str]:
        entries = self.progress.track(self.site.projector, "Checking photos", len(self.captures))
        return {entry.name: self.capture_key(entry) for entry in entries}

    def _digests_by_name(self, files: dict[str, Path]) -> object:
        return [list(files), self.digests.of(files.values())]

    @cached_property
    def geometry_settings(self) -> dict[str, object]:
        """All that shapes the geometry but for the patterns' photos, by the stage that it belongs to.

        The picture keeps its place only while these stay the same, so their form must outlast upgrades.
        """
        site, cad = self.site, None
        if self.cad:  # the model's triangles, and not its file, since a glTF file may keep them in others
            cad = fingerprint(site.cad, hashlib.sha256(self.cad.triangles_mm.tobytes()).hexdigest())
        on_frames = [[m, self.digests.of([self.folder / m.file] if m.file else [])] for m in site.mask if m.projector]
        return {
            "triangulate": [self.cameras_key or self.lens_kinds, self._digests_by_name(self.camera_masks)],
            "surface": {"kind": site.surface.kind} | ({"extent": "all"} if site.surface.extent == "all" else {}),
            "adjust": [[(p.throw_ratio, p.lens) for p in site.projector], self._digests_by_name(self.lens_files)],
            "register": [site.mark, cad],
            "blend": [site.blend, self._digests_by_name(self.projector_masks), *on_frames],
        }

    @property
    def typed_lengths_mm(self) -> tuple[float | None, float | None]:
        return self.site.surface.width_mm, self.site.surface.radius_mm

    @property
    def named_files(self) -> list[str]:
        """The files that a run reads, or would if they were there, but for photos. Empty if that cannot be told."""
        site = self.site
        if site.cad and Path(site.cad.file).suffix.lower() in (".gltf", ".glb"):  # it may name further files
            return []
        paths = [self.file, *self.camera_masks.values(), *self.projector_masks.values(), *self.lens_files.values()]
        paths += [self.folder / mask.file for mask in site.mask if mask.file]
        for entry in site.projector:
            witness = witness_path(self.folder, entry.name, sequence_for(site.patterns, entry.size))
            paths += [lens_file_of(self.folder, entry.name), witness]
        names = [str(path.relative_to(self.folder) if path.is_relative_to(self.folder) else path) for path in paths]
        return [*names, *(site.calibration.files if site.calibration else ()), *([site.cad.file] if site.cad else ())]
