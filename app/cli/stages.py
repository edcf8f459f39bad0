"""A command for each stage that has a line of help."""

import typer

from seamwright.cli.arguments import AsJson, SiteFolder, Verbose
from seamwright.cli.sections import SINGLE, command
from seamwright.cli.summary import show
from seamwright.cli.terminal import terminal
from seamwright.pipeline.stages import STAGES

commands = typer.Typer()


def _add_command(name: str, help: str) -> None:
    @command(commands, SINGLE, name, help)
    def one_stage(site: SiteFolder, as_json: AsJson = False, verbose: Verbose = False) -> None:
        from seamwright.workflows.calibrate.site import run_stage

        show(run_stage(site, name, terminal), as_json)


for _name, _listed in STAGES.items():
    if _listed.help:
        _add_command(_name, _listed.help)
