"""The commands, a module for each section of `--help`, and the only code that prints. Start with `program`.

A command reads its arguments, calls a workflow and shows the result. It imports that workflow only when it runs, so
that help and mistakes are answered at once.
"""

from seamwright.cli.program import main

__all__ = ["main"]
