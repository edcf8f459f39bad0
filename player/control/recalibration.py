"""Running `seamwright recalibrate` beside a show, which it pauses and resumes by itself."""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from threading import Thread

from seamwright.model.site_folder import SITE_FILE

_LAST_LINES = 3  # of its output go into the status: enough for an error with its remedy
_NO_CONSOLE = getattr(subprocess, "CREATE_NO_WINDOW", 0)  # or Windows opens one over the patterns


class Recalibration:
    """Starts one recalibration at a time, as a child process, so that the show loads none of its libraries."""

    def __init__(self, site: Path | None, bundle_path: Path, tell: Callable[[str], None]) -> None:
        """Without a `site`, the bundle's folder serves if it is one."""
        self._bundle_path, self._tell = bundle_path.absolute(), tell
        self._site = site.absolute() if site else self._bundle_path.parent
        self._child: subprocess.Popen[str] | None = None
        self.status: dict[str, str | None] = {"state": "none", "at": None, "message": None}

    def _record(self, state: str, message: str) -> None:
        self.status = {"state": state, "at": datetime.now().astimezone().isoformat("T", "seconds"), "message": message}

    def _fail(self, message: str) -> None:
        self._record("failed", message)
        self._tell(f"Cannot recalibrate: {message}")

    def start(self) -> None:
        if self.status["state"] == "running":
            self._tell("A recalibration is already running.")
            return
        if not (self._site / SITE_FILE).is_file():
            self._fail(f"{self._site} holds no {SITE_FILE}. Name the site in the show file.")
            return
        arguments = ["recalibrate", str(self._site), "--bundle", str(self._bundle_path)]
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", "seamwright", *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | {"PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"},
                encoding="utf-8",
                errors="replace",
                creationflags=_NO_CONSOLE,
            )
        except OSError as error:
            self._fail(f"{error.strerror}.")
            return
        self._record("running", "")
        self._tell(f"Recalibrating {self._site}.")
        Thread(target=self._follow, args=(self._child,), daemon=True).start()

    def _follow(self, child: "subprocess.Popen[str]") -> None:
        """Log what the child says, and then its outcome."""
        last: deque[str] = deque(maxlen=_LAST_LINES)
        with child:
            for line in filter(None, map(str.strip, child.stdout or ())):
                last.append(line)
                self._tell(f"recalibrate: {line}")
        self._record("failed" if child.returncode else "done", " ".join(last))
        self._tell(
            f"The recalibration failed, with exit code {child.returncode}."
            if child.returncode
            else "The recalibration is done."
        )

    def close(self) -> None:
        """End a recalibration that still runs. It replaces files only whole, so nothing is left half written."""
        if self._child and self._child.poll() is None:
            self._child.terminate()
