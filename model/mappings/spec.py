"""The record that describes one kind of content mapping."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from seamwright.model.numerics.arrays import Array


@dataclass(frozen=True)
class MappingSpec:
    """A kind of mapping. The defaults suit a view from a point, whose two chart coordinates are angles or tangents."""

    # From points (..., 3), with x right, y up and -z ahead, to chart coordinates (..., 2), rightward and upward.
    chart: Callable[[Array], Array]
    follows_eye: bool = True  # the picture is a view from a point, and not a print on the screen
    length_axes: tuple[bool, bool] = (False, False)  # which chart coordinates are millimetres, and scale with the room
    wraps: bool = False  # the first coordinate is an angle that repeats after a full turn
    is_round: bool = False  # only the disc inside the window is shown
    is_cube_map: bool = False  # the picture holds six faces, which are neither cropped nor filtered across
    uses_uvs: bool = False  # the chart takes a model's UVs, and not points in the room

    # The rest says how fit/content/placement.py places the picture, unless site.toml says otherwise.
    # The origin: the screen's centre, or else the first camera; the same, but only a centre that has all of the screen
    # in front of it; or always the middle of the lit area.
    origin: Literal["centre", "front", "screen"] = "centre"
    # Where -z points: to the middle of the lit area's outline, into its plane, away from the widest dark gap around an
    # upright axis, or straight ahead of a viewer whose head is level.
    aim: Literal["outline", "plane", "around", "viewer"] = "outline"
    # Takes the lit area's chart coordinates (n, 2), and the half field of view in radians and the aspect ratio if
    # they are set. Returns the half sides (2,) of a centred window, or None to fit the window to the lit area.
    half_window: Callable[[Array, float | None, float | None], Array | None] = lambda lit, half_fov, aspect: None
