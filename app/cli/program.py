"""The program: its commands gathered into one, and errors turned into messages."""

import io
import os
import sys
from typing import Annotated

import typer

from seamwright.cli import calibrate, check, photograph, playback, prepare, unattended, use
from seamwright.cli.arguments import Verbose
from seamwright.cli.sections import CommandsInSections
from seamwright.cli.terminal import terminal
from seamwright.version import __version__

app = typer.Typer(
    cls=CommandsInSections,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for _section in (prepare, photograph, calibrate, check, playback, unattended, use):
    app.add_typer(_section.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"seamwright {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
    verbose: Verbose = False,
) -> None:
    """Turn roughly hung projectors into one seamless picture, from photos of projected patterns."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would give pipes and files its code page, which few names fit. Nor need a name fit a terminal's.
            piped = sys.platform == "win32" and not stream.isatty() and not os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding="utf-8" if piped else None, errors="backslashreplace")
    terminal.verbose = terminal.as_json = False
    try:
        app()
    except Exception as error:
        from seamwright.cli.crash_log import explain
        from seamwright.cli.summary import show_error

        terminal.end_all()
        show_error(explain(error))
        sys.exit(1)
    finally:
        terminal.end_all()
