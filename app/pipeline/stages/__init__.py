"""The stages, each in the module of its name. Importing this list loads none of them, so help stays quick."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seamwright.pipeline.stage import Stage

# In the order in which `run` asks for them. A stage with a line of help is a command too.
STAGES: dict[str, str | None] = {
    "cameras": "Find the cameras' intrinsics and extrinsics.",
    "decode": "Find the patterns' corners in the photos.",
    "triangulate": "Turn corners into points in the room.",
    "surface": "Find the screen's shape.",
    "pose": "Find each projector's place and lens.",
    "adjust": "Refine everything in a bundle adjustment, and map each pixel to its point.",
    "transfer": "Fit each projector's quadric transfer.",
    "register": "Set the room's frame from marks or a CAD model.",
    "blend": "Find the screen's rim and the blend weights.",
    "seams": None,
    "judge": None,
    "light": "Match brightness, colour and black, from photos of ramps.",
    "scale": None,
    "edges": None,
    "dark_parts": None,
}


def stage_named(name: str) -> "Stage[Any]":
    """Return a stage's record: the name in capitals, in the module of that name."""
    stage: Stage[Any] = resolve_name(f"{__name__}.{name}:{name.upper()}")
    return stage
