"""The commands that make a bundle, and one for each single stage."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.arguments import AsJson, SiteFolder, Verbose, frame_size
from seamwright.cli.sections import CALIBRATE, SINGLE, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal
from seamwright.pipeline.figures import bundle_figures
from seamwright.pipeline.stages import STAGES

commands = typer.Typer()


class GridMethod(StrEnum):
    INVERSE = "inverse"
    FIRST_ORDER = "first-order"


@command(commands, CALIBRATE)
def run(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="BUNDLE", help="By default SITE/site.bundle.")] = None,
    place_anew: Annotated[
        bool, typer.Option("--place-anew", help="Fit the picture again, where it was kept after a projector moved.")
    ] = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 1 if there is any doubt.")] = False,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Do every stage that is out of date, then write the bundle."""
    from seamwright.workflows.calibrate.site import calibrate_site

    figures = calibrate_site(site, out or site / "site.bundle", place_anew, terminal.verbose, terminal)
    show(figures, as_json)
    if strict and figures["doubts"]:
        terminal.say("The calibration is doubtful, which --strict counts as a failure.", "warning")
        raise typer.Exit(1)


@command(commands, CALIBRATE)
def lens(site: SiteFolder, as_json: AsJson = False, verbose: Verbose = False) -> None:
    """Measure projector lenses from patterns shown on the printed board."""
    from seamwright.workflows.calibrate.lenses import measure_lenses

    lenses = measure_lenses(site, terminal)
    findings = [found for figures in lenses.values() for found in figures["findings"]]
    show(lenses if as_json else {"projectors": lenses, "findings": findings}, as_json)


@command(commands, CALIBRATE)
def grid(
    samples: Annotated[Path, typer.Argument(metavar="SAMPLES.csv", help="Columns u, v in pixels and x, y in mm.")],
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The bundle to write.")],
    size: Annotated[str | None, typer.Option(metavar="WxH", help="The projector's size in pixels.")] = None,
    correct: Annotated[
        Path | None, typer.Option(metavar="BUNDLE", help="Correct one projector of this bundle.")
    ] = None,
    projector: Annotated[str | None, typer.Option(metavar="NAME", help="The projector's name.")] = None,
    method: Annotated[
        GridMethod, typer.Option(help="first-order only moves each point back by its error.")
    ] = GridMethod.INVERSE,
    as_json: AsJson = False,
) -> None:
    """Make a bundle from grid points measured with a pen, with no camera."""
    if not size and not correct:
        raise typer.BadParameter("it is needed, unless --correct names a bundle.", param_hint="--size")
    from seamwright.workflows.calibrate.pen_grid import write_grid_bundle

    exact = method is GridMethod.INVERSE
    bundle = write_grid_bundle(samples, out, frame_size(size) if size else None, projector, correct, exact, terminal)
    terminal.say(f"Wrote {out}")
    show(bundle_figures(bundle), as_json)


@command(commands, CALIBRATE)
def mirror(
    optics: Annotated[Path, typer.Argument(metavar="OPTICS", help="A TOML file that describes the mirrors and glass.")],
    out: Annotated[Path | None, typer.Option(metavar="BUNDLE", help="By default, beside that file.")] = None,
    as_json: AsJson = False,
    verbose: Verbose = False,
) -> None:
    """Make a bundle for a showcase, a Pepper's ghost or a mirror dome."""
    from seamwright.workflows.calibrate.mirror import write_mirror_bundle

    out = out or optics.parent / f"{optics.stem}.bundle"
    bundle = write_mirror_bundle(optics, out, terminal)
    terminal.say(f"Wrote {out}")
    show(bundle_figures(bundle), as_json)


def _add_command(name: str, help: str) -> None:
    @command(commands, SINGLE, name, help)
    def one_stage(site: SiteFolder, as_json: AsJson = False, verbose: Verbose = False) -> None:
        from seamwright.workflows.calibrate.site import run_stage

        show(run_stage(site, name, terminal), as_json)


for _name, _listed in STAGES.items():
    if _listed.help:
        _add_command(_name, _listed.help)
