"""The commands that use a bundle, but for `play` and `render`, whose many options are in `playback`."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from seamwright.cli.arguments import AsJson, BundleFile, frame_size, number_pair
from seamwright.cli.sections import USE, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal
from seamwright.export.mpcdi.conventions import READ, WRITTEN, names, parsed
from seamwright.export.programs import PROGRAMS
from seamwright.export.registry import EXPORT_FORMATS
from seamwright.model.errors import SeamwrightError
from seamwright.pipeline.figures import bundle_figures

commands = typer.Typer()

T = TypeVar("T")
_MAX_GRID_SIDE = 16384  # the largest texture of most graphics cards

FormatName = StrEnum("FormatName", {name: name for name in EXPORT_FORMATS})  # type: ignore[misc]


@command(commands, USE)
def info(bundle: BundleFile, as_json: AsJson = False) -> None:
    """Say what a bundle holds, and how good it is."""
    from seamwright.model.bundle import read_bundle
    from seamwright.pipeline.sources import site_changes

    read = read_bundle(bundle)
    show(bundle_figures(replace(read, findings=read.findings + site_changes(bundle, read))), as_json)


@command(commands, USE)
def bake(
    scene: Annotated[Path, typer.Argument(metavar="SCENE", help="A scene file with cells and portals.")],
    pixels: Annotated[
        int, typer.Option(metavar="N", min=32, max=4096, help="Along the longer side of the nearest.")
    ] = 768,
) -> None:
    """Bake pictures with depth for a building's doorways, which makes it faster to draw."""
    from seamwright.workflows.use.bake import bake_references

    path, count = bake_references(scene, pixels, terminal)
    terminal.say(f"Wrote {count} references to {path}")


@command(commands, USE)
def displays(
    seconds: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="For how long each shows its name.")] = 5,
    renumber: Annotated[bool, typer.Option("--renumber", help="Count the monitors from the left again.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the monitors, and show each one's name on it."""
    from seamwright.workflows.use.play import list_displays, name_displays

    found = list_displays(terminal, renumber)
    listed = [
        {"number": m.number, "name": m.name, "at": m.area[:2], "size": m.size_px, "refresh_hz": m.refresh_hz}
        for m in found
    ]
    if as_json:
        show({"displays": listed}, as_json)
    for m in [] if as_json else found:
        rate = f", {m.refresh_hz} Hz" if m.refresh_hz else ""
        terminal.say(
            f"{m.number}  {m.name}  {m.size_px[0]} x {m.size_px[1]} at {m.area[0]}, {m.area[1]}{rate}", "result"
        )
    terminal.say(
        'Give each [[projector]] in site.toml display = 2, "its name" or [x, y] on the desktop, and run again.'
    )
    if seconds:
        name_displays(seconds, terminal)


def _wrong_call(option: str, check: Callable[[], T]) -> T:
    """Return what a check of an option gives, and take its error for a wrong call."""
    try:
        return check()
    except SeamwrightError as error:
        raise typer.BadParameter(str(error.finding), param_hint=option) from error


@command(commands, USE)
def export(
    bundle: BundleFile,
    program: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="PROGRAM", help=f"Pick the format, and say how to load it: {', '.join(PROGRAMS)}."
        ),
    ] = None,
    format: Annotated[
        FormatName | None, typer.Option(case_sensitive=False, metavar="NAME", help=f"{', '.join(EXPORT_FORMATS)}.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The file; or the folder, for a format of several files.")
    ] = None,
    mpcdi_version: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=2, help="1 for MPCDI 1.0; 2 by default.")
    ] = None,
    geometry_level: Annotated[
        int, typer.Option(metavar="N", min=1, max=2, help="MPCDI's; 1 has a grid of 32 x 32.")
    ] = 2,
    grid: Annotated[
        str | None, typer.Option(metavar="WxH", help="The nodes of an MPCDI warp; by default one for every pixel.")
    ] = None,
    conventions: Annotated[
        str | None, typer.Option(metavar="LIST", help=f"For an MPCDI reader that --for lacks: {names(WRITTEN)}.")
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(metavar="PX", help="The most that an obj or sgct mesh may be off; 0.1 by default.")
    ] = None,
) -> None:
    """Write a bundle for another program."""
    from seamwright.workflows.use.export import MpcdiOptions, export_bundle, export_for, suggested_name

    _wrong_call("--conventions", lambda: parsed(conventions or "", WRITTEN))
    nodes = None if grid is None else number_pair(grid, "--grid", 2, _MAX_GRID_SIDE)
    mpcdi, name, steps = MpcdiOptions(mpcdi_version, nodes, conventions), format.value if format else None, []
    if program is not None:
        suggested = _wrong_call("--for", lambda: suggested_name(program))
        options = {"name": name, "geometry_level": geometry_level, "tolerance_px": tolerance, "mpcdi": mpcdi}
        done = export_for(bundle, program, out or Path(suggested), terminal, **options)  # type: ignore[arg-type]
        out, notes, steps = done.out, done.notes, done.steps
    elif not name:
        raise typer.BadParameter("name the program, or give --format.", param_hint="--for")
    elif not out:
        raise typer.BadParameter("give the file or the folder to write.", param_hint="--out")
    else:
        notes = export_bundle(bundle, out, name, geometry_level, tolerance, terminal, mpcdi)
    for note in notes:
        terminal.tell(note, "info")
    if out:
        terminal.say(f"Wrote {out}")
    for number, step in enumerate(steps, 1):
        terminal.say(f"{number}. " + step.replace("\n", "\n   "), "result")


@command(commands, USE, "import")
def import_files(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="MPCDI files, VIOSO warp files (.vwf), or Bourke meshes.")
    ],
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The bundle to write.")],
    size: Annotated[str | None, typer.Option(metavar="WxH", help="The projectors' size, for Bourke meshes.")] = None,
    eye: Annotated[
        tuple[float, float, float], typer.Option(metavar="X Y Z", help="The viewer's place in mm, for 3D points.")
    ] = (0, 0, 0),
    conventions: Annotated[
        str, typer.Option(metavar="LIST", help=f"In place of what the file seems to keep: {names(READ)}.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """Make a bundle from another tool's calibration."""
    if not all(abs(value) < 1e7 for value in eye):
        raise typer.BadParameter("give three numbers, in mm.", param_hint="--eye")
    _wrong_call("--conventions", lambda: parsed(conventions, READ))
    from seamwright.workflows.use.import_bundle import import_bundle

    bundle = import_bundle(files, out, frame_size(size) if size else None, eye, terminal, conventions)
    terminal.say(f"Wrote {out}")
    show(bundle_figures(bundle), as_json)
