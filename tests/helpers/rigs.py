"""Small rigs, which simulate in a few seconds."""

import numpy as np

from helpers.truth import Truth
from seamwright import calibrate
from seamwright.model.bundle import read_bundle
from seamwright.simulate.rig import Rig
from seamwright.workflows.simulate import simulate_site


def wall(z, width=9000, height=6000, **more):
    return {"kind": "wall", "at_mm": [0, 0, z], "aim_mm": [0, 0, 9000], "width_mm": width, "height_mm": height} | more


def projector(name, at, aim, throw=1.4, **more):
    return {"name": name, "size": [512, 384], "at_mm": at, "aim_mm": aim, "throw_ratio": throw, "barrel": 0.02} | more


def stereo_pair(z, aim, throw=0.9, sizes=([560, 400], [560, 400])):
    return [
        {"name": name, "size": size, "at_mm": [x, 0, z], "aim_mm": aim, "throw_ratio": throw, "barrel": 0.06}
        for name, x, size in zip(("left", "right"), (-180, 180), sizes, strict=True)
    ]


def rig(screen, projectors, cameras, **more):
    return Rig.model_validate(
        {"screen": screen, "projector": projectors, "camera": cameras, "patterns": {"cell_px": 24}} | more
    )


SIDE_BY_SIDE = [
    projector("a", [-500, 100, 0], [-600, 0, -2500], roll=2),
    projector("b", [500, 100, 0], [600, 0, -2500], roll=-3),
]
PILLAR = {"kind": "cylinder", "aim_mm": [0, 0, 9000], "height_mm": 4000, "span": 360}
CORNER = [wall(0, 2000, 2400) | {"at_mm": [x * 866, 0, -2300], "aim_mm": [x * 366, 0, -1434]} for x in (-1, 1)]


def calibrated_rig(plan, folder, settings=""):
    simulate_site(plan, folder)
    with (folder / "site.toml").open("a") as site:
        site.write(settings)
    calibrate(folder, folder / "site.bundle")
    return read_bundle(folder / "site.bundle"), Truth(plan)


CURVE = {"kind": "cylinder", "at_mm": [0, 0, 0], "aim_mm": [0, 0, -1], "radius_mm": 2500, "height_mm": 1900, "span": 80}
SMALL_RIG = rig([CURVE], SIDE_BY_SIDE, stereo_pair(0, [0, 0, -2500], 0.75))


def knocked(right, up=0, part="projector", number=1, plan=SMALL_RIG):
    """The rig with one device turned, by so many of its pixels."""
    devices = list(getattr(plan, part))
    device = devices[number]
    pixel_mm = np.linalg.norm(np.subtract(device.aim_mm, device.at_mm)) / (device.throw_ratio * device.size[0])
    devices[number] = device.model_copy(update={"aim_mm": tuple(device.aim_mm + pixel_mm * np.array([right, up, 0]))})
    return plan.model_copy(update={part: devices})
