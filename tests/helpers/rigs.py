"""Small rigs, which simulate in a few seconds."""

from seamwright.simulate.rig import Rig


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
