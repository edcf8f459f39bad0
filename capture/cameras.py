"""Tethered cameras: webcams, network streams, and any that a command can fire."""

import math
import subprocess
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from threading import Condition, Event, Thread

import av
import cv2
import numpy as np

from seamwright.capture.webcams import this_systems_driver
from seamwright.model.addresses import public_address, without_secrets
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.disk import IMAGE_SUFFIXES, RAW_SUFFIXES, one_of_each_shot
from seamwright.model.files.images import encode_png, read_photo
from seamwright.model.files.videos import Turn, is_url, open_video
from seamwright.model.numerics.arrays import Array
from seamwright.model.site import CameraEntry

# Timeouts, long enough for a stream to reach a key frame, and for a still camera to expose and download.
_TIMEOUT_S, _SHOT_TIMEOUT_S = 15, 120
BROWSER_SOURCE = "browser"  # the source of a camera that a phone lends through the page
_LARGEST = (10_000, 10_000)  # a driver answers this with its largest; left alone, most give 640 x 480
_CLAMPED = 1.02  # an exposure that reads back off by more than this factor was not merely rounded
# Whole stops, as cameras name them. The true times are powers of two.
_SHUTTER = dict(
    enumerate([*(f"1/{n}" for n in (4000, 2000, 1000, 500, 250, 125, 60, 30, 15, 8, 4)), "0.5", "1", "2", "4"], -12)
)

_Setting = Callable[[cv2.VideoCapture], None]


@dataclass(frozen=True)
class Photo:
    """A camera's image, with the file that it came in if there was one."""

    image: Array  # grey, unless the camera was asked for colour
    original: tuple[str, bytes] | None = None  # the suffix and the content of the camera's own file

    def file(self) -> tuple[str, bytes]:
        """Return the suffix and the bytes to save: the camera's own file, or else a PNG."""
        return self.original or (".png", encode_png(self.image))


class TetherError(SeamwrightError):
    """A camera or a machine has failed, so no further photo is worth trying."""


class Camera:
    """The interface of a tethered camera. `open_camera` returns one of the right kind."""

    live = False  # whether it gives a stream of frames
    colour = False
    longest_lag_s = 6.0  # from a frame going up to its arrival, as over a buffered stream
    limitations: Sequence[str] = ()  # what the installer should know of it, once it has given a photo
    interruptions = 0  # how often its stream has broken off and come back

    def __init__(self, entry: CameraEntry) -> None:
        self.name, self._entry = entry.name, entry

    def photo(self) -> Photo:
        """Return a photo that the camera has not given before."""
        raise NotImplementedError

    def expose(self, seconds: float | None) -> bool:
        """Ask for an exposure, or for automatic with None. Return False if the camera cannot be asked."""
        return False

    def nearest_s(self, seconds: float) -> float:
        """Return the nearest exposure that the camera can be set to. It may learn of a limit only in `expose`."""
        return seconds

    def lock_focus(self, locked: bool) -> None:
        """Turn autofocus off or on, if the camera can be asked to."""

    def close(self) -> None:
        """Let go of the device."""


class _CommandCamera(Camera):
    """A camera that a program such as gphoto2 fires, once for each photo."""

    _seconds = 1 / 64

    def expose(self, seconds: float | None) -> bool:
        self._seconds = seconds or self._seconds
        return any("{exposure}" in part for part in self._entry.command or ())

    def nearest_s(self, seconds: float) -> float:
        return float(2.0 ** np.clip(np.rint(np.log2(seconds)), min(_SHUTTER), max(_SHUTTER)))

    def photo(self) -> Photo:
        assert self._entry.command
        with TemporaryDirectory() as folder:
            file = str(Path(folder, "photo.jpg"))
            # Given one name for RAW and JPEG, gphoto2 stops to ask before overwriting. With %C, each keeps its suffix.
            if Path(self._entry.command[0]).stem.casefold() == "gphoto2":
                file = str(Path(folder.replace("%", "%%"), "photo.%C"))
            shutter = _SHUTTER[round(np.log2(self.nearest_s(self._seconds)))]
            command = [part.replace("{exposure}", shutter).replace("{file}", file) for part in self._entry.command]
            remedy = "Try its command from site.toml in a terminal. It must save one JPEG, PNG or TIFF as {file}."
            try:
                done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SHOT_TIMEOUT_S)
            except (OSError, ValueError, subprocess.TimeoutExpired) as error:
                cause = getattr(error, "strerror", None) or "it did not finish"
                raise TetherError(
                    "camera-command-failed",
                    f"Camera {self.name}: cannot run {command[0]}: {cause}.",
                    remedy,
                    views=[self.name],
                ) from error
            saved = one_of_each_shot(sorted(p for p in Path(folder).iterdir() if p.suffix.lower() in IMAGE_SUFFIXES))
            if done.returncode or not saved:
                stderr = " ".join(without_secrets(done.stderr.decode(errors="replace")).split())[-300:]
                fault = f"ended with status {done.returncode}" if done.returncode else "saved no photo"
                raise TetherError(
                    "camera-command-failed",
                    f"Camera {self.name}: {command[0]} {fault}. {stderr}".strip(),
                    remedy,
                    views=[self.name],
                )
            data = saved[0].read_bytes()
            if (suffix := saved[0].suffix.lower()) not in RAW_SUFFIXES:
                suffix = {b"\x89P": ".png", b"II": ".tif", b"MM": ".tif"}.get(data[:2], suffix)
            return Photo(read_photo(saved[0], self.colour), (suffix, data))


class _LiveCamera(Camera):
    """A camera that streams. A thread reads all the time and keeps the newest frame, so none waits in a queue."""

    live = True
    _remedy = "Check its address, and that it is on."

    def __init__(self, entry: CameraEntry) -> None:
        super().__init__(entry)
        self._arrived, self._open = Condition(), True
        self._newest: Array | None = None
        self._failure: TetherError | None = None
        self._thread = Thread(target=self._read, daemon=True)
        self._thread.start()

    def _frames(self) -> Iterator[Array]:
        """Yield RGB frames until the camera is closed or fails."""
        raise NotImplementedError

    def _no_picture_error(self) -> TetherError:
        return TetherError(
            "camera-silent",
            f"Camera {self.name} gives no picture from source {public_address(self._entry.source or '')}.",
            self._remedy,
            views=[self.name],
        )

    def _read(self) -> None:
        failure = self._no_picture_error()
        try:
            for frame in self._frames():
                with self._arrived:
                    self._newest = frame
                    self._arrived.notify()
        except SeamwrightError as error:
            failure = TetherError(
                "camera-silent",
                f"Camera {self.name}: {error.finding.sentence}",
                error.finding.remedy,
                views=[self.name],
            )
        except (av.FFmpegError, cv2.error, OSError):
            pass
        with self._arrived:
            self._failure = failure
            self._arrived.notify()

    def photo(self) -> Photo:
        with self._arrived:
            self._arrived.wait_for(lambda: self._newest is not None or self._failure, _TIMEOUT_S)
            frame, self._newest = self._newest, None
        if frame is None:
            raise self._failure or self._no_picture_error()
        return Photo(frame if self.colour else cv2.cvtColor(frame, cv2.COLOR_RGB2GRAY))

    def close(self) -> None:
        self._open = False
        self._thread.join(_TIMEOUT_S)


class _NetworkCamera(_LiveCamera):
    """A network camera, read with FFmpeg."""

    def _frames(self) -> Iterator[Array]:
        with open_video(self._entry.source or "", stream=True) as container:
            turn = None
            for packet in container.demux(video=0):
                try:
                    frames = packet.decode()
                except av.InvalidDataError:  # as when joining between key frames
                    continue
                if not self._open:
                    return
                for frame in (frame for frame in frames if not frame.is_corrupt):
                    turn = turn or Turn.tagged_on(frame)
                    yield turn.apply(frame.to_ndarray(format="rgb24"))


class _Webcam(_LiveCamera):
    """A local camera, read with OpenCV."""

    def __init__(self, entry: CameraEntry) -> None:
        self._driver = this_systems_driver()
        self._settings: SimpleQueue[_Setting] = SimpleQueue()  # drivers want them from the thread that reads
        self._shortest_s, self._longest_s = 0.0, math.inf  # as far as its driver has clamped any
        self._remedy = f"{self._driver.no_picture_remedy} `seamwright doctor` lists the webcams."
        self._driver.ask_permission(entry.source or "")
        super().__init__(entry)

    def _frames(self) -> Iterator[Array]:
        device = self._driver.open(self._entry.source or "", self._entry.size or _LARGEST)
        try:
            self.limitations = self._driver.limitations(device)
            while True:
                wanted = self._open
                while not self._settings.empty():
                    self._settings.get()(device)
                reads = (device.read() for _ in range(self._driver.reads_tried) if wanted and self._open)
                if (frame := next((frame for found, frame in reads if found), None)) is None:
                    if wanted and not self._open:  # closed meanwhile, so its last settings are still to make
                        continue
                    return
                yield cv2.cvtColor(frame, cv2.COLOR_BGR2RGB if frame.ndim == 3 else cv2.COLOR_GRAY2RGB)
        finally:
            device.release()

    def expose(self, seconds: float | None) -> bool:
        done = Event()

        def set_and_read_back(device: cv2.VideoCapture) -> None:
            given_s = self._driver.expose(device, seconds)
            if seconds and given_s and given_s < seconds / _CLAMPED:
                self._longest_s = given_s
            elif seconds and given_s and given_s > seconds * _CLAMPED:
                self._shortest_s = given_s
            done.set()

        self._settings.put(set_and_read_back)
        if seconds and self._thread.is_alive():
            done.wait(_TIMEOUT_S)
        return self._driver.sets_exposure

    def nearest_s(self, seconds: float) -> float:
        return min(max(self._driver.nearest_s(seconds), self._shortest_s), self._longest_s)

    def lock_focus(self, locked: bool) -> None:
        self._settings.put(lambda device: self._driver.lock_focus(device, locked))

    def close(self) -> None:
        self.expose(None)  # or the next program would find it nearly blind
        super().close()


def open_camera(entry: CameraEntry) -> Camera:
    """Open the camera that an entry of site.toml gives by `command` or `source`."""
    if entry.command:
        return _CommandCamera(entry)
    if not entry.source:
        raise TetherError(
            "camera-untethered",
            f"Camera {entry.name} has neither source nor command in site.toml.",
            'Give it source = 0 for a webcam, source = "rtsp://..." for a stream, or a command that saves {file}.',
            views=[entry.name],
        )
    if entry.source.casefold() == BROWSER_SOURCE:
        raise TetherError(
            "camera-untethered",
            f"Camera {entry.name} is that of a phone or a browser, which only the page can reach.",
            "Open the page: seamwright web SITE --lan",
            views=[entry.name],
        )
    return _NetworkCamera(entry) if is_url(entry.source) else _Webcam(entry)
