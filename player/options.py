"""All that can be chosen about a show, on the command line or in a show file."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from seamwright.model.numerics.arrays import Array
from seamwright.model.site_fields import Display
from seamwright.player.gl.picture import Filtering, StereoLayout
from seamwright.player.output.outputs import Stereo
from seamwright.player.output.preview import PreviewKind
from seamwright.player.scenes.plan import SceneChoices


@dataclass(frozen=True)
class Options:
    """The options of `seamwright play`."""

    displays: dict[str, Display]
    preview: PreviewKind | None = None
    mapping: str | None = None
    blend: bool = True
    loop: bool = False
    start_s: float = 0
    stop_after_s: float | None = None
    still_s: float = 10
    fps: float = 30
    sound: bool = True
    stereo: Stereo = "mono"
    layout: StereoLayout = "mono"
    track: str | None = None
    osc: str | None = None
    machine: str | None = None
    start_unix_s: float | None = None
    eye_mm: Array | None = None
    scene: SceneChoices = field(default_factory=SceneChoices)
    walk: Path | None = None
    track_mirror: str | None = None
    target_fps: float | None = None
    live_s: float = math.inf
    sound_device: str | None = None
    sound_channels: int | None = None
    hardware_decoding: bool = True
    filtering: Filtering = "sharp"
    bits: int = 8
    log: Path | None = None
    site: Path | None = None  # to recalibrate; by default the bundle's folder
    headless: bool = False  # open no window, and draw only the snapshots that are asked for
    unattended: bool = False  # wait for content that cannot be played, and end if the player hangs
