"""Which cameras' commands a user has allowed. That is kept outside the site, which may come from anyone."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from platformdirs import user_config_path

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import write_bytes
from seamwright.model.shell import typed_command
from seamwright.model.site import read_site
from seamwright.model.site_folder import SITE_FILE
from seamwright.pipeline.fingerprints import fingerprint

_allowed_in_this_run: set[Path] = set()  # in case the user's folder cannot be written


def _record(folder: Path, command: Sequence[str]) -> Path:
    """Return the file that allows a command in one site. Elsewhere the same command might run another program."""
    name = fingerprint(ascii(folder.resolve()), list(command))
    return user_config_path("seamwright", appauthor=False) / "allowed-commands" / f"{name}.txt"


def printable(text: str) -> str:
    """Return text with escapes for the characters that could hide a part of it in a terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def shown(command: Sequence[str]) -> str:
    return printable(shlex.join(command))


def is_allowed(folder: Path, command: Sequence[str]) -> bool:
    return (record := _record(folder, command)) in _allowed_in_this_run or record.exists()


def _write_record(folder: Path, command: Sequence[str]) -> None:
    lines = f"{printable(str(folder.resolve()))}\n{without_secrets(shown(command))}\n"
    write_bytes(_record(folder, command), lines.encode())


def allow(folder: Path, command: Sequence[str]) -> None:
    """Remember that this user allows a site's command: for good if that can be written down, and else for this run."""
    _allowed_in_this_run.add(_record(folder, command))
    with suppress(SeamwrightError):
        _write_record(folder, command)


def allow_all(folder: Path) -> dict[str, str]:
    """Allow each of a site's commands for good, as it now stands. Return them as they may be logged, by camera."""
    commands = {entry.name: entry.command for entry in read_site(folder).camera if entry.command}
    for command in commands.values():
        _write_record(folder, command)
    return {camera: without_secrets(shown(command)) for camera, command in commands.items()}


def not_allowed(folder: Path, cameras: Sequence[str]) -> SeamwrightError:
    return SeamwrightError(
        "command-not-allowed",
        f"The command of camera {' and '.join(cameras)} was not allowed, so it was not run.",
        f"Read it in {folder / SITE_FILE}. If you trust it, allow it: {typed_command('allow', folder)}",
        views=cameras,
        files=[folder / SITE_FILE],
    )


def not_yet_allowed(folder: Path) -> dict[str, list[str]]:
    """Return a site's commands that this user has not allowed, by camera. A site that cannot be read has none."""
    with suppress(SeamwrightError):
        return {c.name: c.command for c in read_site(folder).camera if c.command and not is_allowed(folder, c.command)}
    return {}
