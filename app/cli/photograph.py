"""The commands that get photos into a site."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.arguments import SiteFolder, StationName
from seamwright.cli.consent import require_consent
from seamwright.cli.sections import PHOTOGRAPH, command
from seamwright.cli.terminal import terminal
from seamwright.model.defaults import SERVE_PORT
from seamwright.model.errors import SeamwrightError
from seamwright.model.shell import typed_command

commands = typer.Typer()

Projectors = Annotated[
    list[str] | None, typer.Option("--projector", metavar="NAME", help="Only this projector; may be repeated.")
]


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        raise SeamwrightError("stopped", "Stopped.", "Nothing is lost: run the same command to go on.") from stop


def _tell_next(name: str, site: Path, station: str | None) -> None:
    terminal.say(f"Next: {'any other stations, then ' if station else ''}{typed_command(name, site)}")


@command(commands, PHOTOGRAPH)
def aim(site: SiteFolder, projectors: Projectors = None) -> None:
    """Show the cameras live, to frame and focus them."""
    from seamwright.workflows.photograph.aim import aim

    require_consent(site)
    with suppress(KeyboardInterrupt):
        aim(site, projectors or [], terminal)


@command(commands, PHOTOGRAPH)
def capture(
    site: SiteFolder,
    projectors: Projectors = None,
    boards: Annotated[bool, typer.Option("--boards", help="Photograph the optional printed board.")] = False,
    light: Annotated[bool, typer.Option("--light", help="Photograph the ramps that match light.")] = False,
    again: Annotated[bool, typer.Option("--again", help="Shoot all, even those that have photos.")] = False,
    station: StationName = None,
) -> None:
    """Show the patterns and record them with one tethered camera, or several."""
    if boards and (projectors or light or again or station):
        raise typer.BadParameter("it takes no other option.", param_hint="--boards")
    from seamwright.workflows.photograph.aim import capture_boards
    from seamwright.workflows.photograph.patterns import capture_patterns
    from seamwright.workflows.photograph.ramps import capture_ramps

    require_consent(site)
    with _resumable():
        if boards:
            terminal.say(capture_boards(site, terminal), "result")
        else:
            (capture_ramps if light else capture_patterns)(site, projectors or [], station, again, terminal)
    _tell_next("capture" if boards else "run", site, station)


@command(commands, PHOTOGRAPH)
def slides(
    site: SiteFolder,
    projectors: Projectors = None,
    play: Annotated[bool, typer.Option("--play", help="Show them now: each projector, then all together.")] = False,
    seconds: Annotated[float, typer.Option(metavar="SECONDS", min=0.4, max=60, help="For each pattern.")] = 1,
) -> None:
    """Write the patterns as a video for each projector, to film with any camera."""
    from seamwright.model.pattern_kinds import TOGETHER
    from seamwright.workflows.photograph.slides import play_slides, write_slides

    if play:
        play_slides(site, projectors or [], seconds, terminal)
    else:
        paths, together = write_slides(site, projectors or [], seconds, terminal), site / "slides" / TOGETHER
        for path in paths:
            terminal.say(f"Wrote {path}")
        if paths[-1].parent == together:
            terminal.say(
                f"Play each projector's video in turn. Then, if you can, start those in {together} on all projectors "
                "at once, and keep filming: they reveal a camera that has moved."
            )
    terminal.say(f"Once it is filmed: {typed_command('cut', site)} CAMERA=FILM...")


def _camera_and_film(argument: str, site: Path) -> tuple[str, str]:
    """Split CAMERA=FILM. Either may hold an = too, so the longest of the site's cameras that fits is taken."""
    camera, _, film = argument.partition("=")
    if "=" not in film:
        return camera, film
    from seamwright.model.site import read_site

    names = [c.name for c in read_site(site).camera if argument.casefold().startswith(f"{c.name.casefold()}=")]
    camera = max(names, key=len, default=camera)
    return camera, argument[len(camera) + 1 :]


@command(commands, PHOTOGRAPH)
def cut(
    site: SiteFolder,
    films: Annotated[
        list[str], typer.Argument(metavar="CAMERA=FILM...", help="One for each camera, such as cam=a.mp4.")
    ],
    projectors: Projectors = None,
    station: StationName = None,
) -> None:
    """Cut the photos out of a film of the slides, one from each camera."""
    parts = [_camera_and_film(film, site) for film in films]
    if not all(map(all, parts)) or len({camera.casefold() for camera, _ in parts}) < len(parts):
        raise typer.BadParameter(
            "name each camera once, as cam=a.mp4, or left=a.mp4 right=b.mp4.", param_hint="CAMERA=FILM"
        )
    from seamwright.workflows.photograph.cut import cut_films

    paths = {camera: Path(film).expanduser() for camera, film in parts}
    cut_films(site, paths, projectors or [], station, terminal)
    _tell_next("run", site, station)


@command(commands, PHOTOGRAPH)
def serve(
    listen: Annotated[
        str,
        typer.Option(
            metavar="[HOST:]PORT", help=f"0.0.0.0:{SERVE_PORT} for the network; by default this machine only."
        ),
    ] = str(SERVE_PORT),
) -> None:
    """Show patterns for a laptop that captures a cluster."""
    from seamwright.workflows.photograph.devices import serve_patterns

    with suppress(KeyboardInterrupt):
        serve_patterns(listen, terminal)
