"""The morning check: are the seams still closed, and if not, which projector has moved?"""

import json
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from seamwright.capture.camera_group import CameraGroup
from seamwright.cli.terminal import out, track
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import Device
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.numerics.arrays import Array
from seamwright.patterns.checkerboard import default_cell_px
from seamwright.pipeline.inputs import Inputs
from seamwright.player.gl.picture import Picture
from seamwright.player.output.offscreen import offscreen
from seamwright.player.output.outputs import Look
from seamwright.quality.seam_check import CardObservation, CheckCard, movements_px, observe_card, seam_errors_px
from seamwright.workflows.photograph.devices import chosen_station, open_studio

Shoot = Callable[[str, list[Array]], dict[str, list[Array]]]  # a projector's frames to photos, by camera

_TURNED_PX = 0.7
_IN_VIEW = 0.1  # of a projector's picture


@dataclass(frozen=True)
class Check:
    good: bool
    seams: list[dict[str, object]]
    moved_px: dict[str, float]
    knocked: list[str]
    remarks: list[str]


def _in_view(points_mm: Array, cameras: dict[str, Device]) -> bool:
    points = points_mm[::8, ::8][np.isfinite(points_mm[::8, ::8, 0])]
    inside = [(np.abs(c.pixels_facing(points) / c.lens.size - 0.5) < 0.5).all(axis=-1) for c in cameras.values()]
    return bool(np.any(inside, axis=0).mean() > _IN_VIEW)


def card_frames(bundle: Bundle, cell_px: int | None) -> tuple[CheckCard, dict[str, list[Array]]]:
    """By projector, through the player's own warp, unblended."""
    card = CheckCard.covering(bundle.content_size, cell_px or max(default_cell_px(p.size) for p in bundle.projectors))
    frames: dict[str, list[Array]] = {p.name: [] for p in bundle.projectors}
    with offscreen(bundle.projectors, Look(bundle.mapping)) as renderer:
        for picture in card.pictures():
            for own, frame in zip(frames.values(), renderer.frames(Picture([picture]), blend=False), strict=True):
                own.append(np.ascontiguousarray(frame[..., 0]))
    return card, frames


def _sightings(
    bundle: Bundle, card: CheckCard, frames: dict[str, list[Array]], cameras: dict[str, Device], shoot: Shoot
) -> Iterator[tuple[str, dict[str, CardObservation]]]:
    shown = [p for p in bundle.projectors if _in_view(p.points_mm, cameras)]
    for projector in track(shown, "Checking", len(shown)):
        seen = {}
        for name, photos in shoot(projector.name, frames[projector.name]).items():
            if photos[0].shape[::-1] != (size := cameras[name].lens.size):
                raise SeamwrightError(
                    f"Camera {name} gives {photos[0].shape[1]} x {photos[0].shape[0]}, but was "
                    f"calibrated at {size[0]} x {size[1]}.",
                    "Set it back to that size.",
                )
            if sighting := observe_card(card, projector, bundle.mapping, cameras[name], photos):
                seen[name] = sighting
        yield projector.name, seen


def check(
    bundle: Bundle,
    card: CheckCard,
    frames: dict[str, list[Array]],
    cameras: dict[str, Device],
    shoot: Shoot,
    limit_px: float,
) -> Check:
    sightings = dict(_sightings(bundle, card, frames, cameras, shoot))
    seams, (moved, turned) = seam_errors_px(sightings), movements_px(sightings, cameras)
    lost = [name for name, own in sightings.items() if not own]
    open_seams = {pair: error for pair, error in seams.items() if error > limit_px}
    # A seam can open by more than either side has moved.
    blamed = {max(pair, key=moved.__getitem__) for pair in open_seams}
    knocked = [name for name in sightings if name in lost or name in blamed or moved[name] > limit_px]
    remarks = [f"{name} is dark, or its picture is far from where it was." for name in lost]
    remarks += [f"{name} has moved by {moved[name]:.1f} px." for name in knocked if name not in lost]
    unsteady = [name for name, shift in turned.items() if shift > _TURNED_PX]
    remarks += [f"Camera {name} has turned by {turned[name]:.1f} px." for name in unsteady]
    unmeasured = [
        s
        for s in bundle.seams
        if s.projectors not in seams and s.length_share > 0.1 and all(sightings.get(n) for n in s.projectors)
    ]
    remarks += [f"The seam of {' and '.join(s.projectors)} is too narrow to measure." for s in unmeasured]
    if knocked and (unsteady or len(knocked) == len(sightings) > 1):
        remarks.append(
            "The cameras may have moved too. Capture all again with `seamwright capture SITE --again`, then run."
        )
    elif knocked:
        flags = " ".join(f'--projector "{name}"' for name in knocked)
        remarks.append(
            f"Capture again with `seamwright capture SITE {flags}`, then run. The picture will stay in place."
        )
    listed = [{"projectors": pair, "error_px": error} for pair, error in seams.items()]
    return Check(bool(sightings) and not knocked, listed, moved, knocked, remarks)


def _live(studio: CameraGroup, inputs: Inputs) -> Shoot:
    def shoot(projector: str, frames: list[Array]) -> dict[str, list[Array]]:
        code = studio.probe(projector, frames[2], frames[3])  # only its signs are read, so any exposure will do
        studio.lock_exposures({})
        shots = [*(studio.shoot(projector, frame) for frame in frames[:2]), *code]
        return {c: [inputs.ways_up[c].turned(shot[c].image) for shot in shots] for c in studio.seeing}

    return shoot


def verify_site(folder: Path, path: Path, station_name: str | None, limit_px: float, as_json: bool) -> bool:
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
    with open_studio(used, list(frames)) as studio:
        result = check(bundle, card, frames, cameras, _live(studio, inputs), limit_px)
    if as_json:
        out.print(json.dumps(asdict(result), indent=1))
        return result.good
    for seam in result.seams:
        out.print("{0[0]} and {0[1]}: {1:.2f} px".format(*seam.values()))
    for remark in result.remarks:
        out.print(remark.replace("capture SITE", f'capture "{folder}"'), style="yellow")
    words = f"Every seam is within {limit_px:g} px." if result.good else "The picture is NOT in line."
    out.print(words, style="bold green" if result.good else "bold yellow")
    return result.good
