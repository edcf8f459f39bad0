"""A scene on the projectors of one OpenGL context, by whichever method suits."""

from collections.abc import Hashable, Sequence

import moderngl

from seamwright.model.bundle import Projector
from seamwright.player.gl.resources import release_all
from seamwright.player.scenes.finish import Finish
from seamwright.player.scenes.following import DepthFrame, Follower
from seamwright.player.scenes.gpu_scene import GpuScene
from seamwright.player.scenes.one_pass import OnePass
from seamwright.player.scenes.patch import Gaze
from seamwright.player.scenes.plan import ScenePlan, Sight
from seamwright.player.scenes.subdivision import Subdivider, TooHardForOnePass
from seamwright.player.scenes.two_pass import TwoPass


class Painter:
    def __init__(self, context: moderngl.Context, staging: ScenePlan, projectors: Sequence[Projector]) -> None:
        self._context, self._staging, method = context, staging, staging.choices.method
        self._finishes = {projector.name: Finish(context, projector, staging.crop) for projector in projectors}
        self._followers = {name: Follower(context, finish) for name, finish in self._finishes.items()}
        self._stage = None if method == "reproject" else GpuScene(context, staging.scene, staging.references)
        self._subdivider = Subdivider(context)
        # A building's many small batches would each be subdivided apart, which costs more than a second pass.
        self._in_two = method == "two-pass" or (method == "auto" and bool(staging.scene.portals))
        self.ways: dict[tuple[str, Hashable], OnePass | TwoPass] = {}
        self._gazes: dict[tuple[str, Hashable], Gaze] = {}

    def draw(self, name: str, sight: Sight, blend: bool, side: Hashable = 0, frames: Sequence[DepthFrame] = ()) -> None:
        """Fill the viewport. Each `side` of a stereo pair keeps its own work. `frames` are the slow renderer's."""
        if not self._stage:
            if frames:
                self._followers[name].draw(frames, sight, blend)
            return
        key, patch, finish = (name, side), self._staging.patches[name], self._finishes[name]
        if key not in self._gazes or (self._gazes[key].eye_mm != sight.eye_mm).any():
            self._gazes[key] = patch.gaze(sight.eye_mm)
        if key not in self.ways:
            self.ways[key] = (
                TwoPass(self._stage, patch, finish)
                if self._in_two
                else OnePass(self._stage, self._subdivider, self._staging, patch, finish)
            )
        try:
            self.ways[key].draw(sight, self._gazes[key], blend)
        except TooHardForOnePass as error:
            self._staging.tell_once(f"{name} passes", f"{name}: {error}, so it is drawn in two passes.")
            self.ways[key].release()
            self.ways[key] = TwoPass(self._stage, patch, finish)
            self.ways[key].draw(sight, self._gazes[key], blend)

    def release(self) -> None:
        release_all(
            *self.ways.values(), *self._followers.values(), *self._finishes.values(), self._subdivider, self._stage
        )
