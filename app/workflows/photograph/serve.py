"""Showing patterns on a cluster's other machines, for the laptop that captures."""

from seamwright.model.progress import SILENT, Progress
from seamwright.player.output.slide_server import serve_slides


def serve_patterns(address: str, progress: Progress = SILENT) -> None:
    """Show the frames that arrive at [HOST:]PORT, until this is cancelled or interrupted."""
    serve_slides(address, progress.say, progress)
