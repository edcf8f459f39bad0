"""The commands that need no hardware."""

from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.arguments import AsJson
from seamwright.cli.sections import TRY, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal
from seamwright.model.shell import typed_command

commands = typer.Typer()


@command(commands, TRY)
def demo(folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")]) -> None:
    """Do the whole job on a simulated dome with four projectors."""
    from seamwright.workflows.demo import run_demo

    figures, picture = run_demo(folder, terminal)
    show(figures, False)
    terminal.say(f"All of this is simulated. See the dome before and after: {picture}", "result")
    terminal.say(f"To try every step in a browser, with simulated devices: {typed_command('web', folder)}", "result")


@command(commands, TRY)
def simulate(
    rig: Annotated[Path, typer.Argument(metavar="RIG", help="A TOML file that plans screens, projectors and cameras.")],
    site: Annotated[
        Path | None, typer.Argument(metavar="[SITE]", help="A new folder for the photos. Without it, none are taken.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say what a planned rig would give, and photograph it into a site."""
    from seamwright.model.files.settings import read_settings
    from seamwright.simulate.rig import Rig
    from seamwright.workflows.simulate import plan_rig, simulate_site

    planned = read_settings(rig, Rig)
    show(plan_rig(planned, terminal), as_json)
    if site:
        simulate_site(planned, site, terminal)
        terminal.say(f"Wrote a simulated site. Calibrate it: {typed_command('run', site)}")
