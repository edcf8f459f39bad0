"""The commands that trade calibrations with other programs."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from seamwright import api
from seamwright.cli.arguments import AsJson, BundleFile, frame_size, show_bundle, tell
from seamwright.cli.sections import USE, command

commands = typer.Typer()

ExportFormat = StrEnum("ExportFormat", {name: name for name in api.EXPORT_FORMATS})  # type: ignore[misc]


@command(commands, USE)
def export(
    bundle: BundleFile,
    format: Annotated[
        ExportFormat, typer.Option(case_sensitive=False, metavar="NAME", help=f"{', '.join(api.EXPORT_FORMATS)}.")
    ],
    out: Annotated[Path, typer.Option(metavar="PATH", help="The file; or the folder, for a format of several files.")],
    geometry_level: Annotated[
        int, typer.Option(metavar="N", min=1, max=2, help="MPCDI's; 1 has a grid of 32 x 32.")
    ] = 2,
    tolerance: Annotated[
        float | None, typer.Option(metavar="PX", help="The most that an obj or sgct mesh may be off; 0.1 by default.")
    ] = None,
) -> None:
    """Write a bundle in another program's format."""
    for note in api.export_bundle(
        bundle, out, format=format.value, geometry_level=geometry_level, tolerance_px=tolerance
    ):
        tell(f"Note: {note}")
    tell(f"Wrote {out}")


@command(commands, USE, "import")
def import_files(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="An MPCDI file, or Bourke meshes (.data).")],
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The bundle to write.")],
    size: Annotated[str | None, typer.Option(metavar="WxH", help="The projectors' size, for Bourke meshes.")] = None,
    eye: Annotated[
        tuple[float, float, float], typer.Option(metavar="X Y Z", help="The viewer's place in mm, for a3 and sl.")
    ] = (0, 0, 0),
    as_json: AsJson = False,
) -> None:
    """Make a bundle from another tool's calibration."""
    if not all(abs(value) < 1e7 for value in eye):
        raise typer.BadParameter("give three numbers, in mm.", param_hint="--eye")
    from seamwright.workflows.import_bundle import import_bundle

    import_bundle(files, out, frame_size(size) if size else None, eye)
    tell(f"Wrote {out}")
    show_bundle(out, as_json)
