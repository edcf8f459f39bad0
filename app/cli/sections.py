"""Help in sections, as plain text. Typer's own would load Rich, which takes longer than all the rest of a start."""

from collections.abc import Callable
from typing import Any, TypeVar

from typer import Typer
from typer.core import TyperCommand, TyperGroup

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import plain_complaint

F = TypeVar("F", bound=Callable[..., None])

PREPARE, PHOTOGRAPH, CALIBRATE, CHECK = "Prepare", "Photograph", "Calibrate", "Check"
USE, TRY = "Use a bundle", "Try it without hardware"
SINGLE = "Single stages, in order; each first updates those that it needs"


def _write(formatter: Any, sections: dict[str, list[tuple[str, str]]]) -> None:
    for title, rows in sections.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)


class CommandsInSections(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        titles = PREPARE, PHOTOGRAPH, CALIBRATE, CHECK, USE, TRY, SINGLE
        sections: dict[str, list[tuple[str, str]]] = {title: [] for title in titles}
        width = max(map(len, self.commands))
        for name, command in self.commands.items():
            sections[vars(command)["rich_help_panel"]].append((name.ljust(width), command.help or ""))
        _write(formatter, sections)


class _OptionsInSections(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:  # Typer passes on Pydantic's words, and may quote an argument
            fault = getattr(error.__cause__, "errors", lambda: [None])()[0]
            if fault:  # a value error is a whole sentence already
                subject = "" if fault["type"] == "value_error" else "it "
                vars(error)["message"] = without_secrets(f"{subject}{plain_complaint(fault).rstrip('.')}.")
            elif message := getattr(error, "message", None):
                vars(error)["message"] = without_secrets(message)
            raise

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [
            *(str(parameter.metavar) for parameter in self.params if parameter.param_type_name == "argument"),
            "[OPTIONS]",
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if parameter.param_type_name == "argument":
                sections["Arguments"].append((str(parameter.metavar), vars(parameter)["help"]))
            elif row := parameter.get_help_record(ctx):
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or "Options", []).append(row)
        _write(formatter, sections)


def command(group: Typer, section: str, name: str | None = None, help: str | None = None) -> Callable[[F], F]:
    """Return a decorator that adds a command to a section of the help."""
    return group.command(name, cls=_OptionsInSections, help=help, rich_help_panel=section)
