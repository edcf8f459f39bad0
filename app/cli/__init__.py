from seamwright.cli.program import main

__all__ = ["main"]
