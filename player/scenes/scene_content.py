"""A scene as a show's content: where its viewer is from moment to moment."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from seamwright.model.bundle import Bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, describe_point
from seamwright.player.control.tracking import Head, PoseRecording
from seamwright.player.mirrors.live import LiveOptics
from seamwright.player.output.outputs import FrameInputs
from seamwright.player.scenes.plan import SceneChoices, ScenePlan, read_scene_with_references
from seamwright.player.scenes.reprojection.background_renderer import BackgroundRenderer
from seamwright.player.scenes.view.frusta import Viewpoint

_FARTHEST = 1e9  # in the model's unit; a larger number can only be a bad packet


class SceneContent:
    """A scene in a show, with the walk, the tracked mirror and the background renderer that go with it."""

    def __init__(
        self,
        path: Path,
        choices: SceneChoices,
        eye_mm: Array | None,
        walk: Path | None,
        tell: Callable[[str], None],
        track_mirror: str | None = None,
        target_fps: float | None = None,
    ) -> None:
        self._track_mirror, self._target_fps = track_mirror, target_fps
        self.mirror: Head | None = None
        self.optics: LiveOptics | None = None
        self._choices, self._eye_mm, self._tell = choices, eye_mm, tell
        self._scene, self._references = read_scene_with_references(path, tell)
        self._walk = PoseRecording(walk, self._scene.settings.unit, ["yaw"]) if walk else None
        for note in self._walk.notes if self._walk else ():
            tell(str(note))
        self._viewer_pose: Array | None = None
        self._plan: ScenePlan | None = None
        self._head_mm: Array | None = None
        self._background: BackgroundRenderer | None = None

    @property
    def recorded_s(self) -> float:
        """The length of the longer recording, of the walk or of the mirror; 0 with neither."""
        return max(self._walk.duration_s if self._walk else 0.0, self.mirror.recorded_s if self.mirror else 0)

    def plan_for(self, bundle: Bundle, names: Sequence[str], live: bool = False) -> ScenePlan:
        """Plan the scene for a bundle, of whose projectors those named are on this machine."""
        plan = ScenePlan(bundle, self._scene, self._references, self._choices, self._eye_mm, self._tell, live)
        if self._track_mirror and not self.mirror:
            self.mirror = Head(self._track_mirror, bundle.tracker, turning=True)
            for note in self.mirror.notes:
                self._tell(str(note))
        optics = bundle.optics
        if self.mirror and not (optics and any(element.tracked for element in optics.elements)):
            raise SeamwrightError(
                "no-tracked-mirror", "The bundle has no mirror to track.", "Give one tracked = true in its optics file."
            )
        self.optics = LiveOptics(optics, bundle.tracker, self.mirror, self._target_fps) if optics else None
        self._stop_background()
        if self._choices.method == "reproject":
            self._background = BackgroundRenderer(plan.scene, [plan.patches[name] for name in names])
        self._plan, self._head_mm = plan, None
        return plan

    def receive_walk(self, viewer_pose: Sequence[float]) -> None:
        """Move the viewer to that x, y, z and yaw in the model."""
        if all(abs(value) < _FARTHEST for value in viewer_pose):
            self._viewer_pose = np.array(viewer_pose)

    def frame_inputs(self, head_mm: Array | None, seconds: float, loop: bool, blend: bool) -> FrameInputs:
        """Return the inputs of the frame at that time. A head behind the screen is held where it last was in front."""
        plan = self._plan
        assert plan
        if head_mm is not None and (not plan.front or plan.front.faces(head_mm)):
            self._head_mm = head_mm
        elif head_mm is not None:
            plan.tell_once(
                "behind",
                f"The eye at {describe_point(head_mm)} is behind the screen, so the scene waits for it. "
                "If the viewer is in front, check [tracker] in site.toml.",
            )
        viewer_pose = self._viewer_pose
        if viewer_pose is None and self._walk:
            viewer_pose = np.array(self._walk.at(seconds, loop))
        eye_mm = plan.rest_eye_mm if self._head_mm is None else self._head_mm
        viewpoint = Viewpoint(eye_mm, plan.room_from_scene(viewer_pose))
        frames = self._background.frames(viewpoint) if self._background else {}
        inputs = FrameInputs([], eye_mm, blend, viewpoint.room_from_scene, frames)
        if self.optics:
            optics, effort = self.optics.now(eye_mm, viewpoint.room_from_scene, seconds)
            return replace(inputs, head_mm=optics.eyes_mm[0], optics=optics, effort=effort)
        return inputs

    def _stop_background(self) -> None:
        if self._background:
            self._background.close()
            self._background = None

    def close(self) -> None:
        self._stop_background()
        if self.mirror:
            self.mirror.close()
