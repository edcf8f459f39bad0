"""Asking before a camera's `command` first runs. With nobody at the terminal to ask, it runs."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import typer

from seamwright.model.errors import SeamwrightError


def _interactive() -> bool:
    return all(any(s and s.isatty() for s in streams) for streams in ([sys.stdin], [sys.stderr, sys.stdout]))


def ask_about_commands(site: Path) -> list[str]:
    """Show each command of a site that this user has not yet allowed, and ask. Return the cameras that were refused."""
    if not _interactive():
        return []
    from seamwright.workflows import camera_commands

    refused, on_stderr = [], sys.stderr.isatty()
    for camera, command in camera_commands.not_yet_allowed(site).items():
        lines = [
            f"{site / 'site.toml'} takes the photos of camera {camera} by running:",
            camera_commands.shown(command),
        ]
        typer.echo("\n    ".join(map(camera_commands.printable, lines)), err=on_stderr)
        if typer.confirm("It can do anything that you can. Allow it, now and from now on?", err=on_stderr):
            camera_commands.allow(site, command)
        else:
            refused.append(camera)
    return refused


def require_consent(site: Path) -> None:
    """Stop unless the user allows all of a site's commands."""
    if refused := ask_about_commands(site):
        raise SeamwrightError(
            "command-not-allowed",
            f"The command of camera {' and '.join(refused)} was not allowed, so nothing was run.",
            f"Correct it in {site / 'site.toml'}, or take it out.",
            views=refused,
        )


def commands_allowed(site: Path) -> Callable[[Sequence[str]], bool]:
    """Return a test of whether a command may run, for work that goes on while site.toml may change."""
    from seamwright.workflows.camera_commands import is_allowed

    interactive = _interactive()
    return lambda command: not interactive or is_allowed(site, command)
