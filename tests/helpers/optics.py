"""A second ray tracer, which walks along each ray to its surfaces; and a wavy sheet to look at through them."""

import tomllib
from dataclasses import dataclass

import numpy as np
import tomlkit
from PIL import Image
from scipy.ndimage import map_coordinates

from helpers import DATASETS
from helpers.frames import waves
from seamwright.workflows.calibrate.mirror import write_mirror_bundle


def normalised(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def crossing(height, starts, directions, farthest=2500):
    """Return where `height`, which is no steeper than a distance, first falls through zero, and its unit gradient."""
    starts, directions, shape = (
        np.broadcast_to(starts, directions.shape).reshape(-1, 3),
        directions.reshape(-1, 3),
        directions.shape,
    )
    distance, going = np.full(len(directions), 1e-3), np.flatnonzero(np.isfinite(directions[:, 0]))
    for _ in range(400):
        above = height(starts[going] + distance[going, None] * directions[going])
        distance[going] += above
        going = going[(above > 1e-6) & (distance[going] < farthest)]
    points = starts + distance[:, None] * directions
    points[~((np.abs(height(points)) < 1e-3) & (distance > 0))] = np.nan
    normals = np.stack([height(points + step) - height(points - step) for step in 1e-3 * np.eye(3)], axis=-1)
    return points.reshape(shape), normalised(normals).reshape(shape)


def mirror(height, on_it=lambda points: True):
    def turn(starts, directions):
        points, normals = crossing(height, starts, directions)
        directions = directions - 2 * normals * np.sum(directions * normals, axis=-1, keepdims=True)
        return points, np.where(np.asarray(on_it(points))[..., None], directions, np.nan)

    return turn


def boundary(height, index_before, index_after):
    """Return a step that refracts by Snell's law: the part along the surface is scaled, and the length kept."""

    def turn(starts, directions):
        points, normals = crossing(height, starts, directions)
        along = (
            (directions - normals * np.sum(directions * normals, axis=-1, keepdims=True)) * index_before / index_after
        )
        with np.errstate(invalid="ignore"):
            return points, along - normals * np.sqrt(1 - np.sum(along**2, axis=-1, keepdims=True))

    return turn


def from_axis(points):
    return np.hypot(points[..., 0], points[..., 2])


def flat_screen(corners, size):
    origin, sides = np.array(corners[0], float), np.subtract(corners[1:], corners[0])
    inverse = np.linalg.inv(np.vstack([sides, np.cross(*sides)]))

    def land(starts, directions):
        starts, directions = (starts - origin) @ inverse, directions @ inverse
        distance = -starts[..., 2:] / directions[..., 2:]
        return np.where(distance > 0, (starts + distance * directions)[..., :2] * size - 0.5, np.nan)

    return land


@dataclass
class MirrorDisplay:
    """A mirror display, both as its file describes it and as it truly is."""

    file: dict
    turns: list
    middle: tuple  # of the first element, through which the image plane goes
    eyes: list
    land: object = None

    def bundle(self, folder, **changes):
        (folder / "optics.toml").write_text(tomlkit.dumps({"viewer": [{"eye_mm": self.eyes[0]}]} | self.file | changes))
        write_mirror_bundle(folder / "optics.toml", folder / "optics.bundle")
        return folder / "optics.bundle"

    def pixels(self, eye, directions):
        starts, directions = np.array(eye, float), normalised(directions)
        for turn in self.turns:
            starts, directions = turn(starts, directions)
        return (self.land or flat_screen(self.file["screen"]["corners_mm"], self.file["screen"]["size"]))(
            starts, directions
        )

    def look(self, frame, eye, half_mm=340, count=220):
        """Return rays through a grid on the image plane, the colours seen along them or NaN, and the grid's step."""
        ahead = np.subtract(self.middle, eye)
        right = normalised(np.cross(ahead, [0, 1, 0]))
        across, step = np.linspace(-half_mm, half_mm, count, retstep=True)
        directions = ahead + across[None, :, None] * right - across[:, None, None] * normalised(np.cross(right, ahead))
        pixels = np.nan_to_num(self.pixels(eye, directions), nan=-9).transpose(2, 0, 1)[::-1]
        seen = [map_coordinates(frame[..., n].astype(float), pixels, order=1, cval=np.nan) for n in range(3)]
        return directions, np.dstack(seen), step


@dataclass
class WavySheet:
    """A sheet of waves that stands upright, faces the eye roughly, and fills every view."""

    middle: np.ndarray
    right: np.ndarray
    up: np.ndarray
    period_mm: float = 36

    @staticmethod
    def behind(middle, eye, **more):
        ahead = normalised(np.subtract(middle, eye))
        right = normalised(np.cross(ahead, [0.1, 1, 0]))
        return WavySheet(middle + 150 * ahead, right, np.cross(right, ahead), **more)

    def write(self, folder):
        Image.fromarray(waves((128, 128), 128, np.pi / 128)).save(folder / "waves.png")
        (folder / "sheet.mtl").write_text("newmtl m\nmap_Kd waves.png\n")
        places = 1500 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
        lines = ["v {} {} {}".format(*values / 1000) for values in self.middle + places @ [self.right, self.up]]
        lines += ["vt {} {}".format(*values / self.period_mm) for values in places]
        (folder / "sheet.obj").write_text("\n".join(["mtllib sheet.mtl", *lines, "usemtl m", "f 1/1 2/2 3/3 4/4", ""]))
        return folder / "sheet.obj"

    def phases(self, eye, directions):
        inverse = np.linalg.inv([self.right, -self.up, np.cross(self.right, self.up)])
        start, directions = (eye - self.middle) @ inverse, directions @ inverse
        return (start[:2] - start[2] * directions[..., :2] / directions[..., 2:]) * 2 * np.pi / self.period_mm

    def errors_mm(self, eye, directions, seen, step):
        """Return the errors on the image plane, wherever the screen is seen and both waves are steep enough to tell."""
        phases = self.phases(eye, directions)
        usable = np.isfinite(seen[..., 0]) & (np.abs(np.cos(phases)) > 0.6).all(axis=-1)
        off = np.arcsin(np.clip((seen[..., :2] - 140) / 90, -1, 1)) - np.arcsin(np.sin(phases))
        gradients = np.stack(np.gradient(phases, step, axis=(0, 1)), axis=-1)[usable]
        assert usable.sum() > 500
        errors = np.linalg.solve(gradients, (off * np.sign(np.cos(phases)))[usable][..., None])
        return np.linalg.norm(errors[..., 0], axis=-1)


MIRRORS = DATASETS / "mirrors"
EYE = [{"eye_mm": [0, 350, 800]}]
_DOME = tomllib.loads((MIRRORS / "dome.toml").read_text())
SMALL_DOME = _DOME | {"projector": _DOME["projector"] | {"size": [480, 270]}}
TABLE = {"size": [1280, 800], "corners_mm": [[-400, 0, -120], [400, 0, -120], [-400, 0, 380]]}
WALL = {"size": [1000, 700], "corners_mm": [[-300, 360, -150], [300, 360, -150], [-300, -60, -150]]}
PANE = [[-900, -700, 100], [900, -700, 100], [900, 900, 100], [-900, 900, 100]]
_SHOWCASE_EYES = [[0, 350, 800], [330, 280, 700], [-250, 480, 950]]
_WALL_EYES = [[0, 150, 700], [330, 300, 600], [-250, 0, 900]]


def _up_to(top):
    return lambda points: (points[..., 1] > 0) & (points[..., 1] < top)


def _cone_height(points):
    return (from_axis(points) - 80 - 0.7 * points[..., 1]) / np.hypot(1, 0.7)


def _pyramid_height(points):
    return (np.abs(points[..., ::2]).max(axis=-1) - 40 - points[..., 1]) / np.sqrt(2)


def _slab(front, thickness, index):
    return [boundary(front, 1, index), boundary(lambda points: front(points) + thickness, index, 1)]


def _leaning(points):
    return (points[..., 2] - points[..., 1]) / np.sqrt(2)


CONE = {"name": "cone", "shape": "cone", "ends_mm": [[0, 0, 0], [0, 300, 0]], "radii_mm": [80, 290]}
PYRAMID = {"shape": "pyramid", "ends_mm": [[0, 0, 0], [0, 250, 0]], "widths_mm": [80, 580]}
GHOST = {"shape": "flat", "corners_mm": [[-300, 0, 0], [300, 0, 0], [300, 300, 300], [-300, 300, 300]]}
_GLASS = {"kind": "glass", "thickness_mm": 40, "index": 1.6}


def _on_ghost(points):
    return _up_to(300)(points) & (np.abs(points[..., 0]) < 300)


def _showcase(element, turns, middle=(0, 150, 0), eyes=_SHOWCASE_EYES):
    return MirrorDisplay({"screen": TABLE, "element": [element]}, turns, middle, eyes)


def _window(element, turns, middle):
    return MirrorDisplay({"screen": WALL, "element": [element]}, turns, middle, _WALL_EYES)


DISPLAYS = {
    "cone": _showcase(CONE, [mirror(_cone_height, _up_to(300))]),
    "pyramid": _showcase(PYRAMID, [mirror(_pyramid_height, _up_to(250))], (0, 125, 165)),
    "thick glass": _window(
        {"shape": "flat", "corners_mm": PANE} | _GLASS,
        _slab(lambda points: points[..., 2] - 100, 40, 1.6),
        (0, 100, 100),
    ),
    "curved glass": _window(
        {"shape": "cylinder", "ends_mm": [[0, -400, -200], [0, 700, -200]], "radius_mm": 450} | _GLASS,
        _slab(lambda points: from_axis(points - [0, 0, -200]) - 450, 40, 1.6),
        (0, 150, -200),
    ),
    "ghost": _showcase(GHOST, [mirror(_leaning, _on_ghost)], (0, 150, 150)),
    "silvered behind": _showcase(
        GHOST | {"thickness_mm": 12},
        [
            boundary(_leaning, 1, 1.5),
            mirror(lambda points: _leaning(points) + 12, lambda points: _on_ghost(points - [0, 11, -8.5])),
            boundary(lambda points: -_leaning(points), 1.5, 1),
            lambda points, directions: (
                points,
                np.where(_on_ghost(points * [1.1, 1.1, 1])[..., None], directions, np.nan),
            ),
        ],
        (0, 150, 150),
    ),
    "ball": _showcase(
        {"shape": "sphere", "centre_mm": [0, 320, -100], "radius_mm": 300},
        [mirror(lambda points: np.linalg.norm(points - [0, 320, -100], axis=-1) - 300)],
        (0, 320, -100),
        [[0, 150, 900], [200, 100, 800]],
    ),
    "hollow": _showcase(
        {"shape": "sphere", "centre_mm": [0, -900, 1200], "radius_mm": 1500, "side": "concave"}
        | {"facing": [0, -1, 1], "width_mm": 400},
        [
            mirror(
                lambda points: 1500 - np.linalg.norm(points - [0, -900, 1200], axis=-1),
                lambda points: (points - [0, -900, 1200]) @ [0, 1, -1] / np.sqrt(2) > np.sqrt(1500**2 - 200**2),
            )
        ],
        (0, 160, 140),
        [[0, 160, 900], [100, 200, 800]],
    ),
    "periscope": MirrorDisplay(
        {
            "screen": WALL | {"corners_mm": [[-300, -90, -300], [300, -90, -300], [-300, -510, -300]]},
            "element": [
                GHOST,
                {
                    "shape": "flat",
                    "corners_mm": [[-400, -500, -50], [400, -500, -50], [400, -100, 350], [-400, -100, 350]],
                },
            ],
        },
        [
            mirror(_leaning, _on_ghost),
            mirror(
                lambda points: 450 / np.sqrt(2) - _leaning(points), lambda points: np.abs(points[..., 1] + 300) < 200
            ),
        ],
        (0, 150, 150),
        [[0, 150, 900], [120, 200, 800]],
    ),
}
