"""Drawing a heavy scene in a process of its own, as fast as that can, while the show keeps to the display's rate."""

import multiprocessing
import signal
from contextlib import suppress
from threading import Condition, Thread
from typing import Any

from seamwright.model.errors import SeamwrightError
from seamwright.model.scene import Scene
from seamwright.player.gl.resources import offscreen_context
from seamwright.player.scenes.following import DepthFrame, with_newest
from seamwright.player.scenes.frusta import frusta
from seamwright.player.scenes.gpu_scene import GpuScene
from seamwright.player.scenes.patch import Patch
from seamwright.player.scenes.plan import Sight
from seamwright.player.scenes.two_pass import longest_side_px

_SPARE = 0.12  # tangents around each view, for the head to move into


def frame_of(stage: GpuScene, patch: Patch, sight: Sight) -> DepthFrame:
    gaze, pose, frame = patch.gaze(sight.eye_mm), sight.room_from_scene, []
    for view in frusta(gaze, _SPARE):
        size = view.size_for(gaze.pixel_angle, longest_side_px(stage, patch))
        image = stage.photograph(view.clip_from(pose, stage.scene.near_mm), size)
        frame.append((image, None if view.face is None else view.face @ pose.rotation))
    return frame


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the show ends it, by closing the pipe
    with suppress(EOFError, OSError):
        scene, patches = pipe.recv()
        try:
            with offscreen_context() as context:
                stage = GpuScene(context, scene)
                while sight := pipe.recv():
                    pipe.send({patch.projector.name: frame_of(stage, patch, sight) for patch in patches})
        except SeamwrightError as error:
            pipe.send(error)


class SlowRenderer:
    def __init__(self, scene: Scene, patches: list[Patch]) -> None:
        self._pipe, theirs = (spawning := multiprocessing.get_context("spawn")).Pipe()
        self._process = spawning.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()
        self._news, self._closed = Condition(), False
        self._wanted: Sight | None = None
        self._frames: dict[str, list[DepthFrame]] = {}
        self._failure: SeamwrightError | None = None
        Thread(target=self._relay, args=(scene, patches), daemon=True).start()

    def _relay(self, scene: Scene, patches: list[Patch]) -> None:
        drawn = b""
        try:
            self._pipe.send((scene, patches))
            while True:
                with self._news:
                    while not self._closed and (not (sight := self._wanted) or sight.key == drawn):
                        self._news.wait()
                    if self._closed or not sight:
                        return
                self._pipe.send(sight)
                if isinstance(answer := self._pipe.recv(), SeamwrightError):
                    self._failure = answer
                    return
                self._frames = {name: with_newest(self._frames.get(name, []), own) for name, own in answer.items()}
                drawn = sight.key
        except (EOFError, OSError):
            self._failure = SeamwrightError("The process that draws the scene has stopped.", "Use another --method.")

    def frames(self, sight: Sight) -> dict[str, list[DepthFrame]]:
        """Ask for that sight next, and get each projector's frames so far."""
        if self._failure:
            raise self._failure
        with self._news:
            self._wanted = sight
            self._news.notify()
        return self._frames

    def close(self) -> None:
        with self._news:
            self._closed = True
            self._news.notify()
        self._process.kill()
        self._process.join()
