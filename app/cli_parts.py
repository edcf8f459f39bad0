"""What the commands share."""

from pathlib import Path
from typing import Annotated

import typer

SiteFolder = Annotated[Path, typer.Argument(metavar="SITE", help="The site's folder, which holds site.toml.")]
BundleFile = Annotated[Path, typer.Argument(metavar="BUNDLE", help="A bundle that `run` wrote.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the figures as JSON, and nothing else.")]

PHOTOGRAPH, CHECK = "Photograph", "Check"
PREPARE, CALIBRATE, USE, TRY = "Prepare", "Calibrate", "Use a bundle", "Try it without hardware"


def tell(message: str) -> None:
    from seamwright.console import err

    err.print(message)
