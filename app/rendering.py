"""Writing warped stills and videos."""

from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path
from threading import Event

from seamwright.console import err, track
from seamwright.model.arrays import Array
from seamwright.model.bundle import Bundle, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files import replacing
from seamwright.model.images import write_png
from seamwright.model.videos import open_video
from seamwright.player.offscreen import Offscreen, offscreen
from seamwright.player.outputs import Look
from seamwright.player.playlist import Timing, is_live, is_still, source_for
from seamwright.player.recorder import Recorder
from seamwright.player.source import Cue, Source


def _write_videos(
    bundle: Bundle, renderer: Offscreen, name: str, source: Source, paths: list[Path], blend: bool, fps: float
) -> None:
    rate, sound, count = Fraction(fps).limit_denominator(1001), False, None
    if Path(name).is_file():
        with open_video(name, stream=False) as container:
            video = container.streams.video[0]
            rate, sound, count = video.guessed_rate or rate, bool(container.streams.audio), video.frames or None
    with ExitStack() as stack:
        files = [stack.enter_context(replacing(path)) for path in paths]
        each = zip(files, bundle.projectors, strict=True)
        recorders = [stack.enter_context(closing(Recorder(file, p.size, rate, sound))) for file, p in each]

        def add_sound(seconds: float, samples: Array) -> None:
            for recorder in recorders:
                recorder.add_sound(seconds, samples)

        frames = (
            (time, picture) for time, picture in source(Cue(0, lambda: 0, Event(), err.print, add_sound)) if picture
        )
        written = 0
        for time, picture in track(frames, "Rendering", count):
            written += 1
            for recorder, image in zip(recorders, renderer.frames(picture, blend), strict=True):
                recorder.add_frame(time, image)
        if not written:
            raise SeamwrightError(f"{name} gives no picture.", "Copy it again.")


def render_content(bundle_path: Path, name: str, out: Path, blend: bool, mapping: str | None, fps: float) -> list[Path]:
    bundle = read_bundle(bundle_path)
    if is_live(name):
        raise SeamwrightError(f"{name} is live, and has no end to render to.", "Show it with `seamwright play`.")
    source, look = source_for(name, Timing(0, fps), bundle.content_size), Look(bundle.mapping_of(mapping))
    paths = [out / f"{projector.name}.{'png' if is_still(name) else 'mp4'}" for projector in bundle.projectors]
    if Path(name).exists() and any(path.exists() and path.samefile(name) for path in paths):
        raise SeamwrightError(f"A frame would take the place of {name}.", "Give --out another folder.")
    with offscreen(bundle.projectors, look) as renderer:
        if is_still(name):
            picture = next(source(Cue(0, lambda: 0, Event(), err.print, None)))[1]
            assert picture
            for path, frame in track(zip(paths, renderer.frames(picture, blend), strict=True), "Rendering", len(paths)):
                write_png(path, frame)
        else:
            _write_videos(bundle, renderer, name, source, paths, blend, fps)
    return paths
