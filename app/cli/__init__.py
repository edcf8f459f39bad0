"""The commands, in modules that follow the sections of `--help`. No other code prints. Start with `program`.

A command reads its arguments, calls a workflow and shows the result. It imports that workflow only when it runs, so
that help and mistakes are answered at once.
"""

from seamwright.cli.program import main

__all__ = ["main"]
