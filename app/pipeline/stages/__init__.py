"""The one list of stages. Importing it loads none of them, so help stays quick."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from seamwright.pipeline.pipeline import Stage


class Listed(NamedTuple):
    module: str  # beside this one; it holds the stage under its name in capitals
    help: str | None = None  # with this, the stage is a command too
    title: str | None = None  # with this, the page shows it as a step
    usual_s: float = 0  # for a projector on two cores, from which the page tells the time left


# In the order in which `run` does them.
STAGES = {
    "cameras": Listed("cameras", "Find the cameras' intrinsics and extrinsics.", "Calibrating the cameras", 0.3),
    "corners": Listed("decode", None, "Reading the patterns", 1.2),
    "tie": Listed("decode", None, "Looking for movement", 0.3),
    "decode": Listed("decode", "Find the patterns' corners in the photos."),
    "initialise": Listed("reconstruction", None, "Finding the cameras", 1.5),
    "triangulate": Listed("reconstruction", "Turn corners into points in the room."),
    "surface": Listed("reconstruction", "Find the screen's shape.", "Finding the screen", 0.3),
    "pose": Listed("reconstruction", "Find each projector's place and lens.", "Finding the projectors", 0.2),
    "adjust": Listed(
        "reconstruction",
        "Refine everything in a bundle adjustment, and map each pixel to its point.",
        "Refining everything",
        1.0,
    ),
    "transfer": Listed("reconstruction", "Fit each projector's quadric transfer."),
    "width": Listed("frame"),
    "scale": Listed("frame"),
    "model": Listed("frame"),
    "register": Listed("frame", "Set the room's frame from marks or a CAD model."),
    "blend": Listed("blend", "Find the screen's rim and the blend weights.", "Blending", 0.5),
    "dark_parts": Listed("blend", None, "Explaining what stays dark", 0.2),
    "edges": Listed("edges", None, "Finding the screen's edges", 0.4),
    "seams": Listed("verdict", None, "Judging the seams", 0.3),
    "judge": Listed("verdict"),
    "light": Listed("light", "Match brightness, colour and black, from photos of ramps."),
    "room": Listed("room"),
    "place": Listed("room", None, "Placing the picture", 0.3),
}


def stage_named(name: str) -> "Stage[Any]":
    stage: Stage[Any] = resolve_name(f"{__name__}.{STAGES[name].module}:{name.upper()}")
    return stage
