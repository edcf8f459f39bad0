"""The public functions. Each loads what it needs when it is called, so that importing the package is quick."""

from os import PathLike
from pathlib import Path

from seamwright.model.errors import SeamwrightError

AnyPath = str | PathLike[str]

EXPORT_FORMATS = ("mpcdi-a3", "mpcdi-2d", "surface-obj", "surface-ply")


def calibrate(site: AnyPath, out: AnyPath) -> list[str]:
    """Do a site's stages that are out of date, and write its bundle. Returns the doubts: none if the result is good."""
    from seamwright.assembly import assemble
    from seamwright.model.bundle import write_bundle
    from seamwright.model.files import require_output
    from seamwright.pipeline import Pipeline

    require_output(Path(out))
    bundle = assemble(Pipeline(Path(site)))
    write_bundle(Path(out), bundle)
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


def render_still(bundle: AnyPath, content: AnyPath, out: AnyPath, *, blend: bool = True) -> list[Path]:
    """Warp a picture through OpenGL into `out/<projector>.png`. Returns those paths."""
    from seamwright.console import track
    from seamwright.model.bundle import read_bundle
    from seamwright.model.images import read_picture, write_png
    from seamwright.player.context import offscreen_context
    from seamwright.player.warper import Warper

    loaded, picture = read_bundle(Path(bundle)), read_picture(Path(content))
    paths = [Path(out) / f"{projector.name}.png" for projector in loaded.projectors]
    if any(path.exists() and path.samefile(content) for path in paths):
        raise SeamwrightError(f"A frame would take the place of {content}.", "Give --out another folder.")
    context = offscreen_context()
    try:
        warper = Warper(context, loaded.mapping, picture, blend)
        for path, projector in track(zip(paths, loaded.projectors, strict=True), "Rendering", len(paths)):
            write_png(path, warper.frame(projector))
    finally:
        context.release()
    return paths
