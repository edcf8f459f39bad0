"""The public functions. Each loads what it needs when it is called, so that importing the package is quick."""

from collections.abc import Sequence
from os import PathLike, fspath
from pathlib import Path

from seamwright.model.errors import SeamwrightError

AnyPath = str | PathLike[str]

EXPORT_FORMATS = (
    *("mpcdi-2d", "mpcdi-3d", "mpcdi-a3", "mpcdi-sl", "bourke", "obj", "uv-exr", "uv-png", "ffmpeg", "sgct"),
    *("opencv", "gltf", "surface-obj", "surface-ply"),
)


def calibrate(site: AnyPath, out: AnyPath, *, place_anew: bool = False) -> list[str]:
    """Do a site's stages that are out of date, and write its bundle. Returns the doubts: none if the result is good.

    When only some projectors have been shot again, the picture stays where it was, unless `place_anew` is set.
    """
    from seamwright.workflows.calibrate import run_site

    return list(run_site(Path(site), Path(out), place_anew)["doubts"])


def export_bundle(
    bundle: AnyPath, out: AnyPath, *, format: str, geometry_level: int = 2, tolerance_px: float | None = None
) -> list[str]:
    """Write a bundle in another program's format. Returns notes on what that format leaves out."""
    from seamwright.workflows.export import export

    if format not in EXPORT_FORMATS:
        raise SeamwrightError(f"There is no format {format!r}.", f"Choose from {', '.join(EXPORT_FORMATS)}.")
    return export(Path(bundle), Path(out), format, geometry_level, tolerance_px)


def render(
    bundle: AnyPath,
    content: AnyPath,
    out: AnyPath,
    *,
    blend: bool = True,
    mapping: str | None = None,
    fps: float = 30,
    eye_mm: Sequence[float] | None = None,
) -> list[Path]:
    """Warp a still or a 3D scene into `out/<projector>.png`, or a video or a folder of frames into `.mp4`.

    Returns those paths.
    """
    from seamwright.model.numerics.arrays import as_point
    from seamwright.workflows.render import render_content

    if not 0.01 <= fps <= 1000:
        raise SeamwrightError(f"{fps} is no frame rate.", "Give fps from 0.01 to 1000.")
    eye = None if eye_mm is None else as_point(eye_mm)
    return render_content(Path(bundle), fspath(content), Path(out), blend, mapping, fps, eye)
