"""Rigs with no board, for each way of placing cameras."""

from helpers.rigs import CORNER, CURVE, SIDE_BY_SIDE, projector, rig, wall


def camera(name, at, aim=(0, 0, -2500), throw=0.75, size=(640, 440), **more):
    lens = {"throw_ratio": throw, "barrel": 0.06, "shift": [0.006, -0.004]}
    return {"name": name, "size": size, "at_mm": at, "aim_mm": aim} | lens | more


def no_board(screen, projectors, cameras, photos=(), **more):
    return rig(screen, projectors, cameras, photos={"boards": False} | dict(photos), **more)


HIGH_PAIR = [
    projector("a", [-300, 650, 0], [-620, 0, -2500], roll=2),
    projector("b", [350, 600, 0], [620, 0, -2500], roll=-3),
]
LOW_CAMERA = camera("cam", [100, -350, 500], throw=0.85, roll=2)
DOME = {"kind": "sphere", "at_mm": [0, 0, 0], "aim_mm": [0, 9000, 0], "radius_mm": 3000, "dent_mm": 2}
IN_THE_COVE = [
    projector(name, [2500 * x, -200, 2500 * z], [-2300 * x, 1900, -2300 * z], 0.95)
    for name, (x, z) in zip("abcd", ((1, 0.1), (-0.1, 1), (-1, -0.1), (0.1, -1)), strict=True)
]
FISHEYE = camera("fisheye", [200, -400, 250], [250, 3000, 150], 0.33, (900, 900), lens="fisheye", barrel=0, roll=20)
FOLDED = [panel | {"width_mm": 2000} for panel in CORNER]
TWO_MODELS = [
    camera("webcam", [-250, -100, 300], throw=0.7),
    camera("compact", [450, 50, 900], throw=1.05, size=(800, 600), barrel=-0.02, roll=3),
]
THREE_STATIONS = [
    {"name": "west", "at_mm": [-600, 100, 0], "yaw": 11},
    {"name": "middle", "at_mm": [0, -250, 200]},
    {"name": "east", "at_mm": [650, 150, 0], "yaw": -12},
]

ONE_CAMERA_ON_A_CURVE = no_board(
    [CURVE | {"height_mm": 1200}], HIGH_PAIR, [LOW_CAMERA], obstacle=[wall(-3200, reflectance=0.15)]
)
ONE_CAMERA_IN_A_CORNER = no_board(FOLDED, SIDE_BY_SIDE, [camera("cam", [0, -200, 500], throw=0.7)])
