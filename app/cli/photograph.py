"""The commands for the evening on site, and the morning after."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.arguments import AsJson, SiteFolder, tell
from seamwright.cli.sections import CHECK, PHOTOGRAPH, command
from seamwright.model.defaults import SERVE_PORT
from seamwright.model.errors import SeamwrightError

commands = typer.Typer()

Projectors = Annotated[
    list[str] | None, typer.Option("--projector", metavar="NAME", help="Only this projector; may be repeated.")
]
Station = Annotated[str | None, typer.Option(metavar="NAME", help="Where the cameras stand, if the site has stations.")]


@contextmanager
def _resumable() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as stop:
        raise SeamwrightError("Stopped.", "Nothing is lost: run the same command to go on.") from stop


def _tell_next(name: str, site: Path, station: str | None) -> None:
    tell(f'Next: {"any other stations, then " * bool(station)}seamwright {name} "{site}"')


@command(commands, PHOTOGRAPH)
def aim(site: SiteFolder, projectors: Projectors = None) -> None:
    """Show the cameras live, to frame and focus them."""
    from seamwright.workflows.photograph import aim as aiming

    with suppress(KeyboardInterrupt):
        aiming.aim(site, projectors or [])


@command(commands, PHOTOGRAPH)
def capture(
    site: SiteFolder,
    projectors: Projectors = None,
    boards: Annotated[bool, typer.Option("--boards", help="Photograph the optional printed board.")] = False,
    light: Annotated[bool, typer.Option("--light", help="Photograph the ramps that match light.")] = False,
    again: Annotated[bool, typer.Option("--again", help="Shoot all, even those that have photos.")] = False,
    station: Station = None,
) -> None:
    """Show the patterns and record them with one tethered camera, or several."""
    if boards and (projectors or light or again or station):
        raise typer.BadParameter("it takes no other option.", param_hint="--boards")
    from seamwright.workflows.photograph.aim import capture_boards
    from seamwright.workflows.photograph.patterns import capture_patterns
    from seamwright.workflows.photograph.ramps import capture_ramps
    from seamwright.workflows.site_lock import alone_in

    with _resumable(), alone_in(site):
        if boards:
            capture_boards(site)
        else:
            (capture_ramps if light else capture_patterns)(site, projectors or [], station, again)
    _tell_next("capture" if boards else "run", site, station)


@command(commands, PHOTOGRAPH)
def slides(
    site: SiteFolder,
    projectors: Projectors = None,
    play: Annotated[bool, typer.Option("--play", help="Show them now, one projector after another.")] = False,
    seconds: Annotated[float, typer.Option(metavar="SECONDS", min=0.4, max=60, help="For each pattern.")] = 1,
) -> None:
    """Write the patterns as a video for each projector, to film with any camera."""
    from seamwright.workflows.photograph.films import play_slides, write_slides

    if play:
        play_slides(site, projectors or [], seconds)
    else:
        for path in write_slides(site, projectors or [], seconds):
            tell(f"Wrote {path}")
    tell(f'Once it is filmed: seamwright cut "{site}" CAMERA=FILM...')


@command(commands, PHOTOGRAPH)
def cut(
    site: SiteFolder,
    films: Annotated[
        list[str], typer.Argument(metavar="CAMERA=FILM...", help="One for each camera, such as cam=a.mp4.")
    ],
    projectors: Projectors = None,
    station: Station = None,
) -> None:
    """Cut the photos out of a film of the slides, one from each camera."""
    parts = [film.partition("=") for film in films]
    if not all(map(all, parts)) or len({camera.casefold() for camera, _, _ in parts}) < len(parts):
        raise typer.BadParameter(
            "name each camera once, as cam=a.mp4, or left=a.mp4 right=b.mp4.", param_hint="CAMERA=FILM"
        )
    from seamwright.workflows.photograph.films import cut_films
    from seamwright.workflows.site_lock import alone_in

    with alone_in(site):
        cut_films(site, {camera: Path(film).expanduser() for camera, _, film in parts}, projectors or [], station)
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
    from seamwright.player.output.slide_server import serve_slides

    with suppress(KeyboardInterrupt):
        serve_slides(listen, tell)


@command(commands, CHECK)
def report(
    site: SiteFolder,
    out: Annotated[Path | None, typer.Option(metavar="FILE.html", help="By default SITE/report.html.")] = None,
) -> None:
    """Write the hand-over report, as one HTML file."""
    from seamwright.workflows.report import write_report

    path = out or site / "report.html"
    write_report(site, path)
    tell(f"Wrote {path}")


@command(commands, CHECK)
def verify(
    site: SiteFolder,
    bundle: Annotated[Path | None, typer.Option(metavar="FILE", help="By default SITE/site.bundle.")] = None,
    limit: Annotated[
        float, typer.Option(metavar="PX", min=0.01, max=100, help="The error allowed, in projector pixels.")
    ] = 0.5,
    station: Station = None,
    as_json: AsJson = False,
) -> None:
    """Measure the seams with the cameras. Exits with 1 if a projector has moved."""
    from seamwright.workflows.verify import verify_site

    raise typer.Exit(int(not verify_site(site, bundle or site / "site.bundle", station, limit, as_json)))


@command(commands, CHECK)
def doctor(
    site: Annotated[Path | None, typer.Argument(metavar="[SITE]", help="Check its displays and cameras too.")] = None,
    as_json: AsJson = False,
) -> None:
    """Check OpenGL, the displays and the cameras."""
    from seamwright.cli.terminal import out
    from seamwright.workflows.doctor import examine

    findings = []
    for finding in examine(site):
        findings.append(finding)
        if not as_json:
            mark, style = ("ok   ", None) if finding.good else ("FAULT", "yellow")
            out.print(f"{mark} {finding.what}: {finding.words}", style=style)
    good = all(finding.good for finding in findings)
    if as_json:
        typer.echo(json.dumps({"checks": list(map(asdict, findings)), "good": good}, indent=1))
    raise typer.Exit(int(not good))
