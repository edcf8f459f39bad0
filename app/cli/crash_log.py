"""The log that an unexpected exception leaves, for the user to send."""

import platform
import re
import sys
import tempfile
import time
import traceback
from collections.abc import Iterable
from importlib.metadata import distributions

from seamwright.version import __version__


def write_crash_log(error: BaseException, messages: Iterable[str]) -> str:
    """Write the command, its last messages, the traceback and the installed versions. Returns the file's path."""
    libraries = sorted(f"{library.name} {library.version}" for library in distributions())
    sections = [
        f"Seamwright {__version__}, Python {platform.python_version()}, {platform.platform()}",
        f"Command: {sys.argv[1:]}",
        "\n".join(messages),
        "".join(traceback.format_exception(error)),
        ", ".join(libraries),
    ]
    text = re.sub(r"://[^/\s]*@", "://", "\n\n".join(sections))  # a stream's address may hold a password
    name = time.strftime("seamwright-crash-%Y-%m-%d-")
    with tempfile.NamedTemporaryFile(prefix=name, suffix=".log", delete=False) as file:
        file.write(f"{text}\n".encode(errors="backslashreplace"))
    return file.name
