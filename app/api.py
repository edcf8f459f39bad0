"""The public functions. Each loads what it needs when it is called, so that importing the package is quick."""

from os import PathLike, fspath
from pathlib import Path

from seamwright.model.errors import SeamwrightError

AnyPath = str | PathLike[str]

EXPORT_FORMATS = ("mpcdi-a3", "mpcdi-2d", "surface-obj", "surface-ply")


def calibrate(site: AnyPath, out: AnyPath, *, place_anew: bool = False) -> list[str]:
    """Do a site's stages that are out of date, and write its bundle. Returns the doubts: none if the result is good.

    When only some projectors have been shot again, the picture stays where it was, unless `place_anew` is set.
    """
    from seamwright.assembly import assemble
    from seamwright.continuity import replace_bundle
    from seamwright.model.files import require_output
    from seamwright.pipeline import Pipeline

    require_output(Path(out))
    bundle = assemble(Pipeline(Path(site)), place_anew)
    replace_bundle(Path(site), Path(out), bundle)
    return bundle.doubts


def export_bundle(bundle: AnyPath, out: AnyPath, *, format: str) -> None:
    """Write a bundle in another program's format."""
    from seamwright.model.bundle import read_bundle
    from seamwright.model.files import require_output

    if format not in EXPORT_FORMATS:
        raise SeamwrightError(f"There is no format {format!r}.", f"Choose from {', '.join(EXPORT_FORMATS)}.")
    loaded = read_bundle(Path(bundle))
    require_output(Path(out), Path(bundle))
    family, _, variant = format.partition("-")
    if family == "mpcdi":
        from seamwright.export.mpcdi import write_mpcdi

        write_mpcdi(loaded, Path(out), variant)
    else:
        from seamwright.export.surface import write_surface

        write_surface(loaded, Path(out), variant)


def render(
    bundle: AnyPath, content: AnyPath, out: AnyPath, *, blend: bool = True, mapping: str | None = None, fps: float = 30
) -> list[Path]:
    """Warp a still into `out/<projector>.png`, or a video or a folder of frames into `.mp4`. Returns those paths."""
    from seamwright.rendering import render_content

    return render_content(Path(bundle), fspath(content), Path(out), blend, mapping, fps)
