"""Photographing a planned rig in simulation, into a site on disk."""

import io
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import tomlkit
from PIL import Image

from seamwright.capture.brackets import LIGHT_FOLDER, exposure_name
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.settings import read_settings
from seamwright.model.findings import finding_figures, note
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.model.numerics.threads import one_blas_thread, thread_map
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site_folder import SITE_FILE
from seamwright.patterns.ramps import RAMP_COLOURS, RAMP_NAMES
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.patterns.together.frames import TOGETHER_NAMES, MarkLayout, can_show_together
from seamwright.pipeline.figures import Figures
from seamwright.simulate.boards import board_poses, light_from_board, optics_at_board_time, swayed
from seamwright.simulate.camera import SimulatedCamera, develop, exif_of
from seamwright.simulate.light import EXPOSURES_S, RampPhotographer
from seamwright.simulate.motion import camera_turns, projector_during
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.planning import plan_figures
from seamwright.simulate.rig import PlannedProjector, Rig
from seamwright.simulate.room import SimulatedRoom

RIG_RECORD = "simulated.toml"
_JPEG_QUALITY = 90  # a camera's "fine"
_WORTH_A_SHOT = 0.08  # of a picture; an installer would not photograph a projector of which less is in view


def _toml(comment: str, tables: dict[str, object]) -> bytes:
    return f"# {comment}\n{tomlkit.dumps(tables)}".encode()


def site_file(rig: Rig) -> bytes:
    """Return the site.toml that an installer would write for a rig."""
    tables = rig.site().model_dump(exclude_defaults=True)
    tables["projector"] = tables.pop("projector")  # last, since they are what one most often adds to
    return _toml("A simulated site: no photo here comes from a real camera.", tables)


def claim_folder(folder: Path, rig: Rig) -> None:
    """Mark a folder as this rig's. One that holds another site is refused, so that no real photo is mixed in."""
    record = folder / RIG_RECORD
    if record.exists() and read_settings(record, Rig) == rig:
        return
    if any((folder / name).exists() for name in (RIG_RECORD, SITE_FILE, "boards", "captures")):
        raise SeamwrightError(
            "output-in-the-way",
            f"{folder} already holds another site, and was left as it is.",
            "Name a new folder.",
            files=[folder],
        )
    write_bytes(record, _toml("The photos here are simulated, from this rig.", rig.model_dump(exclude_none=True)))


def _encoded(photo: Array, suffix: str, exif: Image.Exif | None) -> bytes:
    if exif is not None and suffix == ".jpg":
        Image.fromarray(photo).save(stream := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY, exif=exif)
        return stream.getvalue()
    options = [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY] if suffix == ".jpg" else []
    return cv2.imencode(suffix, photo, options)[1].tobytes()


def _save_missing(
    paths: Sequence[Path], photos: Iterable[Array], label: str, progress: Progress, exif: Image.Exif | None = None
) -> None:
    if not all(path.exists() for path in paths):
        for path, photo in progress.track(zip(paths, photos, strict=True), label, len(paths)):
            if not path.exists():
                write_bytes(path, _encoded(photo, path.suffix, exif))


def _in_sight(projector: PlannedProjector, station: str, rig: Rig, room: SimulatedRoom) -> bool:
    """Tell whether an installer would trouble to photograph a projector from a station."""
    camera = SimulatedOptics(next(place for place in rig.station if place.name == station).carried(rig.camera[0]))
    lit = room.seen_by(
        SimulatedOptics(projector), (pixel_grid(20, 20).reshape(-1, 2) + 0.5) / 20 * projector.size
    ).points
    return bool(np.isfinite(room.pixels_reaching(camera, lit)).mean() > _WORTH_A_SHOT)


def _sets(
    rig: Rig, camera: SimulatedCamera, shown: list[PlannedProjector], first_station: bool
) -> Iterator[tuple[str, list[str], Iterator[Array]]]:
    """Yield each set that a camera shoots at a station: its folder, its frames' names, and their direct light."""
    site = rig.site()
    together = rig.photos.together and can_show_together(site)
    layouts = {entry.name: MarkLayout.of(site, entry) for entry in site.projector}
    unmoved = {plan.name: SimulatedOptics(plan) for plan in shown}  # the camera knows them, and traces each once

    def optics(plan: PlannedProjector, during: str) -> SimulatedOptics:
        hung = projector_during(rig, plan, during if first_station else TOGETHER)
        return unmoved[plan.name] if hung == plan else SimulatedOptics(hung)

    def lights(plan: PlannedProjector) -> Iterator[Array]:
        yield from camera.exposed(
            optics(plan, plan.name), frame_images(sequence_for(rig.patterns, plan.size)), rig.photos
        )

    def summed_marks() -> Iterator[Array]:
        totals = np.zeros((len(TOGETHER_NAMES), *camera.reflectance.shape), np.float32)
        for plan in shown:
            totals += list(camera.exposed(optics(plan, TOGETHER), layouts[plan.name].images(), rig.photos))
        yield from totals

    for plan in shown:
        yield plan.name, frame_names(sequence_for(rig.patterns, plan.size)), lights(plan)
    if together and shown:
        yield TOGETHER, TOGETHER_NAMES, summed_marks()


def _photograph(
    rig: Rig, folder: Path, room: SimulatedRoom, poses: list[Pose], progress: Progress, number: int
) -> None:
    """Save all the photos that one camera takes, but for those that are there already."""
    settings, plan = rig.photos, rig.camera[number]
    camera, rng = SimulatedCamera(SimulatedOptics(plan), room), np.random.default_rng([settings.seed, number])
    faults, mishaps = rig.board_faults, np.random.default_rng([settings.seed, number, 1])
    at_boards = (
        SimulatedCamera(optics_at_board_time(plan, faults, mishaps), room) if faults.knock or faults.refocus else camera
    )
    paths = [folder / "boards" / plan.name / f"{pose:02}.{settings.format}" for pose in range(len(poses))]
    lights = light_from_board(rig.board, at_boards, swayed(poses, faults, mishaps), faults.bend_mm)
    _save_missing(
        paths,
        (develop(light, settings, rng) for light in lights),
        f"Photographing boards, camera {plan.name}",
        progress,
    )
    stations = {station.name: station.carried(plan) for station in rig.station} or {"": plan}
    for visit, (station, carried) in enumerate(stations.items()):
        camera = SimulatedCamera(SimulatedOptics(carried), room) if station else camera
        shown = [p for p in rig.projector if not station or _in_sight(p, station, rig, room)]
        for name, frames, lights in _sets(rig, camera, shown, first_station=visit == 0):
            paths = [
                folder / "captures" / name / station / plan.name / f"{frame}.{settings.format}" for frame in frames
            ]
            turns = camera_turns(rig, number, visit, name, len(frames))
            shots = (camera.record(light, settings, rng, turn) for light, turn in zip(lights, turns, strict=True))
            label = f"Photographing {name}, camera {view_name(plan.name, station)}"
            _save_missing(paths, shots, label, progress, exif_of(camera.optics) if settings.exif else None)
        if settings.ramps and not number:
            ramps = RampPhotographer(camera, rig.projector, settings)
            for projector, seconds in product(shown, EXPOSURES_S):
                target = folder / LIGHT_FOLDER / projector.name / station / plan.name / exposure_name(seconds)
                paths = [target / f"{name}.{settings.format}" for name in RAMP_NAMES]
                shots = (
                    rgb[..., ::-1] for rgb in ramps.photos(rig.projector.index(projector), RAMP_COLOURS, seconds, rng)
                )
                _save_missing(paths, shots, f"Photographing ramps of {projector.name}", progress)


def plan_rig(rig: Rig, progress: Progress = SILENT) -> Figures:
    """Return what a rig would give on its screen, without taking any photo."""
    with progress.step("Planning"), one_blas_thread():
        figures = plan_figures(rig)
    missing = [name for name, found in figures["projectors"].items() if not found["coverage"]]
    notes = [note("plan-misses", f"{name} misses the screen.", projectors=[name]) for name in missing]
    if not any(plan.lumens for plan in rig.projector):
        notes.insert(
            0, note("plan-without-lumens", "The lux are not known.", "Give each [[projector]] its lumens, to see them.")
        )
    return figures | finding_figures(notes)


def simulate_site(rig: Rig, folder: Path, progress: Progress = SILENT) -> Path:
    """Write a rig's site.toml and photos into a folder, and return it. An interrupted simulation is carried on."""
    settings, room = rig.photos, SimulatedRoom(rig)
    cameras = [SimulatedOptics(plan) for plan in rig.camera]
    poses = board_poses(rig.board, cameras, np.random.default_rng(settings.seed)) if settings.boards else []
    claim_folder(folder, rig)
    if not (folder / SITE_FILE).exists():
        write_bytes(folder / SITE_FILE, site_file(rig))
    with one_blas_thread():
        list(thread_map(partial(_photograph, rig, folder, room, poses, progress), range(len(rig.camera)), at_once=2))
    return folder
