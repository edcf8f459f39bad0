"""Asking before a camera's `command` first runs. With nobody at the terminal to ask, it does not run."""

import sys
from pathlib import Path

import typer


def _interactive() -> bool:
    return all(any(s and s.isatty() for s in streams) for streams in ([sys.stdin], [sys.stderr, sys.stdout]))


def ask_about_commands(site: Path) -> None:
    """Show each command of a site that this user has not yet allowed, and ask, if there is a terminal."""
    if not _interactive():
        return
    from seamwright.workflows import camera_commands

    on_stderr = sys.stderr.isatty()
    for camera, command in camera_commands.not_yet_allowed(site).items():
        lines = [
            f"{site / 'site.toml'} takes the photos of camera {camera} by running:",
            camera_commands.shown(command),  # whole, since a hidden part of an address could hold anything
        ]
        typer.echo("\n    ".join(map(camera_commands.printable, lines)), err=on_stderr)
        if typer.confirm("It can do anything that you can. Allow it, now and from now on?", err=on_stderr):
            camera_commands.allow(site, command)


def require_consent(site: Path) -> None:
    """Stop unless the user has allowed all of a site's commands, or does so now."""
    from seamwright.workflows import camera_commands

    ask_about_commands(site)
    if cameras := list(camera_commands.not_yet_allowed(site)):
        raise camera_commands.not_allowed(site, cameras)
