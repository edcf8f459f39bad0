"""Checking on a later day whether the seams are still closed, and if not, which projector has moved."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from seamwright.capture.camera_group import CameraGroup
from seamwright.model.bundle import Bundle, Projector, Seam, open_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.shell import typed_command
from seamwright.patterns.checkerboard import default_cell_px
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.inputs import Inputs
from seamwright.player.control.running_shows import shows_paused
from seamwright.player.gl.picture import Picture
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import OutputSettings
from seamwright.quality.seam_check import CardObservation, CheckCard, movements_px, observe_card, seam_errors_px
from seamwright.workflows.photograph.devices import ATTACHED, Hardware, chosen_station, open_camera_group

TakePhotos = Callable[[str, list[Array]], dict[str, list[Array]]]  # a projector's frames to photos, by camera

_TURNED_PX = 0.7  # camera pixels; a steady tripod drifts by less
_IN_VIEW = 0.1  # of a projector's picture; with less, a station cannot check it
# An overlap that is both shorter than this share of the picture's width, and smaller than this share of its area, is
# two corners that touch, or a sliver that a third projector covers. The card has too few corners to measure it.
_SHORT_SEAM, _SMALL_SEAM = 0.1, 0.05


class MeasuredSeam(TypedDict):
    projectors: tuple[str, str]
    error_px: float


@dataclass(frozen=True)
class SeamCheck:
    """What the check found."""

    good: bool  # all was measured, and nothing has moved
    seams: list[MeasuredSeam]
    moved_px: dict[str, float]
    knocked: list[str]
    findings: list[Finding]
    out_of_view: list[str]  # projectors
    unmeasured: list[tuple[str, str]]  # seams, but for slivers and touching corners
    dark: list[str]  # projectors, which count as knocked too
    turned: list[str]  # cameras

    @property
    def astray(self) -> list[str]:
        """The projectors that `recalibrate` can mend."""
        return [name for name in self.knocked if name not in self.dark]

    @property
    def figures(self) -> Figures:
        """The result as `--json` gives it."""
        return asdict(self) | {"remarks": list(map(str, self.findings))}


def _in_view(points_mm: Array, cameras: dict[str, Device]) -> bool:
    points = points_mm[::8, ::8][np.isfinite(points_mm[::8, ::8, 0])]
    inside = [(np.abs(c.project_visible(points) / c.lens.size - 0.5) < 0.5).all(axis=-1) for c in cameras.values()]
    return bool(np.any(inside, axis=0).mean() > _IN_VIEW)


def card_frames(bundle: Bundle, cell_px: int | None) -> tuple[CheckCard, dict[str, list[Array]]]:
    """Return the check card, and each projector's frames of it: through the player's own warp, unblended."""
    card = CheckCard.covering(bundle.content_size, cell_px or max(default_cell_px(p.size) for p in bundle.projectors))
    frames: dict[str, list[Array]] = {p.name: [] for p in bundle.projectors}
    with offscreen(bundle.projectors, OutputSettings(bundle.mapping)) as renderer:
        for picture in card.pictures():
            for shown, frame in zip(frames.values(), renderer.frames(Picture([picture]), blend=False), strict=True):
                shown.append(np.ascontiguousarray(frame[..., 0]))
    return card, frames


def _observe(
    bundle: Bundle,
    card: CheckCard,
    frames: dict[str, list[Array]],
    cameras: dict[str, Device],
    shoot: TakePhotos,
    progress: Progress,
) -> Iterator[tuple[str, dict[str, CardObservation], bool]]:
    """Photograph each projector in view. Yield its name, what each camera saw of the card, and whether it was dark."""
    shown = [p for p in bundle.projectors if _in_view(p.points_mm, cameras)]
    for projector in progress.track(shown, "Checking", len(shown)):
        seen, by_camera = {}, shoot(projector.name, frames[projector.name])
        for name, photos in by_camera.items():
            if photos[0].shape[::-1] != (size := cameras[name].lens.size):
                raise SeamwrightError(
                    "photos-unlike",
                    f"Camera {name} gives {photos[0].shape[1]} x {photos[0].shape[0]}, but was "
                    f"calibrated at {size[0]} x {size[1]}.",
                    "Set it back to that size.",
                    views=[name],
                )
            if observation := observe_card(card, projector, bundle.mapping, cameras[name], photos):
                seen[name] = observation
        yield projector.name, seen, not by_camera


def _matters(seam: Seam, bundle: Bundle) -> bool:
    width, height = next(p.size for p in bundle.projectors if p.name == seam.projectors[0])
    return seam.length_share > _SHORT_SEAM or seam.area_px > _SMALL_SEAM * width * height


def _out_of_view(projector: Projector, bundle: Bundle) -> Finding:
    views = [view for view, camera in bundle.cameras.items() if _in_view(projector.points_mm, {view: camera})]
    remedy = f"It is in view of camera {' and '.join(views)}." if views else ""
    sentence = f"{projector.name} is out of view, so it was not checked."
    return doubt("projector-unchecked", sentence, remedy, projectors=[projector.name])


def _unmeasured(pair: tuple[str, str], observations: dict[str, dict[str, CardObservation]]) -> Finding:
    if unseen := [name for name in pair if not observations.get(name)]:
        cause, remedy = f"the card was not found on {' or '.join(unseen)}", ""
    elif not set(observations[pair[0]]) & set(observations[pair[1]]):
        cause, remedy = "no camera sees both", ""
    else:
        cause, remedy = "it is hidden, out of view or too narrow", "Clear the view of it, or widen the overlap."
    sentence = f"The seam of {' and '.join(pair)} could not be measured: {cause}."
    return doubt("seam-unchecked", sentence, remedy, projectors=pair)


def _knock(name: str, is_dark: bool, moved_px: float | None) -> Finding:
    if is_dark:
        remedy = "Check that it is on and unshuttered, and on the right display."
        return doubt("projector-dark", f"{name} is dark.", remedy, projectors=[name])
    how = (
        "is hidden, or its picture is far from where it was" if moved_px is None else f"has moved by {moved_px:.1f} px"
    )
    return doubt("projector-moved", f"{name} {how}.", "", projectors=[name])


def _with_remedy(check: SeamCheck, folder: Path, path: Path, station: str | None) -> SeamCheck:
    """Add the command that mends what has moved, if anything has."""
    if not check.astray:
        return check
    options: list[str | Path] = [] if path == folder / "site.bundle" else ["--bundle", path]
    command = typed_command("recalibrate", folder, *options, *(["--station", station] if station else []))
    cameras_too = check.turned or len(check.astray) == len({*check.moved_px, *check.knocked}) > 1
    sentence = "The cameras may have moved too." if cameras_too else "The picture can be kept in place."
    mend = note("mendable", sentence, f"Mend it with: {command}", projectors=check.astray)
    return replace(check, findings=[*check.findings, mend])


def check_seams(
    bundle: Bundle,
    card: CheckCard,
    frames: dict[str, list[Array]],
    cameras: dict[str, Device],
    shoot: TakePhotos,
    limit_px: float,
    progress: Progress = SILENT,
) -> SeamCheck:
    """Measure the seams from new photos, and name the projectors that have moved and all that could not be checked."""
    found = list(_observe(bundle, card, frames, cameras, shoot, progress))
    observations, dark = {name: seen for name, seen, _ in found}, [name for name, _, is_dark in found if is_dark]
    seams, (moved, turned) = seam_errors_px(observations), movements_px(observations, cameras)
    lost = [name for name, seen in observations.items() if not seen]
    open_seams = {pair: error for pair, error in seams.items() if error > limit_px}
    # A seam can open by more than either side has moved.
    blamed = {max(pair, key=moved.__getitem__) for pair in open_seams}
    knocked = [name for name in observations if name in lost or name in blamed or moved[name] > limit_px]
    remarks = [_knock(name, name in dark, None if name in lost else moved[name]) for name in knocked]
    unsteady = [name for name, shift in turned.items() if shift > _TURNED_PX]
    remarks += [note("camera-turned", f"Camera {c} has turned by {turned[c]:.1f} px.", views=[c]) for c in unsteady]
    out_of_view = [p for p in bundle.projectors if p.name not in observations]
    remarks += [_out_of_view(projector, bundle) for projector in out_of_view]
    unmeasured = [s.projectors for s in bundle.seams if s.projectors not in seams and _matters(s, bundle)]
    remarks += [_unmeasured(pair, observations) for pair in unmeasured]
    listed = [MeasuredSeam(projectors=pair, error_px=error) for pair, error in seams.items()]
    good = not (knocked or out_of_view or unmeasured)
    return SeamCheck(good, listed, moved, knocked, remarks, [p.name for p in out_of_view], unmeasured, dark, unsteady)


def _live(group: CameraGroup, inputs: Inputs) -> TakePhotos:
    def shoot(projector: str, frames: list[Array]) -> dict[str, list[Array]]:
        code = group.probe(projector, frames[2], frames[3])  # only its signs are read, so any exposure will do
        group.lock_exposures({})
        shots = [*(group.photograph(projector, frame) for frame in frames[:2]), *code]
        return {c: [inputs.orientations[c].turned(shot[c].image) for shot in shots] for c in group.seeing}

    return shoot


def verify_site(
    folder: Path,
    path: Path,
    station_name: str | None,
    limit_px: float,
    progress: Progress = SILENT,
    hardware: Hardware = ATTACHED,
) -> SeamCheck:
    """Show a card through the bundle at `path`, and measure its seams with the site's tethered cameras.

    Shows that play the bundle on this machine are paused meanwhile.
    """
    bundle = open_bundle(path, progress)
    with shows_paused(path):
        check = verify_bundle(folder, bundle, path, station_name, limit_px, progress, hardware)
    return _with_remedy(check, folder, path, station_name)


def verify_bundle(
    folder: Path,
    bundle: Bundle,
    path: Path,
    station_name: str | None,
    limit_px: float,
    progress: Progress,
    hardware: Hardware,
) -> SeamCheck:
    """Measure the seams of a bundle that is in memory, as `verify_site` does. Errors call it `path`."""
    inputs = Inputs(folder)
    site, station = inputs.site, chosen_station(inputs.site, folder, station_name)
    cameras = {
        c.name: bundle.cameras[view] for c in site.camera if (view := view_name(c.name, station)) in bundle.cameras
    }
    if not cameras or [(p.name, p.size) for p in bundle.projectors] != [(p.name, p.size) for p in site.projector]:
        raise SeamwrightError(
            "no-such-name",
            f"{path} has other projectors or cameras than {inputs.file}.",
            "Name this site's bundle with --bundle.",
            files=[path],
        )
    card, frames = card_frames(bundle, site.patterns.cell_px)
    used = site.model_copy(update={"camera": [entry for entry in site.camera if entry.name in cameras]})
    with open_camera_group(used, list(frames), progress, hardware, station) as group:
        return check_seams(bundle, card, frames, cameras, _live(group, inputs), limit_px, progress)
