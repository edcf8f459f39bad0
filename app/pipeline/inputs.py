"""A site's settings and files, as the facts that stages read. Nothing here is solved or decoded."""

from itertools import product
from pathlib import Path

from seamwright.capture.brackets import LIGHT_FOLDER, bracket_photos
from seamwright.capture.exif import exif_focal_px
from seamwright.capture.orientation import Orientation
from seamwright.capture.recording import board_photos, capture_steps, has_folder, photos_in, subfolder, subfolders
from seamwright.model.errors import SeamwrightError, concerning
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Size
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import (
    BlendSettings,
    Board,
    Cad,
    Calibration,
    LightSettings,
    Mark,
    PatternSettings,
    ProjectorEntry,
    Site,
    Tracker,
    read_site,
)
from seamwright.model.site_folder import SITE_FILE
from seamwright.model.site_placement import Mask
from seamwright.patterns.ramps import RAMP_NAMES
from seamwright.patterns.sequence import PatternSequence, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout, can_show_together
from seamwright.pipeline.facts import Facts, fact
from seamwright.pipeline.fingerprints import Digests
from seamwright.pipeline.photos.pattern_files import require_current_patterns, witness_path
from seamwright.pipeline.photos.sets import find_photos

Ramps = dict[str, dict[str, dict[float, list[Path]]]]  # photos by projector, view and exposure


def lens_file_of(folder: Path, projector: str) -> Path:
    """Return where `seamwright lens` keeps a projector's measured lens."""
    return folder / "lenses" / f"{projector}.toml"


class Inputs(Facts):
    """One site's facts, each looked for when it is first needed. A view is one camera at one station.

    A stage that reads `site` is done again after any change to site.toml, so stages prefer the narrower facts.
    """

    def __init__(self, folder: Path, progress: Progress = SILENT, digests: Digests | None = None) -> None:
        super().__init__(folder, digests or Digests())
        self.file, self.progress = folder / SITE_FILE, progress
        self.digests.of([self.file])
        self._site = read_site(folder)
        if not self._site.camera:
            raise SeamwrightError(
                "no-camera",
                f"{self.file} names no camera.",
                "Give each camera a [[camera]] table with its name.",
                files=[self.file],
            )

    @property
    @fact
    def site(self) -> Site:
        return self._site

    @property
    @fact
    def sizes(self) -> dict[str, Size]:
        """The size of each projector's frame, by its name."""
        return {entry.name: entry.size for entry in self.site.projector}

    @property
    @fact
    def views(self) -> dict[str, tuple[str, str | None]]:
        """Each view's camera and station, by its name."""
        stations: list[str | None] = [station.name for station in self.site.station] or [None]
        return {view_name(c.name, s): (c.name, s) for s in stations for c in self.site.camera}

    @property
    def first_station(self) -> str | None:
        return next(iter(self.views.values()))[1]

    @property
    @fact
    def lens_kinds(self) -> dict[str, str]:
        """Each camera's kind of lens, by its name."""
        return {camera.name: camera.lens for camera in self.site.camera}

    @property
    @fact
    def patterns(self) -> PatternSettings:
        return self.site.patterns

    @fact
    def sequence_of(self, projector: str) -> PatternSequence:
        return sequence_for(self.patterns, self.sizes[projector])

    @property
    @fact
    def all_must_see(self) -> bool:
        """Whether every view must see every projector, as a lone view or a calibrated pair must."""
        return len(self.views) == 1 or (len(self.views) == len(self.lens_kinds) == 2 and self.has_calibration)

    @fact
    def photos_of(self, projector: str) -> dict[str, list[Path]]:
        """Return the photos of one projector's patterns by view, though the others may have none yet."""
        sequence, photos = self.sequence_of(projector), {}
        self.digests.of([witness_path(self.folder, projector, sequence)])  # a run must notice if it comes or changes
        require_current_patterns(self.folder, projector, sequence)
        for view, (camera, station) in self.views.items():
            steps = capture_steps(projector, station, camera)
            needed = steps[:-1] if station and len(self.lens_kinds) == 2 else steps  # a carried pair shoots together
            if self.all_must_see or has_folder(self.folder, *needed):
                with concerning(projectors=[projector], views=[view]):
                    where = f"{projector}, camera {view}"
                    photos[view] = find_photos(self.folder, steps, where, sequence, self.progress)
        if not photos:
            folder = self.folder.joinpath(*capture_steps(projector, self.first_station and "<station>", "<camera>"))
            sentence = f"{projector}: there are no photos of it."
            raise SeamwrightError("photos-missing", sentence, f"Put them in {folder}.", projectors=[projector])
        return photos

    def check_photos(self) -> None:
        """Find every projector's photos, and take their digests. That is slow enough to show as a step."""
        for name in self.progress.track(self.sizes, "Checking photos", len(self.sizes)):
            self.digests.of(path for paths in self.photos_of(name).values() for path in paths)

    @property
    def captures(self) -> dict[str, dict[str, list[Path]]]:
        """The photos of the patterns, by projector and view."""
        return {name: self.photos_of(name) for name in self.sizes}

    @property
    @fact
    def mark_layouts(self) -> dict[str, MarkLayout]:
        """What each projector shows in the frames that are shown together; empty if the site has no such frames."""
        return {p.name: MarkLayout.of(self.site, p) for p in self.site.projector if can_show_together(self.site)}

    @property
    @fact
    def shown_together(self) -> dict[str, list[Path]]:
        """The photos of those frames, for each view that has any."""
        found = {}
        for view, (camera, station) in self.views.items() if self.mark_layouts else ():
            steps = capture_steps(TOGETHER, station, camera)
            if paths := photos_in(self.folder, *steps):
                named = {path.stem.casefold(): path for path in paths}
                found[view] = [named[name] for name in TOGETHER_NAMES] if set(TOGETHER_NAMES) <= set(named) else paths
                if len(found[view]) != len(TOGETHER_NAMES):
                    raise SeamwrightError(
                        "photo-count",
                        f"Camera {view}: {len(paths)} photos for the {len(TOGETHER_NAMES)} frames shown together.",
                        f"Put one photo of each in {subfolder(self.folder, *steps)}, or move that folder away.",
                        views=[view],
                    )
        return found

    @property
    @fact
    def orientations(self) -> dict[str, Orientation]:
        """How to turn each camera's photos upright, by camera."""
        photos = {camera: photos_in(self.folder, "boards", camera) for camera in self.lens_kinds}
        for projector, (camera, station) in product(self.sizes, self.views.values()):
            photos[camera] += photos_in(self.folder, *capture_steps(projector, station, camera))
        return {camera: Orientation.of(paths) for camera, paths in photos.items()}

    @fact
    def orientation_of(self, view: str) -> Orientation:
        return self.orientations[self.views[view][0]]

    @property
    @fact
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

    @property
    @fact
    def board(self) -> Board | None:
        return self.site.board

    @property
    @fact
    def boards(self) -> dict[str, dict[str, Path]]:
        """The photos of the printed board, by camera and pose."""
        return {camera: board_photos(self.folder, camera) for camera in self.lens_kinds}

    @property
    @fact
    def calibration(self) -> Calibration | None:
        return self.site.calibration

    @property
    def fisheyes(self) -> list[str]:
        return [camera for camera, kind in self.lens_kinds.items() if kind == "fisheye"]

    @property
    @fact
    def has_calibration(self) -> bool:
        """Whether the site has a calibration file, or a board and photos of it."""
        shot = (photos_in(self.folder, "boards", camera) for camera in self.lens_kinds)
        return bool(self.calibration or (self.board and any(shot)))

    @fact
    def stated_focal_px(self, camera: str) -> float | None:
        """Return the focal length that the EXIF tags of a camera's photos state."""
        sets = [paths for views in self.captures.values() for v, paths in views.items() if self.views[v][0] == camera]
        return exif_focal_px([paths[0] for paths in sets])

    @property
    @fact
    def lens_files(self) -> dict[str, Path]:
        measured = {name: lens_file_of(self.folder, name) for name in self.sizes}
        paths = {name: path for name, path in measured.items() if self.digests.of([path])[0]}
        return paths | {p.name: self.folder / p.lens_file for p in self.site.projector if p.lens_file}

    @property
    @fact
    def stated_lenses(self) -> list[ProjectorEntry]:
        """The projectors, with only those settings that describe their lenses."""
        return [ProjectorEntry(name=p.name, size=p.size, throw_ratio=p.throw_ratio, lens=p.lens) for p in self.entries]

    @property
    @fact
    def entries(self) -> list[ProjectorEntry]:
        """The projectors, with all their settings."""
        return self.site.projector

    @property
    @fact
    def surface_kind(self) -> str:
        return self.site.surface.kind

    @property
    @fact
    def keeps_all(self) -> bool:
        """Whether all that the cameras read is to be lit, and not the screen alone."""
        return self.site.surface.extent == "all"

    @property
    @fact
    def typed_lengths_mm(self) -> tuple[float | None, float | None]:
        """The screen's width and its radius, of which one at most is given."""
        return self.site.surface.width_mm, self.site.surface.radius_mm

    @property
    @fact
    def marks(self) -> list[Mark]:
        return self.site.mark

    @property
    @fact
    def cad(self) -> Cad | None:
        return self.site.cad

    @property
    @fact
    def takes_uvs(self) -> bool:
        """Whether the content is placed by a model's UVs."""
        return self.site.content.kind == "uv"

    @property
    @fact
    def camera_masks(self) -> dict[str, Path]:
        """The masks that were painted on photos, by view."""
        return {view: self.folder / name for view, name in self.site.painted_masks.items()}

    @property
    @fact
    def projector_masks(self) -> dict[str, Path]:
        """The masks that were painted on frames, by projector."""
        return {entry.name: self.folder / entry.mask for entry in self.entries if entry.mask}

    @property
    @fact
    def masks_on_frames(self) -> list[Mask]:
        return [mask for mask in self.site.mask if mask.projector]

    @property
    @fact
    def blend(self) -> BlendSettings:
        return self.site.blend

    @property
    @fact
    def tracker(self) -> Tracker:
        return self.site.tracker

    @property
    @fact
    def light(self) -> LightSettings:
        return self.site.light

    @property
    def light_camera(self) -> str:
        """The camera that measures light. Only one does, since no two see colour alike."""
        return self.light.camera or next(iter(self.lens_kinds))

    @property
    @fact
    def ramps(self) -> Ramps:
        """The photos of the ramps; empty if none was shot."""
        found: Ramps = {name: {} for name in self.sizes}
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
