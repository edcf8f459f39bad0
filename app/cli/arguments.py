"""What the commands share."""

import re
from pathlib import Path
from typing import Annotated

import typer

SiteFolder = Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder, which holds site.toml.")]
BundleFile = Annotated[Path, typer.Argument(metavar="BUNDLE", help="A calibration, such as SITE/site.bundle.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON, and nothing else.")]


def tell(message: str) -> None:
    from seamwright.cli.terminal import err

    err.print(message)


def show_bundle(path: Path, as_json: bool) -> None:
    from seamwright.model.bundle import read_bundle
    from seamwright.workflows.figures import bundle_figures, show

    show(bundle_figures(read_bundle(path)), as_json)


def number_pair(text: str, option: str, least: int, most: int) -> tuple[int, int]:
    sides = re.fullmatch(r"([0-9]{1,5}) ?[x\u00d7] ?([0-9]{1,5})", text.strip().lower())
    if not sides or not all(least <= int(side) <= most for side in sides.groups()):
        raise typer.BadParameter(f"give two numbers of {least} to {most}, with an x between.", param_hint=option)
    return int(sides[1]), int(sides[2])


def frame_size(text: str) -> tuple[int, int]:
    from seamwright.model.files.settings import MAX_SIDE_PX, MIN_SIDE_PX

    return number_pair(text, "--size", MIN_SIDE_PX, MAX_SIDE_PX)
