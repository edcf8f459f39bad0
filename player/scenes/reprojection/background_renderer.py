"""Drawing a heavy scene in a process of its own, as fast as that can, while the show keeps to the display's rate."""

import multiprocessing
import signal
from contextlib import suppress
from threading import Condition, Thread
from typing import Any

from seamwright.model.errors import SeamwrightError
from seamwright.model.scene import Scene
from seamwright.player.gl.context import offscreen_context
from seamwright.player.scenes.gpu_scene import GpuScene
from seamwright.player.scenes.reprojection.reprojector import DepthFrame, with_newest
from seamwright.player.scenes.two_pass import longest_side_px
from seamwright.player.scenes.view.frusta import Viewpoint, frusta
from seamwright.player.scenes.view.patch import Patch

_SPARE = 0.12  # tangents around each view, for the head to move into


def _draw_frame(gpu_scene: GpuScene, patch: Patch, viewpoint: Viewpoint) -> DepthFrame:
    """Draw the views, with depth, that take in one projector's patch."""
    patch_view, pose, frame = patch.seen_from(viewpoint.eye_mm), viewpoint.room_from_scene, []
    for view in frusta(patch_view, _SPARE):
        size = view.size_for(patch_view.pixel_angle, longest_side_px(gpu_scene, patch))
        image = gpu_scene.render_with_depth(view.clip_from(pose, gpu_scene.scene.near_mm), size)
        frame.append((image, None if view.face is None else view.face @ pose.rotation))
    return frame


def _serve(pipe: Any) -> None:
    """Answer each viewpoint that comes through the pipe with every projector's frame. This is the other process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the show ends it, by closing the pipe
    with suppress(EOFError, OSError):
        scene, patches = pipe.recv()
        try:
            with offscreen_context() as context:
                gpu_scene = GpuScene(context, scene)
                while viewpoint := pipe.recv():
                    pipe.send({patch.projector.name: _draw_frame(gpu_scene, patch, viewpoint) for patch in patches})
        except SeamwrightError as error:
            pipe.send(error)


class BackgroundRenderer:
    """The process that draws the scene, and a thread that always asks it for the latest viewpoint."""

    def __init__(self, scene: Scene, patches: list[Patch]) -> None:
        spawning = multiprocessing.get_context("spawn")
        self._pipe, theirs = spawning.Pipe()
        self._process = spawning.Process(target=_serve, args=(theirs,), daemon=True)
        self._process.start()
        theirs.close()
        self._changed, self._closed = Condition(), False
        self._wanted: Viewpoint | None = None
        self._frames: dict[str, list[DepthFrame]] = {}
        self._failure: SeamwrightError | None = None
        Thread(target=self._relay, args=(scene, patches), daemon=True).start()

    def _relay(self, scene: Scene, patches: list[Patch]) -> None:
        drawn = b""
        try:
            self._pipe.send((scene, patches))
            while True:
                with self._changed:
                    while not self._closed and (not (viewpoint := self._wanted) or viewpoint.key == drawn):
                        self._changed.wait()
                    if self._closed or not viewpoint:
                        return
                self._pipe.send(viewpoint)
                if isinstance(answer := self._pipe.recv(), SeamwrightError):
                    self._failure = answer
                    return
                self._frames = {name: with_newest(self._frames.get(name, []), frame) for name, frame in answer.items()}
                drawn = viewpoint.key
        except (EOFError, OSError):
            self._failure = SeamwrightError(
                "renderer-stopped", "The process that draws the scene has stopped.", "Use another --method."
            )

    def frames(self, viewpoint: Viewpoint) -> dict[str, list[DepthFrame]]:
        """Ask for that viewpoint next, and return each projector's frames so far."""
        if self._failure:
            raise self._failure
        with self._changed:
            self._wanted = viewpoint
            self._changed.notify()
        return self._frames

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._process.kill()
        self._process.join()
