"""Opening a bundle for use, so that its doubts reach whoever uses it."""

from pathlib import Path

from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.findings import repeat_doubts
from seamwright.model.progress import Progress


def open_bundle(path: Path, progress: Progress) -> Bundle:
    """Read a bundle, and warn of its doubts."""
    bundle = read_bundle(path)
    repeat_doubts(path, bundle.findings, lambda message: progress.say(message, "warning"))
    return bundle
