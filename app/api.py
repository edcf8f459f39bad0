"""The public functions. Each loads what it needs when it is called, so that importing the package is quick."""

from collections.abc import Callable, Sequence
from os import PathLike, fspath
from pathlib import Path
from threading import Lock

from seamwright.model.errors import SeamwrightError
from seamwright.model.progress import SILENT, Progress

AnyPath = str | PathLike[str]


class _Callback(Progress):
    def __init__(self, callback: Callable[[str, float | None], object]) -> None:
        super().__init__()
        self._callback, self._lock = callback, Lock()

    def report(self, step: str, share: float | None) -> None:
        with self._lock:
            self._callback(step, share)


def calibrate(
    site: AnyPath,
    out: AnyPath,
    *,
    place_anew: bool = False,
    progress: Callable[[str, float | None], object] | None = None,
) -> list[str]:
    """Do a site's stages that are out of date, and write its bundle. Returns the doubts: none if the result is good.

    When only some projectors have been shot again, the picture stays where it was, unless `place_anew` is set.

    Nothing is printed. `progress` is called with a step's name and the share of it that is done, from 0 to 1, or None
    while that is not known. Calls come one at a time, but from any thread. To stop the run, raise an exception in it.
    """
    from seamwright.workflows.calibrate.site import calibrate_site

    watcher = SILENT if progress is None else _Callback(progress)
    return list(calibrate_site(Path(site), Path(out), place_anew, progress=watcher)["doubts"])


def export_bundle(
    bundle: AnyPath,
    out: AnyPath,
    *,
    format: str,
    geometry_level: int = 2,
    tolerance_px: float | None = None,
    mpcdi_version: int | None = None,
    grid: tuple[int, int] | None = None,
    conventions: str | None = None,
) -> list[str]:
    """Write a bundle in another program's format. Returns notes on what that format leaves out.

    The last three are for MPCDI, as on the command line; by default it is version 2, with a node for every pixel.
    """
    from seamwright.workflows.use.export import MpcdiOptions, export_bundle

    mpcdi = MpcdiOptions(mpcdi_version, grid, conventions)
    return list(map(str, export_bundle(Path(bundle), Path(out), format, geometry_level, tolerance_px, mpcdi=mpcdi)))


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
    from seamwright.workflows.use.render import render_content

    if not 0.01 <= fps <= 1000:
        raise SeamwrightError("wrong-option", f"{fps} is no frame rate.", "Give fps from 0.01 to 1000.")
    eye = None if eye_mm is None else as_point(eye_mm)
    return render_content(Path(bundle), fspath(content), Path(out), blend, mapping, fps, eye)
