"""The file with which a system starts a show at login, and again when it fails: a module for each system.

Each has a function `service_file`, which takes a `Service` and returns a `ServiceFile`.
"""

from dataclasses import dataclass
from pathlib import Path

RESTART_S = 5  # between a failure and the next start


@dataclass(frozen=True)
class Service:
    """A command to keep running."""

    name: str  # of ASCII letters, digits and hyphens
    python: Path
    arguments: list[str]
    environment: dict[str, str]


@dataclass(frozen=True)
class ServiceFile:
    """A system's file for a service, and the commands that put it to use and take it away."""

    content: bytes
    install: list[str]
    remove: list[str]
