"""The arguments and options that several commands take."""

import re
from pathlib import Path
from typing import Annotated

import typer

from seamwright.cli.terminal import terminal


def _set_verbose(wanted: bool) -> None:
    terminal.verbose |= wanted


def _set_json(wanted: bool) -> bool:
    terminal.as_json = wanted
    return wanted


SiteFolder = Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder, which holds site.toml.")]
BundleFile = Annotated[Path, typer.Argument(metavar="BUNDLE", help="A calibration, such as SITE/site.bundle.")]
AsJson = Annotated[
    bool, typer.Option("--json", callback=_set_json, help="Print the figures as JSON, and nothing else.")
]
Verbose = Annotated[bool, typer.Option("--verbose", callback=_set_verbose, help="Say how each solver fared.")]
StationName = Annotated[
    str | None, typer.Option(metavar="NAME", help="Where the cameras stand, if the site has stations.")
]


def number_pair(text: str, option: str, least: int, most: int) -> tuple[int, int]:
    """Read an option's two numbers, such as 1920x1080."""
    sides = re.fullmatch(r"([0-9]{1,5}) ?[x\u00d7] ?([0-9]{1,5})", text.strip().lower())
    if not sides or not all(least <= int(side) <= most for side in sides.groups()):
        raise typer.BadParameter(f"give two numbers of {least} to {most}, with an x between.", param_hint=option)
    return int(sides[1]), int(sides[2])


def frame_size(text: str) -> tuple[int, int]:
    from seamwright.model.files.settings import MAX_SIDE_PX, MIN_SIDE_PX

    return number_pair(text, "--size", MIN_SIDE_PX, MAX_SIDE_PX)
