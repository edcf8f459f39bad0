"""The morning check: are the seams still closed, and if not, which projector has moved?"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from seamwright.capture.camera_group import CameraGroup
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.patterns.checkerboard import default_cell_px
from seamwright.pipeline.inputs import Inputs
from seamwright.player.gl.picture import Picture
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import OutputSettings
from seamwright.quality.seam_check import CardObservation, CheckCard, movements_px, observe_card, seam_errors_px
from seamwright.workflows.photograph.devices import chosen_station, open_camera_group

TakePhotos = Callable[[str, list[Array]], dict[str, list[Array]]]  # a projector's frames to photos, by camera

_TURNED_PX = 0.7  # camera pixels; a steady tripod drifts by less
_IN_VIEW = 0.1  # of a projector's picture; with less, a station cannot check it


@dataclass(frozen=True)
class SeamCheck:
    """What the check found. The fields are the keys of `--json`."""

    good: bool
    seams: list[dict[str, object]]
    moved_px: dict[str, float]
    knocked: list[str]
    remarks: list[str]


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
) -> Iterator[tuple[str, dict[str, CardObservation]]]:
    """Photograph each projector that is in view, and yield its name and what each camera saw of the card."""
    shown = [p for p in bundle.projectors if _in_view(p.points_mm, cameras)]
    for projector in progress.track(shown, "Checking", len(shown)):
        seen = {}
        for name, photos in shoot(projector.name, frames[projector.name]).items():
            if photos[0].shape[::-1] != (size := cameras[name].lens.size):
                raise SeamwrightError(
                    f"Camera {name} gives {photos[0].shape[1]} x {photos[0].shape[0]}, but was "
                    f"calibrated at {size[0]} x {size[1]}.",
                    "Set it back to that size.",
                )
            if observation := observe_card(card, projector, bundle.mapping, cameras[name], photos):
                seen[name] = observation
        yield projector.name, seen


def check_seams(
    bundle: Bundle,
    card: CheckCard,
    frames: dict[str, list[Array]],
    cameras: dict[str, Device],
    shoot: TakePhotos,
    limit_px: float,
    progress: Progress = SILENT,
) -> SeamCheck:
    """Measure the seams from new photos, and name the projectors that have moved."""
    observations = dict(_observe(bundle, card, frames, cameras, shoot, progress))
    seams, (moved, turned) = seam_errors_px(observations), movements_px(observations, cameras)
    lost = [name for name, seen in observations.items() if not seen]
    open_seams = {pair: error for pair, error in seams.items() if error > limit_px}
    # A seam can open by more than either side has moved.
    blamed = {max(pair, key=moved.__getitem__) for pair in open_seams}
    knocked = [name for name in observations if name in lost or name in blamed or moved[name] > limit_px]
    remarks = [f"{name} is dark, or its picture is far from where it was." for name in lost]
    remarks += [f"{name} has moved by {moved[name]:.1f} px." for name in knocked if name not in lost]
    unsteady = [name for name, shift in turned.items() if shift > _TURNED_PX]
    remarks += [f"Camera {name} has turned by {turned[name]:.1f} px." for name in unsteady]
    unmeasured = [
        s
        for s in bundle.seams
        if s.projectors not in seams and s.length_share > 0.1 and all(observations.get(n) for n in s.projectors)
    ]
    remarks += [f"The seam of {' and '.join(s.projectors)} is too narrow to measure." for s in unmeasured]
    if knocked and (unsteady or len(knocked) == len(observations) > 1):
        remarks.append(
            "The cameras may have moved too. Capture all again with `seamwright capture SITE --again`, then run."
        )
    elif knocked:
        flags = " ".join(f'--projector "{name}"' for name in knocked)
        remarks.append(
            f"Capture again with `seamwright capture SITE {flags}`, then run. The picture will stay in place."
        )
    listed = [{"projectors": pair, "error_px": error} for pair, error in seams.items()]
    return SeamCheck(bool(observations) and not knocked, listed, moved, knocked, remarks)


def _live(group: CameraGroup, inputs: Inputs) -> TakePhotos:
    def shoot(projector: str, frames: list[Array]) -> dict[str, list[Array]]:
        code = group.probe(projector, frames[2], frames[3])  # only its signs are read, so any exposure will do
        group.lock_exposures({})
        shots = [*(group.photograph(projector, frame) for frame in frames[:2]), *code]
        return {c: [inputs.orientations[c].turned(shot[c].image) for shot in shots] for c in group.seeing}

    return shoot


def verify_site(
    folder: Path, path: Path, station_name: str | None, limit_px: float, progress: Progress = SILENT
) -> SeamCheck:
    """Show a card through the bundle at `path`, and measure its seams with the site's tethered cameras."""
    inputs, bundle = Inputs(folder), read_bundle(path)
    site, station = inputs.site, chosen_station(inputs.site, folder, station_name)
    cameras = {
        c.name: bundle.cameras[view] for c in site.camera if (view := view_name(c.name, station)) in bundle.cameras
    }
    if not cameras or [(p.name, p.size) for p in bundle.projectors] != [(p.name, p.size) for p in site.projector]:
        raise SeamwrightError(
            f"{path} has other projectors or cameras than {inputs.file}.", "Name this site's bundle with --bundle."
        )
    card, frames = card_frames(bundle, site.patterns.cell_px)
    used = site.model_copy(update={"camera": [entry for entry in site.camera if entry.name in cameras]})
    with open_camera_group(used, list(frames), progress) as group:
        return check_seams(bundle, card, frames, cameras, _live(group, inputs), limit_px, progress)
