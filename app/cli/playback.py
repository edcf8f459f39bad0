"""The commands that warp content: `render` into files, and `play` onto the projectors."""

import math
import re
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from seamwright.cli.arguments import BundleFile
from seamwright.cli.sections import USE, command
from seamwright.cli.terminal import terminal
from seamwright.model.defaults import DEFAULT_THRESHOLD_MM, DEFAULT_TOLERANCE_PX
from seamwright.model.mappings import MAPPINGS

commands = typer.Typer()

MappingName = StrEnum("MappingName", {name: name for name in MAPPINGS})  # type: ignore[misc]
MappingOption = Annotated[
    MappingName | None, typer.Option(metavar="KIND", help=f"{', '.join(MAPPINGS)}.", case_sensitive=False)
]
BlendOption = Annotated[bool, typer.Option(help="Fade the overlaps.")]
FpsOption = Annotated[
    float, typer.Option(metavar="RATE", min=0.01, max=1000, help="Frames a second of an image sequence.")
]
_QUALITY = "Picture and sound"
_TIMING, _VIEWER, _SCENES, _MIRRORS = "Timing", "Viewer and control", "3D scenes", "Scenes on mirror displays"
EyeOption = Annotated[
    tuple[float, float, float] | None,
    typer.Option(metavar="X Y Z", help="The viewer's place in the room, in mm.", rich_help_panel=_VIEWER),
]
ToleranceOption = Annotated[
    float,
    typer.Option(metavar="PX", min=0.1, max=20, help="The most that one pass may be off.", rich_help_panel=_SCENES),
]
CropOption = Annotated[
    Literal["disc", "rectangle"] | None,
    typer.Option(help="Show only the largest that fits on the screen.", rich_help_panel=_SCENES),
]
FitOption = Annotated[
    bool, typer.Option("--fit", help="Scale the model onto the screen's middle.", rich_help_panel=_SCENES)
]
WalkOption = Annotated[
    Path | None,
    typer.Option(metavar="CSV", help="A path through the model: t, x, y, z and yaw.", rich_help_panel=_SCENES),
]
ThresholdOption = Annotated[
    float,
    typer.Option(
        metavar="MM", min=0.02, max=20, help="The most that curved optics may be off.", rich_help_panel=_MIRRORS
    ),
]
FilteringOption = Annotated[
    Literal["sharp", "fast"],
    typer.Option(metavar="KIND", help="sharp; or fast, which blurs a slanted picture.", rich_help_panel=_QUALITY),
]
PreviewChoice = Literal["tiles", "audience"] | None


def _require_scene(content: list[str], **given: object) -> None:
    """Refuse any of these options that was given, unless the content is a 3D scene."""
    from seamwright.model.scene import is_scene

    for name in (name for name, value in given.items() if value and not any(map(is_scene, content))):
        raise typer.BadParameter(
            "it is for a 3D scene: glTF, OBJ, PLY or a scene file.", param_hint=f"--{name.replace('_', '-')}"
        )


@command(commands, USE)
def render(
    bundle: BundleFile,
    content: Annotated[
        str, typer.Argument(metavar="CONTENT", help="A still, card:grid, a video, a folder of frames, or a 3D scene.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for <projector>.png, or .mp4.")],
    preview: Annotated[PreviewChoice, typer.Option(help="Write one picture of it all, named preview.")] = None,
    blend: BlendOption = True,
    mapping: MappingOption = None,
    fps: FpsOption = 30,
    eye: EyeOption = None,
    track: Annotated[
        Path | None,
        typer.Option(metavar="CSV", help="Follow a recorded head through a scene.", rich_help_panel=_VIEWER),
    ] = None,
    method: Annotated[
        Literal["auto", "quadric", "table", "two-pass"],
        typer.Option(metavar="NAME", help="auto, quadric, table or two-pass.", rich_help_panel=_SCENES),
    ] = "auto",
    tolerance: ToleranceOption = DEFAULT_TOLERANCE_PX,
    crop: CropOption = None,
    fit: FitOption = False,
    walk: WalkOption = None,
    threshold: ThresholdOption = DEFAULT_THRESHOLD_MM,
    track_mirror: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Follow a recorded mirror.", rich_help_panel=_MIRRORS)
    ] = None,
    filtering: FilteringOption = "sharp",
    bits: Annotated[
        Literal["8", "10"] | None,
        typer.Option(help="Of each colour; by default 10 for a video of more than 8.", rich_help_panel=_QUALITY),
    ] = None,
) -> None:
    """Write a warped still or video for each projector."""
    _require_scene(
        [content], track=track, track_mirror=track_mirror, method=method != "auto", crop=crop, fit=fit, walk=walk
    )
    from seamwright.model.numerics.arrays import as_point
    from seamwright.model.scene import is_scene
    from seamwright.player.scenes.plan import SceneChoices
    from seamwright.player.scenes.scene_content import SceneContent
    from seamwright.workflows.use.render import render_content, render_scene

    eye_mm = as_point(eye) if eye else None
    if is_scene(content):
        choices = SceneChoices(method, tolerance, crop, fit, threshold)
        scene = SceneContent(
            Path(content), choices, eye_mm, walk, terminal.say, str(track_mirror.resolve()) if track_mirror else None
        )
        paths = render_scene(bundle, scene, out, blend, fps, track, preview, terminal)
    else:
        paths = render_content(
            bundle, content, out, blend, mapping, fps, eye_mm, preview, terminal, filtering, int(bits) if bits else None
        )
    for path in paths:
        terminal.say(f"Wrote {path}")


def _unix_seconds(text: str) -> float:
    try:
        return (
            float(text) if re.fullmatch(r"[0-9]{9,11}(\.[0-9]+)?|0", text) else datetime.fromisoformat(text).timestamp()
        )
    except (ValueError, OverflowError, OSError) as error:
        raise typer.BadParameter(
            "write it as 2026-05-01T20:00, or in Unix seconds.", param_hint="--start-at"
        ) from error


def _display(text: str) -> tuple[str, str | tuple[int, int]]:
    name, _, where = text.rpartition("=")
    if not name or not where:
        raise typer.BadParameter("write it as p1=2, p1=HDMI-1 or p1=1920,0.", param_hint="--display")
    corner = re.fullmatch(r"(-?[0-9]{1,6}), ?(-?[0-9]{1,6})", where)
    return name, (int(corner[1]), int(corner[2])) if corner else where


@command(commands, USE)
def play(
    bundle: BundleFile,
    content: Annotated[
        list[str],
        typer.Argument(
            metavar="CONTENT...",
            help="Stills, videos, folders, playlists, URLs, card:grid, device:0, desktop:1, ndi:NAME; or a 3D scene.",
        ),
    ],
    display: Annotated[
        list[str] | None, typer.Option(metavar="NAME=WHERE", help="Put a projector on a monitor, or at X,Y.")
    ] = None,
    machine: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only the projectors that site.toml gives this machine.")
    ] = None,
    preview: Annotated[PreviewChoice, typer.Option(help="Use one ordinary window.")] = None,
    mapping: MappingOption = None,
    blend: BlendOption = True,
    sound: Annotated[bool, typer.Option(help="Play the sound.")] = True,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.", rich_help_panel=_TIMING)] = False,
    start: Annotated[
        float,
        typer.Option(
            metavar="SECONDS", min=0, max=999_999, help="Seconds into the first item.", rich_help_panel=_TIMING
        ),
    ] = 0,
    start_at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Keep to the system clock, from 2026-05-01T20:00 or Unix seconds.",
            rich_help_panel=_TIMING,
        ),
    ] = None,
    stop_after: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0.01, help="Seconds after which to quit.", rich_help_panel=_TIMING),
    ] = None,
    still_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", min=0.01, help="For each still of a playlist.", rich_help_panel=_TIMING)
    ] = 10,
    live_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", min=0.01, help="For each live item; by default, for good.", rich_help_panel=_TIMING
        ),
    ] = None,
    fps: FpsOption = 30,
    track: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE", help="Follow a head: osc, opentrack[:PORT], or a CSV file.", rich_help_panel=_VIEWER
        ),
    ] = None,
    stereo: Annotated[
        Literal["mono", "side-by-side", "top-bottom", "anaglyph"],
        typer.Option(metavar="FORM", help="Output side-by-side, top-bottom or anaglyph.", rich_help_panel=_VIEWER),
    ] = "mono",
    stereo_content: Annotated[
        Literal["mono", "side-by-side", "top-bottom"],
        typer.Option(metavar="FORM", help="The content is side-by-side or top-bottom.", rich_help_panel=_VIEWER),
    ] = "mono",
    osc: Annotated[
        str | None,
        typer.Option(
            metavar="[HOST:]PORT", help="Listen for OSC; by default from this machine only.", rich_help_panel=_VIEWER
        ),
    ] = None,
    eye: EyeOption = None,
    method: Annotated[
        Literal["auto", "quadric", "table", "two-pass", "reproject"],
        typer.Option(metavar="NAME", help="auto, quadric, table, two-pass or reproject.", rich_help_panel=_SCENES),
    ] = "auto",
    tolerance: ToleranceOption = DEFAULT_TOLERANCE_PX,
    crop: CropOption = None,
    fit: FitOption = False,
    walk: WalkOption = None,
    threshold: ThresholdOption = DEFAULT_THRESHOLD_MM,
    target_fps: Annotated[
        float,
        typer.Option(
            metavar="RATE",
            min=0,
            max=1000,
            help="Draw more coarsely to hold it; 0 never does.",
            rich_help_panel=_MIRRORS,
        ),
    ] = 30,
    track_mirror: Annotated[
        str | None, typer.Option(metavar="SOURCE", help="Follow a mirror, like --track.", rich_help_panel=_MIRRORS)
    ] = None,
    sound_device: Annotated[
        str | None, typer.Option(metavar="NAME", help="One that `seamwright speakers` lists.", rich_help_panel=_QUALITY)
    ] = None,
    sound_channels: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=32, help="How many of its outputs to use.", rich_help_panel=_QUALITY),
    ] = None,
    hardware_decoding: Annotated[
        bool, typer.Option(help="Decode on the graphics card, if it can.", rich_help_panel=_QUALITY)
    ] = True,
    filtering: FilteringOption = "sharp",
    bits: Annotated[
        Literal["8", "10"], typer.Option(help="Of each colour of the windows.", rich_help_panel=_QUALITY)
    ] = "8",
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="Keep a rotating log.")] = None,
) -> None:
    """Show content on the projectors, or in a preview."""
    if "osc" in (track, track_mirror) and not osc:
        raise typer.BadParameter(
            "poses by OSC need --osc PORT.", param_hint="--track" if track == "osc" else "--track-mirror"
        )
    if start_at and start:
        raise typer.BadParameter("it cannot go with --start.", param_hint="--start-at")
    displays, start_unix_s = dict(map(_display, display or [])), _unix_seconds(start_at) if start_at else None
    _require_scene(content, track_mirror=track_mirror, method=method != "auto", crop=crop, fit=fit, walk=walk)
    from seamwright.model.numerics.arrays import as_point
    from seamwright.player.options import Options
    from seamwright.player.scenes.plan import SceneChoices
    from seamwright.workflows.use.play import play_show

    options = Options(
        {**displays},
        preview,
        mapping,
        blend,
        loop,
        start,
        stop_after,
        still_seconds,
        fps,
        sound,
        stereo,
        stereo_content,
        track,
        osc,
        machine,
        start_unix_s,
        as_point(eye) if eye else None,
        SceneChoices(method, tolerance, crop, fit, threshold),
        walk,
        track_mirror,
        target_fps,
        live_seconds or math.inf,
        sound_device,
        sound_channels,
        hardware_decoding,
        filtering,
        int(bits),
        log,
    )
    terminal.say(play_show(bundle, content, options, terminal))
