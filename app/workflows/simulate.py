"""Simulated sites on disk, and the demo."""

import io
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path

import cv2
import numpy as np
import tomli_w
from PIL import Image

import seamwright.simulate
from seamwright.api import calibrate, render
from seamwright.capture.brackets import LIGHT_FOLDER, exposure_name
from seamwright.cli.terminal import track
from seamwright.model.bundle import read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.files.images import read_picture, write_png
from seamwright.model.files.settings import read_settings
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Array, pixel_grid
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import SITE_FILE
from seamwright.patterns.ramps import RAMP_COLOURS, RAMP_NAMES
from seamwright.patterns.sequence import frame_images, frame_names, sequence_for
from seamwright.simulate.audience import placed_by_hand, side_by_side
from seamwright.simulate.boards import before_mishaps, board_poses, light_from_board, swayed
from seamwright.simulate.camera import SimulatedCamera, develop, exif_of
from seamwright.simulate.card import dome_card
from seamwright.simulate.light import EXPOSURES_S, RampShoot
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import PlannedProjector, Rig
from seamwright.simulate.room import SimulatedRoom

DEMO_RIG = Path(seamwright.simulate.__file__).with_name("dome.toml")
RIG_RECORD = "simulated.toml"
_JPEG_QUALITY = 90
_WORTH_A_SHOT = 0.08  # of a picture


def _toml(comment: str, tables: dict[str, object]) -> bytes:
    return f"# {comment}\n{tomli_w.dumps(tables)}".encode()


def site_file(rig: Rig) -> bytes:
    tables = rig.site().model_dump(exclude_defaults=True)
    return _toml("A simulated site: no photo here comes from a real camera.", tables)


def _claim(folder: Path, rig: Rig) -> None:
    """A simulation goes only into a new folder or its own, so that it never mixes with real photos."""
    record = folder / RIG_RECORD
    if record.exists() and read_settings(record, Rig) == rig:
        return
    if any((folder / name).exists() for name in (RIG_RECORD, SITE_FILE, "boards", "captures")):
        raise SeamwrightError(f"{folder} already holds another site, and was left as it is.", "Name a new folder.")
    write_bytes(record, _toml("The photos here are simulated, from this rig.", rig.model_dump(exclude_none=True)))


def _encoded(photo: Array, suffix: str, exif: Image.Exif | None) -> bytes:
    if exif is not None and suffix == ".jpg":
        Image.fromarray(photo).save(stream := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY, exif=exif)
        return stream.getvalue()
    return cv2.imencode(suffix, photo, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY] if suffix == ".jpg" else [])[
        1
    ].tobytes()


def _save_missing(paths: Sequence[Path], photos: Iterable[Array], label: str, exif: Image.Exif | None = None) -> None:
    if not all(path.exists() for path in paths):
        for path, photo in track(zip(paths, photos, strict=True), label, len(paths)):
            if not path.exists():
                write_bytes(path, _encoded(photo, path.suffix, exif))


def _in_sight(projector: PlannedProjector, station: str, rig: Rig, scene: SimulatedRoom) -> bool:
    """Whether an installer would trouble to photograph it from there."""
    camera = SimulatedOptics(next(own for own in rig.station if own.name == station).carried(rig.camera[0]))
    lit = scene.seen_by(
        SimulatedOptics(projector), (pixel_grid(20, 20).reshape(-1, 2) + 0.5) / 20 * projector.size
    ).points
    return bool(np.isfinite(scene.pixels_reaching(camera, lit)).mean() > _WORTH_A_SHOT)


def _save_ramps(
    rig: Rig, folder: Path, shoot: RampShoot, station: str, shown: list[PlannedProjector], rng: np.random.Generator
) -> None:
    for plan, seconds in product(shown, EXPOSURES_S):
        own = folder / LIGHT_FOLDER / plan.name / station / rig.camera[0].name / exposure_name(seconds)
        photos = (photo[..., ::-1] for photo in shoot.photos(rig.projector.index(plan), RAMP_COLOURS, seconds, rng))
        _save_missing(
            [own / f"{name}.{rig.photos.format}" for name in RAMP_NAMES], photos, f"Photographing ramps of {plan.name}"
        )


def _photograph(rig: Rig, folder: Path, scene: SimulatedRoom, poses: list[Pose], number: int) -> None:
    """All that one camera shoots."""
    look, plan = rig.photos, rig.camera[number]
    camera, rng = SimulatedCamera(SimulatedOptics(plan), scene), np.random.default_rng([look.seed, number])
    faults, mishaps = rig.board_faults, np.random.default_rng([look.seed, number, 1])
    at_boards = (
        SimulatedCamera(before_mishaps(plan, faults, mishaps), scene) if faults.knock or faults.refocus else camera
    )
    paths = [folder / "boards" / plan.name / f"{pose:02}.{look.format}" for pose in range(len(poses))]
    lights = light_from_board(rig.board, at_boards, swayed(poses, faults, mishaps), faults.bend_mm)
    _save_missing(paths, (develop(light, look, rng) for light in lights), f"Photographing boards, camera {plan.name}")
    stations = {station.name: station.carried(plan) for station in rig.station} or {"": plan}
    for station, carried in stations.items():
        camera = SimulatedCamera(SimulatedOptics(carried), scene) if station else camera
        shown = [p for p in rig.projector if not station or _in_sight(p, station, rig, scene)]
        for projector in shown:
            sequence = sequence_for(rig.patterns, projector.size)
            own = folder / "captures" / projector.name / station / plan.name
            paths = [own / f"{name}.{look.format}" for name in frame_names(sequence)]
            shots = camera.photograph(SimulatedOptics(projector), frame_images(sequence), look, rng)
            label = f"Photographing {projector.name}, camera {view_name(plan.name, station)}"
            _save_missing(paths, shots, label, exif_of(camera.optics) if look.exif else None)
        if look.ramps and not number:
            _save_ramps(rig, folder, RampShoot(camera, rig.projector, look), station, shown, rng)


def simulate_site(rig: Rig, folder: Path) -> None:
    look, scene = rig.photos, SimulatedRoom(rig)
    cameras = [SimulatedOptics(plan) for plan in rig.camera]
    poses = board_poses(rig.board, cameras, np.random.default_rng(look.seed)) if look.boards else []
    _claim(folder, rig)
    if not (folder / SITE_FILE).exists():
        write_bytes(folder / SITE_FILE, site_file(rig))
    list(thread_map(partial(_photograph, rig, folder, scene, poses), range(len(rig.camera)), at_once=2))


def run_demo(folder: Path) -> tuple[Path, Path]:
    """Returns the bundle and the before-and-after picture."""
    rig = read_settings(DEMO_RIG, Rig)
    bundle_path, card_path, picture_path = (folder / name for name in ("site.bundle", "card.png", "before-after.png"))
    simulate_site(rig, folder)
    calibrate(folder, bundle_path)
    card, bundle = dome_card(), read_bundle(bundle_path)
    write_png(card_path, card)
    shows = {
        "Before: aligned by hand (simulated)": [placed_by_hand(card, bundle.mapping, p) for p in bundle.projectors],
        "After (simulated)": [read_picture(path) for path in render(bundle_path, card_path, folder / "frames")],
    }
    write_png(picture_path, side_by_side(rig, shows))
    return bundle_path, picture_path
