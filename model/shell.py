"""Commands that a message suggests, quoted so that they can be pasted into the user's shell."""

import os
import re
import shlex
import sys
from pathlib import Path


def _is_powershell() -> bool:
    """Tell PowerShell from Windows' command prompt, which alone sets PROMPT."""
    return "PROMPT" not in os.environ


def quoted(word: str | Path) -> str:
    """Return a word as the shell in use reads it back unchanged."""
    text = str(word)
    if sys.platform != "win32" or "MSYSTEM" in os.environ:  # Git Bash
        return shlex.quote(text)
    if re.fullmatch(r"\w[\w./\\:-]*|--?[a-z-]+|\.[\w./\\-]*", text):
        return text
    if _is_powershell():  # it takes curly quotes for straight ones
        return "'{}'".format(re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text))
    # The command prompt expands %name% even within quotes, and a last backslash would escape the closing one.
    return '"{}"'.format(re.sub(r"(\\*)(%|$)", lambda m: m[1] * 2 + ('"^%"' if m[2] else ""), text))


def typed_command(*words: str | Path) -> str:
    """Return the line that runs Seamwright with these arguments."""
    paths_kept = (f".{os.sep}{w}" if isinstance(w, Path) and str(w).startswith("-") else w for w in words)
    return " ".join(["seamwright", *map(quoted, paths_kept)])
