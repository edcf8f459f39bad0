"""All cameras at once, in step with what the projectors show."""

from collections.abc import Callable, Collection, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from typing import TypeVar

from seamwright.capture.cameras import Camera, Photo
from seamwright.capture.steady_camera import SteadyCamera
from seamwright.model.numerics.arrays import Array

T = TypeVar("T")


class CameraGroup:
    """Tethered cameras that work side by side, each in a thread. Those in `seeing` take the photos."""

    def __init__(
        self,
        cameras: Sequence[Camera],
        show: Callable[[dict[str, Array]], None],
        idle: Callable[[], None],
        unavailable: Collection[str] = (),
    ) -> None:
        """Take over open cameras. `show` puts up frames by projector, and `idle` keeps the windows responsive.

        `unavailable` names the projectors on which `show` cannot put a frame.
        """
        self.unavailable = unavailable
        self._show, self._idle, self._stopping = show, idle, Event()
        self._pool = ThreadPoolExecutor(len(cameras))
        self.cameras = {camera.name: SteadyCamera(camera, self._stopping) for camera in cameras}
        self.seeing: list[str] = list(self.cameras)

    def _each(self, work: Callable[[SteadyCamera], T]) -> dict[str, T]:
        """Run the work for every camera in `seeing` at once, and return the results by camera."""
        jobs = {name: self._pool.submit(work, self.cameras[name]) for name in self.seeing}
        while wait(jobs.values(), 0.02).not_done:
            self._idle()
        self._idle()
        return {name: job.result() for name, job in jobs.items()}

    def probe(self, projector: str, frame: Array, inverse: Array) -> list[dict[str, Photo]]:
        """Find which cameras see the projector, and their lag and flicker. Return the photos of the two frames."""
        return self.probe_together({projector: (frame, inverse)})

    def probe_together(self, pairs: dict[str, tuple[Array, Array]]) -> list[dict[str, Photo]]:
        """Probe several projectors at once as if they were one, given a frame and its inverse for each."""
        self.seeing = list(self.cameras)
        self._show({projector: frame for projector, (frame, _) in pairs.items()})
        firsts = self._each(SteadyCamera.take_first)
        self._show({projector: inverse for projector, (_, inverse) in pairs.items()})
        inverses = self._each(SteadyCamera.take)
        self.seeing = [name for name, steady in self.cameras.items() if steady.learn(firsts[name], inverses[name])]
        return [firsts, inverses]

    def lock_exposures(self, known_s: dict[str, float | None]) -> list[str]:
        """Fix each camera's exposure, straight after `probe`. Return the cameras whose exposure cannot be set.

        An exposure that `known_s` does not give is searched for.
        """
        locked = self._each(lambda steady: steady.lock_exposure(known_s.get(steady.camera.name)))
        for steady in self.cameras.values():
            steady.unsteady = False
        return [name for name in self.seeing if not locked[name]]

    def expose(self, seconds: float) -> None:
        """Set every camera's exposure, and wait for it to take effect."""
        self._each(lambda steady: steady.set_exposure(seconds))

    def photograph(self, projector: str, frame: Array) -> dict[str, Photo]:
        """Show a frame, and return each camera's photo of it."""
        return self.photograph_alike([projector], frame)

    def photograph_alike(self, projectors: Sequence[str], frame: Array) -> dict[str, Photo]:
        """Show one frame on several projectors, and return each camera's photo of them."""
        self._show(dict.fromkeys(projectors, frame))
        return self._each(SteadyCamera.take)

    def photograph_together(self, frames: dict[str, Array]) -> dict[str, Photo]:
        """Show sparse frames on several projectors at once, and return each camera's photo of them."""
        self._show(frames)
        return self._each(SteadyCamera.take_sparse)

    def glance(self) -> dict[str, Photo]:
        """Return each camera's next frame, steady or not."""
        return self._each(lambda steady: steady.camera.photo())

    def close(self) -> None:
        """Interrupt the cameras' threads, and wait for them. The cameras stay open."""
        self._stopping.set()
        self._pool.shutdown()
