"""A rig drawn at random: what an installer might hang, and photograph as the manual says."""

from collections.abc import Sequence

import numpy as np
from sites import Table

from accuracy.camera_lottery import CAMERA_SIZES, arranged, photo_settings
from accuracy.screen_lottery import BACK, SHAPES, WITH_EDGES, Screen, panel
from seamwright.model.numerics.arrays import Array, Size, length, pixel_grid, unit
from seamwright.patterns.checkerboard import default_cell_px
from seamwright.simulate.optics import SimulatedOptics
from seamwright.simulate.rig import PlannedDevice, Rig
from seamwright.simulate.room import SimulatedRoom

Random = np.random.Generator
_PROJECTOR_SIZES = (800, 600), (1024, 768), (1280, 720), (1280, 800)
# For edges, the manual asks for a camera that resolves the projectors' pixels. Small frames are quick to simulate.
_EDGE_SIZES, _EDGE_CAMERA = ((640, 480), (640, 400)), (1600, 1000)


def _projectors(rng: Random, screen: Screen, depth: float, sizes: Sequence[Size]) -> list[Table]:
    columns, overlap = 2 if screen.rows > 1 else rng.integers(2, 4), rng.uniform(0.18, 0.35)
    size, width = sizes[rng.integers(len(sizes))], screen.width_mm / (columns - overlap * (columns - 1))
    hung, height = [], width * size[1] / size[0]
    for row, column in np.ndindex(screen.rows, columns):
        across, up = (column - (columns - 1) / 2) * width, (row - (screen.rows - 1) / 2) * height
        middle, facing = screen.place(*(np.array([across, up]) * (1 - overlap) + rng.normal(0, 0.012 * width, 2)))
        fisheye, upside_down = rng.random() < 0.08, rng.random() < 0.4
        throw = min(rng.uniform(0.8, 2), 1.1 * depth / width)
        shift = rng.uniform(0.2, 0.6) * (rng.random() < 0.5 and not fisheye and screen.rows == 1)
        aim = middle + np.array([0, shift * height * (1 if upside_down else -1), 0])
        at = aim + throw * width * unit(facing + 0.6 * unit(-middle) + rng.normal(0, 0.08, 3))
        lens = {"throw_ratio": throw, "shift": (0, shift), "barrel": rng.uniform(-0.02, 0.06)}
        lens |= {"lens": "fisheye" if fisheye else "pinhole", "mirrored": rng.random() < 0.1}
        place = {"at_mm": at.tolist(), "aim_mm": aim.tolist(), "roll": 180 * upside_down + rng.normal(0, 2)}
        hung.append({"name": f"p{len(hung) + 1}", "size": size} | place | lens)
    return hung


def _obstacles(rng: Random, depth: float) -> list[Table]:
    things = []
    if rng.random() < 0.7:  # light spills onto the wall behind
        behind = panel(-depth * rng.uniform(1.5, 2.1) * BACK, BACK, 8 * depth, 8 * depth)
        things.append(behind | {"reflectance": rng.uniform(0.05, 0.3)})
    for _ in range(rng.integers(0, 3)):  # posts and rails, which hide strips from the cameras and cast shadows
        at = depth * np.array([rng.uniform(-0.3, 0.3), rng.uniform(-0.1, 0.1), -rng.uniform(0.2, 0.7)])
        size = {"radius_mm": depth * rng.uniform(0.002, 0.008), "height_mm": 2 * depth, "span": 360}
        place = {"at_mm": at.tolist(), "aim_mm": (at + BACK).tolist(), "roll": rng.choice([0, 0, 70])}
        things.append({"kind": "cylinder", "reflectance": rng.uniform(0.03, 0.3)} | size | place)
    return things


def _cell_px(projector: Table, camera: Table, lit_mm: Array, frame_px: Array) -> int:
    """Return the patterns' default cell size, enlarged if need be until a cell spans six of the camera's pixels."""
    seen = SimulatedOptics(PlannedDevice.model_validate(camera)).pixels(lit_mm)
    scale = np.nanmedian(length(np.diff(seen, axis=0)) / length(np.diff(frame_px, axis=0)))
    return max(default_cell_px(projector["size"]), 2 * int(np.ceil(3 / scale)))


def random_rig(rng: Random, shape: str, arrangement: str) -> Rig:
    """Draw a rig at random. `shape` is a key of `SHAPES`, and `arrangement` one of `ARRANGEMENTS`."""
    depth = float(np.exp(rng.uniform(np.log(1500), np.log(9000))))
    screen = SHAPES[shape](rng, depth)
    dents = {"dent_mm": screen.width_mm * rng.uniform(0, 0.001) * (len(screen.things) == 1)}
    hung = _projectors(rng, screen, depth, _EDGE_SIZES if shape in WITH_EDGES else _PROJECTOR_SIZES)
    tables = {"screen": [thing | dents for thing in screen.things], "projector": hung, "camera": hung[:1]}
    tables["photos"] = photo_settings(rng)
    scene, lit = SimulatedRoom(Rig.model_validate(tables)), []
    for plan in hung:
        pixels = (pixel_grid(24, 24).reshape(-1, 2) + 0.5) / 24 * plan["size"]
        points = scene.seen_by(SimulatedOptics(PlannedDevice.model_validate(plan)), pixels).points
        lit.append((points[np.isfinite(points[:, 0])], pixels[np.isfinite(points[:, 0])]))
    sizes = [_EDGE_CAMERA] if shape in WITH_EDGES else CAMERA_SIZES
    tables = arranged(rng, arrangement, tables, depth, np.concatenate([points for points, _ in lit]), sizes)
    cell_px = max(_cell_px(plan, tables["camera"][0], *footprint) for plan, footprint in zip(hung, lit, strict=True))
    patterns = {"kind": "opencv-gray"} if rng.random() < 0.12 else {"cell_px": cell_px}
    surface = {"extent": screen.extent}
    return Rig.model_validate(tables | {"obstacle": _obstacles(rng, depth), "patterns": patterns, "surface": surface})
