"""A scene on the projectors of one OpenGL context, by whichever method suits."""

from collections.abc import Hashable, Sequence
from statistics import median
from time import perf_counter

import moderngl

from seamwright.model.bundle import Projector
from seamwright.player.gl.context import release_all
from seamwright.player.scenes.final_pass import FinalPass
from seamwright.player.scenes.gpu_scene import GpuScene
from seamwright.player.scenes.one_pass.method import OnePass
from seamwright.player.scenes.one_pass.subdivision import Subdivider, TooHardForOnePass
from seamwright.player.scenes.plan import ScenePlan
from seamwright.player.scenes.reprojection.reprojector import DepthFrame, Reprojector
from seamwright.player.scenes.two_pass import TwoPass
from seamwright.player.scenes.view.frusta import Viewpoint
from seamwright.player.scenes.view.patch import Patch, PatchView

TRIAL_FRAMES = 4  # of each method; the first is not counted, as it compiles shaders
REST_FRAMES = 30  # a tracker that is slower than the display repeats a place for a few frames
# Two passes are softer, so they must save this share of the time, and this many seconds.
_LEAST_SHARE, _LEAST_SAVING_S = 0.1, 0.001


class TimedChoice:
    """Draws in one pass while the eye rests, and by the faster method while it moves.

    Both methods are timed, since the faster depends on the scene and the graphics card.
    """

    def __init__(self, context: moderngl.Context, one_pass: OnePass, two_pass: TwoPass) -> None:
        self._context, self._one_pass, self._two_pass = context, one_pass, two_pass
        self._times_s: dict[OnePass | TwoPass, list[float]] = {one_pass: [], two_pass: []}
        self._while_moving: OnePass | TwoPass = one_pass
        self._chosen, self._key, self._rested_frames = False, b"", REST_FRAMES

    def _take_time(self, seconds: float) -> None:
        times_s = self._times_s[self._while_moving]
        times_s.append(seconds)
        if len(times_s) < TRIAL_FRAMES:
            return
        one_pass_s = median(self._times_s[self._one_pass][1:])
        to_beat_s = one_pass_s - max(_LEAST_SHARE * one_pass_s, _LEAST_SAVING_S)
        if self._while_moving is self._one_pass and to_beat_s > 0:
            self._while_moving = self._two_pass
            return
        self._chosen = True
        if median(times_s[1:]) > to_beat_s:
            self._while_moving = self._one_pass
            self._two_pass.release()

    def draw(self, viewpoint: Viewpoint, patch_view: PatchView, blend: bool) -> None:
        """Fill the viewport, or raise `TooHardForOnePass`."""
        moved, self._key = self._key not in (b"", viewpoint.key), viewpoint.key
        self._rested_frames = 0 if moved else self._rested_frames + 1
        method = self._one_pass if self._rested_frames >= REST_FRAMES else self._while_moving
        if self._chosen or not moved:
            method.draw(viewpoint, patch_view, blend)
            return
        self._context.finish()
        began = perf_counter()
        method.draw(viewpoint, patch_view, blend)
        self._context.finish()
        self._take_time(perf_counter() - began)

    def release(self) -> None:
        release_all(self._one_pass, self._two_pass)


class SceneRenderer:
    """Draws a planned scene for some projectors, and keeps each one's method from frame to frame."""

    def __init__(self, context: moderngl.Context, plan: ScenePlan, projectors: Sequence[Projector]) -> None:
        self._context, self._plan = context, plan
        method = plan.choices.method
        self._final_passes = {projector.name: FinalPass(context, projector, plan.crop) for projector in projectors}
        self._reprojectors = {name: Reprojector(context, final_pass) for name, final_pass in self._final_passes.items()}
        self._gpu_scene = None if method == "reproject" else GpuScene(context, plan.scene, plan.references)
        self._subdivider = Subdivider(context)
        self.methods: dict[tuple[str, Hashable], OnePass | TwoPass | TimedChoice] = {}
        self._patch_views: dict[tuple[str, Hashable], PatchView] = {}

    def _method_for(self, gpu_scene: GpuScene, patch: Patch, final_pass: FinalPass) -> OnePass | TwoPass | TimedChoice:
        plan, two_pass = self._plan, TwoPass(gpu_scene, patch, final_pass)
        auto = plan.choices.method == "auto"
        # A building's many small batches would each be subdivided apart, which costs more than a second pass.
        if plan.choices.method == "two-pass" or (auto and plan.scene.portals):
            return two_pass
        one_pass = OnePass(gpu_scene, self._subdivider, plan, patch, final_pass)
        return TimedChoice(self._context, one_pass, two_pass) if auto and plan.live else one_pass

    def draw(
        self, name: str, viewpoint: Viewpoint, blend: bool, side: Hashable = 0, frames: Sequence[DepthFrame] = ()
    ) -> None:
        """Fill the viewport with one projector's frame.

        Each `side` of a stereo pair keeps its own work. `frames` are the background renderer's, for reprojection.
        """
        if not self._gpu_scene:
            if frames:
                self._reprojectors[name].draw(frames, viewpoint, blend)
            return
        key, patch, final_pass = (name, side), self._plan.patches[name], self._final_passes[name]
        if key not in self._patch_views or (self._patch_views[key].eye_mm != viewpoint.eye_mm).any():
            self._patch_views[key] = patch.seen_from(viewpoint.eye_mm)
        if key not in self.methods:
            self.methods[key] = self._method_for(self._gpu_scene, patch, final_pass)
        try:
            self.methods[key].draw(viewpoint, self._patch_views[key], blend)
        except TooHardForOnePass as error:
            self._plan.tell_once(f"{name} passes", f"{name}: {error}, so it is drawn in two passes.")
            self.methods[key].release()
            self.methods[key] = TwoPass(self._gpu_scene, patch, final_pass)
            self.methods[key].draw(viewpoint, self._patch_views[key], blend)

    def release(self) -> None:
        release_all(*self.methods.values(), *self._reprojectors.values(), *self._final_passes.values())
        release_all(self._subdivider, self._gpu_scene)
