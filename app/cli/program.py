"""The commands. Each imports its machinery when it runs, so that help and mistakes are answered at once."""

import io
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli import exchange as cli_exchange
from seamwright.cli import photograph as cli_site
from seamwright.cli import show as cli_show
from seamwright.cli.arguments import AsJson, BundleFile, SiteFolder, frame_size, number_pair, show_bundle, tell
from seamwright.cli.sections import CALIBRATE, PREPARE, SINGLE, TRY, USE, CommandsInSections, command
from seamwright.model.errors import SeamwrightError
from seamwright.version import __version__

app = typer.Typer(
    cls=CommandsInSections,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

_STAGES = {
    "cameras": "Find the cameras' lenses and poses.",
    "decode": "Find the patterns' corners in the photos.",
    "triangulate": "Turn corners into points in the room.",
    "surface": "Find the screen's shape.",
    "pose": "Find each projector's place and lens.",
    "transfer": "Fit each projector's quadric transfer.",
    "adjust": "Refine everything together, and map each pixel to its point.",
    "register": "Set the room's frame from marks or a CAD model.",
    "blend": "Find the screen's rim and the blend weights.",
    "light": "Match brightness, colour and black, from photos of ramps.",
}


class GridMethod(StrEnum):
    INVERSE = "inverse"
    FIRST_ORDER = "first-order"


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"seamwright {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Turn roughly hung projectors into one seamless picture, from photos of projected patterns."""


@command(app, PREPARE)
def init(
    site: SiteFolder,
    projectors: Annotated[int, typer.Option(metavar="N", min=1, max=128, help="How many projectors to list.")] = 2,
    size: Annotated[str, typer.Option(metavar="WxH", help="Their size in pixels.")] = "1920x1080",
) -> None:
    """Start a site, with a commented site.toml."""
    from seamwright.workflows.prepare import start_site

    path = start_site(site, projectors, frame_size(size))
    tell(f"Wrote {path}. Check the projectors' sizes in it. One camera is enough, and no board is needed.")
    tell(f'Next: seamwright capture "{site}" with a tethered camera, or seamwright slides "{site}" to film with any')


@command(app, PREPARE)
def board(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default SITE/board.pdf.")] = None,
) -> None:
    """Write an optional board, which gives the scale, as a PDF at true size."""
    from seamwright.workflows.prepare import write_board

    for line in write_board(site, out or site / "board.pdf"):
        tell(line)


@command(app, PREPARE)
def patterns(
    site: SiteFolder,
    light: Annotated[bool, typer.Option("--light", help="Write the grey and colour ramps instead.")] = False,
) -> None:
    """Write the frames that each projector is to show."""
    from seamwright.workflows.prepare import write_patterns, write_ramps

    for folder, count in (write_ramps if light else write_patterns)(site).items():
        tell(f"Wrote {count} frames to {folder}")
    place = site / "light/<projector>/<camera>/<seconds>" if light else site / "captures/<projector>/<camera>"
    tell(f"Show them full screen, and put one photo of each in {place}")


@command(app, CALIBRATE)
def run(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="BUNDLE", help="By default SITE/site.bundle.")] = None,
    place_anew: Annotated[
        bool, typer.Option("--place-anew", help="Fit the picture again, where it was kept after a projector moved.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Do every stage that is out of date, then write the bundle."""
    from seamwright.workflows.calibrate import run_site
    from seamwright.workflows.figures import show

    show(run_site(site, out or site / "site.bundle", place_anew), as_json)


@command(app, CALIBRATE)
def lens(site: SiteFolder, as_json: AsJson = False) -> None:
    """Measure projector lenses from patterns shown on the printed board."""
    from seamwright.workflows.measure_lenses import report_lenses

    report_lenses(site, as_json)


@command(app, PREPARE)
def grid_card(
    size: Annotated[str, typer.Option(metavar="WxH", help="The projector's size in pixels.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for grid.png and samples.csv.")],
    points: Annotated[str, typer.Option(metavar="CxR", help="Columns and rows.")] = "10x9",
) -> None:
    """Draw a numbered grid to touch with a pen, and a table for the touches."""
    from seamwright.workflows.pen_grid import write_grid_card

    card, samples = write_grid_card(out, frame_size(size), number_pair(points, "--points", 3, 60))
    tell(f"Show {card} full screen, touch each cross, and enter x and y in mm in {samples}")


@command(app, CALIBRATE)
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
    from seamwright.workflows.pen_grid import write_grid_bundle

    write_grid_bundle(
        samples, out, frame_size(size) if size else None, projector, correct, method is GridMethod.INVERSE
    )
    tell(f"Wrote {out}")
    show_bundle(out, as_json)


def _add_stage_command(stage: str) -> None:
    @command(app, SINGLE, stage, _STAGES[stage])
    def one_stage(site: SiteFolder, as_json: AsJson = False) -> None:
        from seamwright.pipeline.job import Pipeline
        from seamwright.pipeline.stage_figures import STAGE_FIGURES
        from seamwright.workflows.figures import show
        from seamwright.workflows.site_lock import alone_in

        with alone_in(site):
            show(STAGE_FIGURES[stage](Pipeline(site)), as_json)


@command(app, USE)
def info(bundle: BundleFile, as_json: AsJson = False) -> None:
    """Say what a bundle holds, and how good it is."""
    show_bundle(bundle, as_json)


@command(app, CALIBRATE)
def mirror(
    optics: Annotated[Path, typer.Argument(metavar="OPTICS", help="A TOML file that describes the mirrors and glass.")],
    out: Annotated[Path | None, typer.Option(metavar="BUNDLE", help="By default, beside that file.")] = None,
    as_json: AsJson = False,
) -> None:
    """Make a bundle for a showcase, a Pepper's ghost or a mirror dome."""
    from seamwright.workflows.mirror import write_mirror_bundle

    out = out or optics.parent / f"{optics.stem}.bundle"
    write_mirror_bundle(optics, out)
    tell(f"Wrote {out}")
    show_bundle(out, as_json)


@command(app, TRY)
def demo(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")]) -> None:
    """Do the whole job on a simulated dome with four projectors."""
    from seamwright.cli.terminal import out
    from seamwright.workflows.simulate import run_demo

    bundle, picture = run_demo(folder)
    show_bundle(bundle, False)
    out.print(f"All of this is simulated. See the dome before and after: {picture}")


@command(app, TRY)
def simulate(
    rig: Annotated[Path, typer.Argument(metavar="RIG", help="A TOML file that plans screens, projectors and cameras.")],
    site: Annotated[Path, typer.Argument(metavar="SITE", help="A new folder.")],
) -> None:
    """Photograph a planned rig, into a site that `run` can calibrate."""
    from seamwright.model.files.settings import read_settings
    from seamwright.simulate.rig import Rig
    from seamwright.workflows.simulate import simulate_site

    simulate_site(read_settings(rig, Rig), site)
    tell(f'Wrote a simulated site. Calibrate it: seamwright run "{site}"')


app.add_typer(cli_site.commands)
app.add_typer(cli_show.commands)
app.add_typer(cli_exchange.commands)
for _stage in _STAGES:
    _add_stage_command(_stage)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name need not fit the console's code page
    try:
        app()
    except SeamwrightError as error:
        tell(str(error))
        sys.exit(1)
    except OSError as error:
        tell(f"{error.filename or 'A file'}: {error.strerror}.\nCheck the path, its permissions and the disk.")
        sys.exit(1)
    except MemoryError:
        tell("This machine ran out of memory.\nClose other programs, or use smaller photos.")
        sys.exit(1)
