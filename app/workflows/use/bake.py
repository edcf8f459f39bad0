"""Baking a building's references: pictures with depth, which stand in for the rooms behind its doorways."""

from pathlib import Path

from seamwright.model.errors import SeamwrightError
from seamwright.model.progress import SILENT, Progress
from seamwright.model.references import References, references_path, write_references
from seamwright.model.scene import read_scene
from seamwright.player.gl.context import offscreen_context
from seamwright.player.scenes.baking import bake_portal
from seamwright.player.scenes.gpu_scene import GpuScene


def bake_references(path: Path, side_px: int, progress: Progress = SILENT) -> tuple[Path, int]:
    """Bake a scene's references beside its file. Returns the new file, and how many it holds."""
    scene = read_scene(path)
    for note in scene.notes:
        progress.tell(note)
    if not scene.portals:
        raise SeamwrightError(
            "no-portals",
            f"{path} has no portals, so there is nothing to bake.",
            "Name a scene file with [[cell]] and [[portal]].",
            files=[path],
        )
    with offscreen_context() as context:
        gpu_scene, numbers = GpuScene(context, scene), range(len(scene.portals))
        portals = [
            bake_portal(gpu_scene, number, side_px) for number in progress.track(numbers, "Baking", len(numbers))
        ]
    write_references(references_path(path).resolve(), References(scene.fingerprint, portals))
    return references_path(path), sum(len(ring) for rings in portals for ring in rings)
