"""Screens whose true picture is known, and a bundle's picture measured against that."""

import tomllib
from dataclasses import dataclass

import numpy as np
import tomlkit

from helpers.rigs import projector, rig, stereo_pair, wall
from seamwright import calibrate
from seamwright.fit.content.finishing import finished_bundle
from seamwright.fit.content.picture import Request, fit_picture
from seamwright.fit.content.room import Room
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary, read_bundle
from seamwright.model.geometry.nodes import node_pixels, per_pixel
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.mapping import Mapping
from seamwright.model.site import ContentSettings
from seamwright.model.site_placement import Pin
from seamwright.simulate.optics import SimulatedOptics

CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


@dataclass(frozen=True)
class FlatPicture:
    width: float = 2400
    height: float = 1100
    z: float = -2500
    middle_x: float = 0

    def points(self, places):
        return np.c_[(places - 0.5) * [self.width, -self.height] + [self.middle_x, 0], np.full(len(places), self.z)]

    def places(self, points):
        return (points[:, :2] - [self.middle_x, 0]) / [self.width, -self.height] + 0.5


@dataclass(frozen=True)
class CurvedPicture:
    """On a cylinder about the origin."""

    width: float = 2500 * np.radians(56)
    height: float = 1000
    radius: float = 2500

    def points(self, places):
        angles = (places[:, 0] - 0.5) * self.width / self.radius
        return np.c_[self.radius * np.sin(angles), (0.5 - places[:, 1]) * self.height, -self.radius * np.cos(angles)]

    def places(self, points):
        arcs = self.radius * np.arctan2(points[:, 0], -points[:, 2])
        return np.c_[arcs / self.width, -points[:, 1] / self.height] + 0.5


@dataclass(frozen=True)
class DomePicture:
    """A dome master of 160 degrees on a dome about the origin, whose zenith leans 20 degrees to the front."""

    radius: float = 2500
    width = height = 2500 * np.radians(160)
    zenith = np.array([0, np.cos(np.radians(20)), -np.sin(np.radians(20))])
    axes = np.array([[1, 0, 0], np.cross([-1, 0, 0], zenith), zenith])  # right, front and zenith

    def points(self, places):
        angles = np.linalg.norm(offsets := (places - 0.5) * np.radians(160), axis=1, keepdims=True)
        return self.radius * np.c_[offsets * np.sinc(angles / np.pi), np.cos(angles)] @ self.axes

    def places(self, points):
        x, y, z = self.axes @ points.T
        return 0.5 + np.c_[x, y] * (np.arctan2(np.hypot(x, y), z) / np.hypot(x, y))[:, None] / np.radians(160)


FLAT, CURVED, DOME = FlatPicture(), CurvedPicture(), DomePicture()
OVERSHOOTING = [
    projector("a", [-450, 250, 0], [-520, 0, -2500], roll=2),
    projector("b", [450, 250, 0], [520, 0, -2500], roll=-2),
]
LONE_CAMERA = {"name": "left", "size": [720, 480], "at_mm": [900, -400, 600], "aim_mm": [100, 0, -2500], "roll": 3}
LONE_CAMERA |= {"throw_ratio": 0.8, "barrel": 0.05}
NO_BOARD = {"boards": False}
PALE_WALL = wall(-2530, reflectance=0.6)
BORDER = wall(-2501, 2520, 1220, reflectance=0.04)
ARC = {"kind": "cylinder", "at_mm": [0, 0, 0], "aim_mm": [0, 0, -1], "radius_mm": 2500, "height_mm": 1000, "span": 56}
PAIR = [camera | {"roll": 2} for camera in stereo_pair(400, [0, 0, -2500], 0.8)]

BEFORE_A_WALL = rig([wall(-2500, 2400, 1100)], OVERSHOOTING, PAIR, obstacle=[PALE_WALL])
BORDERED = rig([wall(-2500, 2400, 1100)], OVERSHOOTING, [LONE_CAMERA], obstacle=[BORDER, PALE_WALL], photos=NO_BOARD)
CURVED_BEFORE_A_WALL = rig([ARC | {"dent_mm": 1}], OVERSHOOTING, PAIR, obstacle=[PALE_WALL])
TILTED_DOME = rig(
    [{"kind": "sphere", "at_mm": [0, 0, 0], "aim_mm": DOME.zenith.tolist(), "radius_mm": 2500, "span": 160}],
    [
        projector(name, (np.array([-x, -y, -0.5]) * 1500 @ DOME.axes).tolist(), DOME.points(aim)[0].tolist(), 0.62)
        | {"size": [384, 288]}
        for name, x, y in (("a", 1, 0), ("b", -1, 0), ("c", 0, 1), ("d", 0, -1))
        for aim in [0.5 + 0.24 * np.array([[x, y]])]
    ],
    [
        {
            "name": name,
            "size": [560, 560],
            "at_mm": [x, -2000, 700],
            "aim_mm": [x, 0, 0],
            "throw_ratio": 0.45,
            "roll": 25,
        }
        for name, x in (("left", -300), ("right", 300))
    ],
)


def pins_in_photo(plan, picture, places=CORNERS):
    """[[pin]] tables for those places, at their true pixels in the first camera."""
    pixels = SimulatedOptics(plan.camera[0]).pixels(picture.points(np.array(places, float)))
    return [
        {"place": list(map(float, place)), "camera_px": {plan.camera[0].name: pixel.round(2).tolist()}}
        for place, pixel in zip(places, pixels, strict=True)
    ]


def placed(folder, **tables):
    """Calibrate a site with those tables in place of any that place its picture, and return the bundle."""
    site = tomllib.loads((folder / "site.toml").read_text(encoding="utf-8"))
    kept = {key: value for key, value in site.items() if key not in ("content", "pin", "mask")}
    (folder / "site.toml").write_text(tomlkit.dumps(kept | tables), encoding="utf-8")
    calibrate(folder, folder / "site.bundle")
    return read_bundle(folder / "site.bundle")


@dataclass
class Fit:
    worst_mm: float  # of any pixel's place, from where it belongs
    shown: float  # of the pixels on the screen
    spill: float  # the pixels that light anything else, as a share of those


def measured(bundle, truth, picture):
    errors, spilled = [], 0
    for shown in bundle.projectors:
        pixels, hits, on_screen = truth.samples(shown.name, 3)
        places = bundle.mapping.places(shown.pixel_points_mm())[*pixels.astype(int).T[::-1]]
        gaps = (places[on_screen] - picture.places(hits.points[on_screen])) * [picture.width, picture.height]
        errors.append(np.linalg.norm(gaps, axis=1))
        spilled += np.isfinite(places[~on_screen, 0]).sum()
    every = np.concatenate(errors)
    return Fit(float(np.nanmax(every)), float(np.isfinite(every).mean()), float(spilled / len(every)))


def exact_room(shape, cast, devices, camera, on_screen=lambda points: np.isfinite(points[..., 0]), **more):
    """A room with no errors. `cast` takes an origin and rays to points, and overlaps share their light evenly."""
    projectors = []
    for name, device in devices.items():
        pixels = node_pixels(device.lens.size, 4)
        points = cast(device.position_mm, device.rays(pixels.reshape(-1, 2))).reshape(*pixels.shape[:2], 3)
        points = np.where(on_screen(points)[..., None], points, np.nan).astype(np.float32)
        lit = per_pixel(points, 4, device.lens.size)
        inside = [(np.abs(d.project_visible(lit) / d.lens.size - 0.5) <= 0.51).all(axis=-1) for d in devices.values()]
        weights = (np.isfinite(lit[..., 0]) * 65535 // np.maximum(np.sum(inside, axis=0), 1)).astype(np.uint16)
        projectors.append(Projector(name, device.lens.size, 2.2, 4, points, weights, device, None, None))
    surface = SurfaceSummary(shape.kind, shape.kind, shape.matrix(), None)
    bundle = Bundle(surface, Mapping("flat", UNMOVED, (0, 1, 1, 0), (0,) * 4), (1, 1), projectors, {"left": camera}, [])
    return Room(bundle, shape, dict.fromkeys(devices, camera.position_mm), dict.fromkeys(devices, 8), **more)


def bundle_for(room, pins=(), masks=(), **content):
    request = Request(ContentSettings(**content), [Pin(**pin) for pin in pins], masks)
    room, placement = fit_picture(room, request)
    return finished_bundle(room, request, placement)
