"""All that goes on at a site while its page is served. It belongs to no one browser."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from pathlib import Path
from threading import RLock, Thread
from typing import TypeVar

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import Cancelled, MessageKind, Progress
from seamwright.model.site import CameraEntry, Site
from seamwright.pipeline.figures import Figures
from seamwright.player.desktop.monitors import Monitor
from seamwright.web.files import Files
from seamwright.web.job import Job, JobStatus
from seamwright.web.main_thread import MainThread
from seamwright.web.placing import Placing
from seamwright.web.remedies import error_problem, page_message
from seamwright.workflows.calibrate.site import calibrate_site
from seamwright.workflows.live.aiming import Aim, watch_aim
from seamwright.workflows.live.shared_hardware import SharedHardware
from seamwright.workflows.live.show import LiveShow
from seamwright.workflows.photograph.aim import burnt_in_red

T = TypeVar("T")
_UNWATCHED_AIM_S = 300  # after this nobody is aiming, and the cameras may rest
_DISPLAYS_S = 15  # the longest wait for the main thread to list them


class _Remarks(Progress):
    """Collects the messages of open-ended work, such as a show, and the error that ended it."""

    def __init__(self) -> None:
        super().__init__()
        self.said: list[str] = []

    def say(self, message: str, kind: MessageKind = "info") -> None:
        self.said = list(dict.fromkeys([*self.said, message]))[-5:]


class Session:
    """The jobs, the aiming and the show of one site. Routes read its fields, and change them through its methods."""

    def __init__(
        self,
        folder: Path,
        media: Sequence[Path],
        explain: Callable[[Exception], SeamwrightError],
    ) -> None:
        self.folder, self.bundle_path, self.explain = folder, folder / "site.bundle", explain
        self.files, self.hardware, self.projectors = Files(folder, media), SharedHardware(folder), MainThread()
        self.placing = Placing(folder, lambda: self.show, explain)
        self.phone_address: str | None = None
        self.jobs: dict[str, Job] = {}  # the last of each kind
        self.station: str | None = None  # where the cameras were last said to stand
        self.aim: Aim | None = None
        self.aim_remarks, self.show_remarks = _Remarks(), _Remarks()
        self._watched_at = 0.0  # when a camera's view was last asked for
        self.changes = 0  # counts what users have done, so that the state is not taken from before it
        self._show: LiveShow | None = None
        self._displays: list[Monitor] = []
        self._lock, self._job_thread = RLock(), Thread()
        self._tidier = Thread(target=self._tidy, daemon=True)
        self._tidier.start()

    def _tidy(self) -> None:
        while not self.projectors.quitting:
            time.sleep(0.2)
            self.hardware.let_go()
            if time.monotonic() > self._watched_at + _UNWATCHED_AIM_S:
                self.projectors.stop("aim")

    @property
    def job(self) -> Job | None:
        """The job that is running, or else the last."""
        return max(self.jobs.copy().values(), key=lambda job: job.number, default=None)

    def require_idle(self) -> None:
        if (job := self.job) and job.status == "running":
            raise SeamwrightError(
                "busy", f"Seamwright is busy: {job.title.lower()}.", "Wait for that to end, or cancel it."
            )

    def count_change(self) -> None:
        self.changes += 1

    def before_change(self) -> None:
        """Refuse a change of the settings during a job, and end the aiming, which has read them as they were."""
        self.require_idle()
        self.stop_aim()

    def calibrate(self, job: Job) -> Figures:
        calibrate_site(self.folder, self.bundle_path, progress=job)
        self.placing.error = ""
        return {"calibrated": True}

    def on_projectors(self, job: Job, work: Callable[[], T]) -> T:
        """Do the part of a job that needs the projectors, and so the main thread."""
        return self.projectors.start("job", lambda _: work(), job).result()

    def in_place_of_the_show(self, job: Job, work: Callable[[], T]) -> T:
        """Do work that needs the projectors, and then restart any show that it interrupted."""
        before = self.show
        try:
            return self.on_projectors(job, work)
        finally:
            if before:
                self.start_show().resume(before.status)

    def start_job(self, kind: str, title: str, work: Callable[[Job], Figures | None]) -> None:
        """Begin long work in a thread of its own. One job runs at a time."""

        def run() -> None:
            ending: JobStatus = "done"
            try:
                self.placing.finish()
                job.outcome = work(job) or {}
            except (Cancelled, CancelledError):
                ending = "cancelled"
            except Exception as error:
                job.outcome, ending = error_problem(self.folder, self.explain(error)), "failed"
            self.count_change()
            job.status = ending

        with self._lock:
            self.before_change()
            job = self.jobs[kind] = Job((self.job.number if self.job else 0) + 1, kind, title)
            self._job_thread = Thread(target=run, daemon=True)
            self._job_thread.start()

    def _start_watched(self, name: str, work: Callable[[Progress], None]) -> _Remarks:
        """Start open-ended work on the projectors, such as a show, and return the record of its messages."""

        def ended(outcome: Future[None]) -> None:
            error = None if outcome.cancelled() else outcome.exception()
            if isinstance(error, Exception) and not isinstance(error, Cancelled):
                remarks.say(page_message(self.explain(error)))

        if self.projectors.doing == "job":
            self.require_idle()
        self.projectors.start(name, work, remarks := _Remarks()).add_done_callback(ended)
        return remarks

    def displays(self) -> list[Monitor]:
        """Return the displays: as they are now, or while the projectors are in use, as they were before."""
        with self._lock:
            free = self.projectors.doing in (None, "aim", "displays")
            listing = self.projectors.start("displays", lambda _: self.hardware.displays()) if free else None
            with suppress(Cancelled, CancelledError, TimeoutError):
                self._displays = listing.result(_DISPLAYS_S) if listing else self._displays
        return self._displays

    def _remember_displays(self) -> None:
        with suppress(SeamwrightError):
            self._displays = self.hardware.displays()

    def identify(self, seconds: float) -> None:
        with self._lock:
            self._start_watched("identify", lambda progress: self.hardware.name_displays(seconds, progress))

    def stand_at(self, station: str | None) -> None:
        self.station = station

    def look(self, site: Site, camera: CameraEntry) -> Array | None:
        """Return a camera's newest picture. While aiming finds it overexposed, the burnt-out parts are red."""
        self._watched_at = time.monotonic()
        station = self.station if any(place.name == self.station for place in site.station) else None
        image = self.hardware.look(camera, station)
        aim = self.aim.cameras.get(camera.name) if self.aim and self.projectors.doing == "aim" else None
        return burnt_in_red(image) if image is not None and aim and aim.overexposed else image

    def stop_aim(self) -> None:
        self.projectors.stop("aim")

    def start_aim(self, station: str | None) -> None:
        def keep(aim: Aim) -> None:
            self.aim = aim

        with self._lock:
            self.require_idle()
            self.station, self.aim, self._watched_at = station, None, time.monotonic()
            self.aim_remarks = self._start_watched(
                "aim", lambda p: watch_aim(self.folder, station, self.hardware, keep, p)
            )

    @property
    def show(self) -> LiveShow | None:
        """The show, if one is running."""
        return self._show if self.projectors.doing == "show" else None

    def start_show(self, content: Path | None = None) -> LiveShow:
        """Return the show, starting it first if it is not running. With `content`, it plays that from its start."""

        def run(progress: Progress) -> None:
            self._remember_displays()
            show.run(progress)

        with self._lock:
            show = self.show or LiveShow(self.folder)
            if show is not self._show:
                self._show = show
                self.show_remarks = self._start_watched("show", run)
            if content:
                self.show_remarks.said = []
                show.play(content)
            return show

    def stop_show(self) -> None:
        self.projectors.stop("show")

    def close(self) -> None:
        """Cancel the job, and write the bundle of any placement that was saved."""
        if job := self.job:
            job.cancel()
            self._job_thread.join()
        self.placing.finish()
        self._tidier.join()  # a thread that holds the simulation at exit makes Open3D report a leak
        self.hardware.close()
