"""The commands that prepare a site, or simulate one."""

from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.arguments import AsJson, SiteFolder, frame_size, number_pair
from seamwright.cli.sections import PREPARE, TRY, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal
from seamwright.model.defaults import WEB_PORT
from seamwright.model.shell import typed_command

commands = typer.Typer()


@command(commands, PREPARE)
def web(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder. It may be new or empty.")],
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help=f"By default {WEB_PORT}, or any that is free.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the page's address.")] = False,
    lan: Annotated[bool, typer.Option("--lan", help="Let a phone on this network in, by a QR code.")] = False,
    media: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="A folder of films and stills to play; may be repeated.")
    ] = None,
) -> None:
    """Do the whole job in a browser, with a phone as remote control and as camera."""
    import webbrowser
    from threading import Thread

    from seamwright.cli.consent import ask_about_commands
    from seamwright.cli.crash_log import explain
    from seamwright.web.network import CERTIFICATE_WARNING
    from seamwright.web.server import serving

    with serving(site, media or [], port, lan, explain) as page:
        terminal.say(page.address, "result")
        if lan:
            terminal.draw_code(page.code)
            terminal.say(f"Scan this with a phone on the same network. {CERTIFICATE_WARNING}")
            for address in page.other_addresses:
                terminal.say(f"From another of this computer's networks: {address}")
            terminal.say(f"On this computer, with no warning: {page.local_address}")
        ask_about_commands(site)
        terminal.say("The page is being served. Ctrl+C ends it, and any show with it.")
        if not no_browser:  # a browser that runs in the terminal would hold up the page
            Thread(target=webbrowser.open, args=[page.local_address], daemon=True).start()
        page.run()


@command(commands, PREPARE)
def init(
    site: SiteFolder,
    projectors: Annotated[int, typer.Option(metavar="N", min=1, max=128, help="How many projectors to list.")] = 2,
    size: Annotated[str, typer.Option(metavar="WxH", help="Their size in pixels.")] = "1920x1080",
) -> None:
    """Start a site, with a commented site.toml."""
    from seamwright.workflows.prepare import start_site

    path = start_site(site, projectors, frame_size(size), terminal)
    terminal.say(f"Wrote {path}. Check the projectors' sizes in it. One camera is enough, and no board is needed.")
    terminal.say(f"Next, with a tethered camera: {typed_command('capture', site)}")
    terminal.say(f"Or, to film with any camera: {typed_command('slides', site)}")


@command(commands, PREPARE)
def allow(site: SiteFolder) -> None:
    """Let the cameras' commands in site.toml run from now on, without asking."""
    from seamwright.workflows.camera_commands import allow_all

    allowed = allow_all(site)
    for camera, line in allowed.items():
        terminal.say(f"Camera {camera} may run: {line}", "result")
    if not allowed:
        terminal.say(f"No camera in {site / 'site.toml'} has a command, so there is nothing to allow.", "result")


@command(commands, PREPARE)
def board(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default SITE/board.pdf.")] = None,
) -> None:
    """Write an optional board, which gives the scale, as a PDF at true size."""
    from seamwright.workflows.prepare import write_board

    for line in write_board(site, out or site / "board.pdf", terminal):
        terminal.say(line)


@command(commands, PREPARE)
def patterns(
    site: SiteFolder,
    light: Annotated[bool, typer.Option("--light", help="Write the grey and colour ramps instead.")] = False,
) -> None:
    """Write the frames that each projector is to show."""
    from seamwright.model.pattern_kinds import TOGETHER
    from seamwright.workflows.prepare import write_patterns, write_ramps

    counts = (write_ramps if light else write_patterns)(site, terminal)
    for folder, count in counts.items():
        terminal.say(f"Wrote {count} frames to {folder}")
    place = site / "light/<projector>/<camera>/<seconds>" if light else site / "captures/<projector>/<camera>"
    terminal.say(f"Show them full screen, and put one photo of each in {place}")
    if any(folder.parent == site / "patterns" / TOGETHER for folder in counts):
        terminal.say(
            f"Last, if you can, show those in {site / 'patterns' / TOGETHER} on all projectors at once, name by name, "
            f"and put one photo of each in {site / 'captures' / TOGETHER / '<camera>'}. "
            "They reveal a camera that has moved."
        )


@command(commands, PREPARE)
def grid_card(
    size: Annotated[str, typer.Option(metavar="WxH", help="The projector's size in pixels.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for grid.png and samples.csv.")],
    points: Annotated[str, typer.Option(metavar="CxR", help="Columns and rows.")] = "10x9",
) -> None:
    """Draw a numbered grid to touch with a pen, and a table for the touches."""
    from seamwright.workflows.calibrate.pen_grid import write_grid_card

    card, samples = write_grid_card(out, frame_size(size), number_pair(points, "--points", 3, 60), terminal)
    terminal.say(f"Show {card} full screen, touch each cross, and enter x and y in mm in {samples}")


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
