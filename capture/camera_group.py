"""All cameras at once, in step with what the projectors show."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from seamwright.capture.cameras import Camera
from seamwright.capture.photo import Photo
from seamwright.capture.steady_camera import SteadyCamera
from seamwright.model.numerics.arrays import Array

T = TypeVar("T")


class CameraGroup:
    def __init__(
        self, cameras: Sequence[Camera], show: Callable[[dict[str, Array]], None], idle: Callable[[], None]
    ) -> None:
        """`show` puts up frames by projector. `idle` keeps the windows alive while the cameras work."""
        self._show, self._idle, self._stopping = show, idle, Event()
        self._pool = ThreadPoolExecutor(len(cameras))
        self.cameras = {camera.name: SteadyCamera(camera, self._stopping) for camera in cameras}
        self.seeing: list[str] = list(self.cameras)

    def _each(self, work: Callable[[SteadyCamera], T]) -> dict[str, T]:
        jobs = {name: self._pool.submit(work, self.cameras[name]) for name in self.seeing}
        while wait(jobs.values(), 0.02).not_done:
            self._idle()
        self._idle()
        return {name: job.result() for name, job in jobs.items()}

    def probe(self, projector: str, frame: Array, inverse: Array) -> list[dict[str, Photo]]:
        """Find which cameras see the projector, and their lag and flicker. Returns the photos of the two frames."""
        self.seeing = list(self.cameras)
        self._show({projector: frame})
        firsts = self._each(SteadyCamera.take_first)
        inverses = self.shoot(projector, inverse)
        self.seeing = [name for name, own in self.cameras.items() if own.learn(firsts[name], inverses[name])]
        return [firsts, inverses]

    def lock_exposures(self, known_s: dict[str, float | None]) -> list[str]:
        """Straight after a probe. Those not given are found. Returns the cameras whose exposure cannot be set."""
        locked = self._each(lambda own: own.lock_exposure(known_s.get(own.camera.name)))
        for watcher in self.cameras.values():
            watcher.restless = False
        return [name for name in self.seeing if not locked[name]]

    def expose(self, seconds: float) -> None:
        self._each(lambda own: own.set_exposure(seconds))

    def shoot(self, projector: str, frame: Array) -> dict[str, Photo]:
        self._show({projector: frame})
        return self._each(SteadyCamera.take)

    def close(self) -> None:
        self._stopping.set()
        self._pool.shutdown()
