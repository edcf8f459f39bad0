"""Cameras drawn at random: how they are arranged, and what a real room does to their photos."""

from collections.abc import Sequence

import numpy as np
from sites import Table

from seamwright.model.geometry.pose import rotation_about
from seamwright.model.numerics.arrays import Array, Size
from seamwright.simulate.optics import axes_of
from seamwright.simulate.rig import PlannedDevice, PlannedStation

Random = np.random.Generator
CAMERA_SIZES = (800, 600), (960, 720), (1280, 720)
# Each arrangement's number of cameras and of stations, and its board.
ARRANGEMENTS = {
    "pair with a board": (2, 1, "good"),
    "pair with a poor board": (2, 1, "poor"),
    "pair": (2, 1, None),
    "one camera": (1, 1, None),
    "one camera with a board": (1, 1, "good"),
    "one camera at three stations": (1, 3, None),
    "pair with a board at two stations": (2, 2, "good"),
    "three cameras with a board": (3, 1, "good"),
}


def photo_settings(rng: Random) -> Table:
    """Return a [photos] table. Each effect of a real room befalls about a third of the rigs."""
    settings = {"format": "png" if rng.random() < 0.25 else "jpg", "seed": rng.integers(2**31)}
    settings |= {
        "exposure": rng.uniform(0.35, 1),
        "noise": rng.uniform(0.005, 0.05),
        "room_light": rng.uniform(0, 0.15),
    }
    effects = {"shake_px": 0.5, "sag_px": 0.8, "sharpen": 1.3, "flicker": 0.06}
    settings |= {name: most * rng.uniform(0.2, 1) for name, most in effects.items() if rng.random() < 1 / 3}
    # The manual asks for the frames shown together wherever a camera may move. Without them, that is a spoiled rig.
    together = rng.random() < 0.5 or "sag_px" in settings or "shake_px" in settings
    return settings | {"auto_exposure": rng.random() < 1 / 3, "together": together}


def _stations(rng: Random, count: int, depth: float, middle_mm: Array) -> list[Table]:
    """Return places on an arc around the lit area's middle. The first is where the cameras are planned."""
    stations = [{"name": "s1"}]
    for side in rng.permutation([-1, 1])[: count - 1]:
        yaw = side * rng.uniform(7, 14)
        at = middle_mm - rotation_about(np.array([0, -np.radians(yaw), 0])) @ middle_mm
        at[1] += depth * rng.uniform(-0.06, 0.06)
        stations.append({"name": f"s{len(stations) + 1}", "yaw": yaw, "at_mm": at.tolist()})
    return stations


def _longest_throw(camera: Table, stations: list[Table], lit_mm: Array) -> float:
    """Return the throw ratio at which a camera just sees all the light from every station."""
    plan, reach = PlannedDevice.model_validate(camera | {"throw_ratio": 1}), []
    for station in stations:
        carried = PlannedStation.model_validate(station).carried(plan)
        local = (lit_mm - carried.at_mm) @ axes_of(carried).T
        reach.append(np.max(2 * np.abs(local[:, :2] / local[:, 2:]) * plan.size[0] / plan.size))
    return 1 / max(reach)


def arranged(rng: Random, arrangement: str, tables: Table, depth: float, lit_mm: Array, sizes: Sequence[Size]) -> Table:
    """Return a rig's tables with cameras that see the points `lit_mm` (n, 3), and with any stations and board."""
    count, places, board = ARRANGEMENTS[arrangement]
    size, apart, fisheye = sizes[rng.integers(len(sizes))], depth * rng.uniform(0.08, 0.2), rng.random() < 0.15
    middle = depth * (rng.normal(0, 0.04, 3) + np.array([0, 0, rng.uniform(0, 0.4)]))
    stations, cameras = _stations(rng, places, depth, lit_mm.mean(axis=0)), []
    for number in range(count):
        at = middle + np.array([(number - (count - 1) / 2) * apart, 0, 0])
        camera = {"name": f"c{number + 1}", "size": size, "lens": "fisheye" if fisheye else "pinhole"}
        camera |= {"at_mm": at.tolist(), "aim_mm": lit_mm.mean(axis=0).tolist(), "roll": rng.normal(0, 1.5)}
        camera |= {"barrel": rng.uniform(0, 0.12), "shift": rng.normal(0, 0.01, 2).tolist()}
        cameras.append(camera | {"throw_ratio": rng.uniform(0.85, 0.97) * _longest_throw(camera, stations, lit_mm)})
    square_mm = round(depth / 45)
    faults = {"bend_mm": square_mm * rng.uniform(-0.03, 0.03), "sway_mm": square_mm * rng.uniform(0, 0.01)}
    faults |= {"refocus": rng.uniform(-0.02, 0.02), "knock": rng.uniform(0, 0.5)}
    return tables | {
        "camera": cameras,
        "station": stations if places > 1 else [],
        "board": {"squares": (10, 7), "square_mm": square_mm},
        "board_faults": faults if board == "poor" else {},
        "photos": tables["photos"] | {"boards": bool(board), "exif": not fisheye and rng.random() < 0.5},
    }
