"""The demo's picture: a test card on the screen as a viewer sees it, before and after calibration."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from seamwright.model.bundle import Projector
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, homogeneous, length, pixel_grid
from seamwright.simulate.camera import SimulatedCamera, encoded
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import Rig
from seamwright.simulate.room import SimulatedRoom

_SIDE_PX = 800  # of each view; two side by side fit a laptop's screen
_ROOM_LIGHT = 0.006  # of white: just enough to make out the unlit screen


def dome_card(side: int = 2048) -> Array:
    """Return a square RGB test card of rings and spokes over a colour wheel."""
    x_y = (pixel_grid(side, side) + 0.5) / (side / 2) - 1
    radius, angle = length(x_y), np.arctan2(x_y[..., 1], x_y[..., 0])
    hsv = np.dstack([np.degrees(angle) % 360, 0.25 + 0.5 * np.minimum(radius, 1), np.full_like(radius, 0.72)])
    colour = cv2.cvtColor(hsv.astype(np.float32), cv2.COLOR_HSV2RGB)
    to_ring = np.abs((radius * 8 + 0.5) % 1 - 0.5) / 8
    to_spoke = np.abs((angle * 12 / np.pi + 0.5) % 1 - 0.5) * np.pi / 12 * radius + (radius < 1 / 8)
    line = np.clip((0.004 - np.minimum(to_ring, to_spoke)) * side / 2, 0, 1)[..., None]
    card = Image.fromarray(np.rint(255 * (colour + (1 - colour) * line)).astype(np.uint8))
    draw = ImageDraw.Draw(card)
    for text, height, size in (("Seamwright", 0.5, 0.14), ("up", 0.18, 0.07)):
        font = ImageFont.load_default(size * side)
        draw.text((side / 2, height * side), text, "white", font, "mm", stroke_width=side // 250, stroke_fill="#1c2333")
    return np.asarray(card)


def uncorrected(picture: Array, mapping: Mapping, projector: Projector) -> Array:
    """Return a projector's part of the picture, only turned and scaled to fit its frame: with no warp and no blend."""
    places = mapping.places(projector.points_mm) * picture.shape[1::-1] - 0.5
    shown = np.isfinite(places[..., 0])
    affine = np.linalg.lstsq(homogeneous(node_pixels(projector.size, projector.step_px)[shown]), places[shown])[0]
    return cv2.warpAffine(picture, affine.T, projector.size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)


def side_by_side(rig: Rig, shows: dict[str, list[Array]]) -> Array:
    """Return one captioned view, from between the cameras, for each set of the projectors' frames."""
    first = rig.camera[0]
    middle = tuple(np.mean([camera.at_mm for camera in rig.camera], axis=0))
    throw = first.throw_ratio * first.size[0] / first.size[1]
    plan = first.model_copy(update={"at_mm": middle, "size": (_SIDE_PX,) * 2, "throw_ratio": throw * 0.9, "barrel": 0})
    viewer = SimulatedCamera(SimulatedOptics(plan), SimulatedRoom(rig))
    frames_by_projector = zip(rig.projector, zip(*shows.values(), strict=True), strict=True)
    lights = np.sum([list(viewer.light_from(SimulatedOptics(p), frames)) for p, frames in frames_by_projector], axis=0)
    lights = lights / np.percentile(lights[-1], 99.5) * 0.9 + _ROOM_LIGHT * viewer.reflectance[..., None]
    sheet = Image.fromarray(encoded(np.hstack(lights)))
    draw = ImageDraw.Draw(sheet)
    for number, caption in enumerate(shows):
        place = (number + 0.5) * _SIDE_PX, _SIDE_PX - 26
        draw.text(place, caption, "white", ImageFont.load_default(28), "mm", stroke_width=3, stroke_fill="black")
    return np.asarray(sheet)
