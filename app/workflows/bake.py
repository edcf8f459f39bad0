"""Baking a building's references."""

from pathlib import Path

from seamwright.cli.terminal import track
from seamwright.model.errors import SeamwrightError
from seamwright.model.references import References, references_path, write_references
from seamwright.model.scene import read_scene
from seamwright.player.gl.resources import offscreen_context
from seamwright.player.scenes.baking import bake_portal
from seamwright.player.scenes.gpu_scene import GpuScene


def bake_references(path: Path, side_px: int) -> tuple[Path, int]:
    """Returns the file that was written, and the number of references in it."""
    scene = read_scene(path)
    if not scene.portals:
        raise SeamwrightError(
            f"{path} has no portals, so there is nothing to bake.", "Name a scene file with [[cell]] and [[portal]]."
        )
    with offscreen_context() as context:
        stage, numbers = GpuScene(context, scene), range(len(scene.portals))
        portals = [bake_portal(stage, number, side_px) for number in track(numbers, "Baking", len(numbers))]
    write_references(references_path(path), References(scene.fingerprint, portals))
    return references_path(path), sum(len(ring) for rings in portals for ring in rings)
