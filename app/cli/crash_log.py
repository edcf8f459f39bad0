"""Errors as messages, and the log that an unexpected one leaves for the user to send."""

import platform
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable

from seamwright.cli.terminal import terminal
from seamwright.model.addresses import public_address, without_secrets
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import failed_access
from seamwright.version import __version__


def write_crash_log(error: BaseException, messages: Iterable[str]) -> str:
    """Write the command, its last messages, the traceback and the installed versions. Returns the file's path."""
    from importlib.metadata import distributions

    libraries = sorted(f"{library.name} {library.version}" for library in distributions())
    sections = [
        f"Seamwright {__version__}, Python {platform.python_version()}, {platform.platform()}",
        f"Command: {list(map(public_address, sys.argv[1:]))}",
        "\n".join(messages),
        "".join(traceback.format_exception(error)),
        ", ".join(libraries),
    ]
    text = without_secrets("\n\n".join(sections))
    name = time.strftime("seamwright-crash-%Y-%m-%d-")
    with tempfile.NamedTemporaryFile(prefix=name, suffix=".log", delete=False) as file:
        file.write(f"{text}\n".encode(errors="backslashreplace"))
    return file.name


def explain(error: Exception) -> SeamwrightError:
    """Return any error as one that says what to do. An error that nothing foresaw also leaves a log."""
    if isinstance(error, SeamwrightError):
        return error
    if isinstance(error, OSError):
        return failed_access(error, f"{error.filename or 'A file'}: {error.strerror}.", error.filename)
    if isinstance(error, MemoryError):
        remedy = "Close other programs, or use smaller photos."
        return SeamwrightError("out-of-memory", "This machine ran out of memory.", remedy)
    log = write_crash_log(error, terminal.recent)
    return SeamwrightError(
        "own-fault",
        f"Seamwright met a fault of its own ({type(error).__name__}). Your files are unharmed.",
        f"Please report it, with this log: {log}",
        files=[log],
    )
