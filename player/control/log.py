"""A show's log, which rotates so that months of it cannot fill the disk."""

import logging
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from seamwright.model.addresses import without_secrets
from seamwright.model.errors import SeamwrightError

_MAX_BYTES, _OLD_LOGS = 1_000_000, 5


class ShowLog(RotatingFileHandler):
    """Lines with their times. A full disk or a locked file loses lines, and never the show."""

    def __init__(self, path: Path) -> None:
        try:
            if path.is_file() and path.stat().st_size and not self._is_a_log(path):
                raise SeamwrightError(
                    "output-in-the-way",
                    f"{path} is not a show's log, and was left as it is.",
                    "Give the log another name.",
                    files=[path],
                )
            path.parent.mkdir(parents=True, exist_ok=True)
            super().__init__(path, "a", _MAX_BYTES, _OLD_LOGS, "utf-8", errors="backslashreplace")
        except OSError as error:
            raise SeamwrightError(
                "cannot-write", f"Cannot write {path}: {error.strerror}.", "Give the log another place.", files=[path]
            ) from error
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))

    @staticmethod
    def _is_a_log(path: Path) -> bool:
        with path.open("rb") as file:
            return path.suffix.lower() == ".log" or file.read(11)[4::3] == b"--T"

    def write(self, message: str) -> None:
        self.handle(logging.makeLogRecord({"msg": without_secrets(message)}))

    def doRollover(self) -> None:
        """Rotate, unless a viewer holds the file on Windows. Trying then would push an old log out at every line."""
        self.close_stream()
        aside = Path(f"{self.baseFilename}.next")
        with suppress(OSError):
            Path(self.baseFilename).replace(aside)
            aside.replace(self.baseFilename)
            super().doRollover()

    def close_stream(self) -> None:
        if self.stream:
            with suppress(OSError):
                self.stream.close()
            self.stream = None

    def handleError(self, record: logging.LogRecord) -> None:
        self.close_stream()  # it is opened again for the next line

    def close(self) -> None:
        self.close_stream()
        super().close()
