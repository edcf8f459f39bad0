"""Writing warped stills and videos."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from threading import Event

from seamwright.model.addresses import public_address
from seamwright.model.bundle import Bundle, open_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.images import encode_png
from seamwright.model.numerics.arrays import Array
from seamwright.model.progress import SILENT, Progress
from seamwright.model.scene import is_scene
from seamwright.pipeline.sources import site_changes
from seamwright.player.control.tracking import Head
from seamwright.player.gl.picture import Filtering
from seamwright.player.output.offscreen import Offscreen, offscreen
from seamwright.player.output.outputs import OutputSettings
from seamwright.player.output.preview import PreviewKind, unmatched
from seamwright.player.output.recorder import Recorder
from seamwright.player.scenes.plan import SceneChoices
from seamwright.player.scenes.scene_content import SceneContent
from seamwright.player.sound.samples import Layout, Sound
from seamwright.player.sources.playlist import Timing, is_live, is_still, source_for
from seamwright.player.sources.source import Cue, Source
from seamwright.player.sources.video import Survey, survey_video
from seamwright.workflows.outputs import require_output, write_output, writing


def _opened(path: Path, progress: Progress) -> Bundle:
    bundle = open_bundle(path, progress)
    for change in site_changes(path, bundle):
        progress.tell(change)
    return bundle


def _frame_paths(out: Path, renderer: Offscreen, still: bool, *inputs: Path) -> list[Path]:
    kind = "PNG" if still else "MP4"
    paths = [out / f"{name}.{kind.lower()}" for name in renderer.sizes]
    for path in paths:
        require_output(path, kind, *inputs)
    return paths


def _write_stills(paths: list[Path], frames: Iterator[Array], progress: Progress) -> None:
    for path, frame in progress.track(zip(paths, frames, strict=True), "Rendering", len(paths)):
        write_output(path, encode_png(frame), progress)


@contextmanager
def _renderer(bundle: Bundle, settings: OutputSettings, preview: PreviewKind | None) -> Iterator[Offscreen]:
    with offscreen(unmatched(bundle.projectors) if preview else bundle.projectors, settings) as renderer:
        if preview:
            renderer.preview(bundle, preview)
        yield renderer


def _recorders(
    stack: ExitStack,
    renderer: Offscreen,
    paths: list[Path],
    fps: float | Fraction,
    sound: Layout,
    bits: int,
    progress: Progress,
) -> list[Recorder]:
    files = [stack.enter_context(writing(path, progress)) for path in paths]
    rate = Fraction(fps).limit_denominator(1001)
    outputs = zip(files, renderer.sizes.values(), strict=True)
    return [stack.enter_context(closing(Recorder(file, size, rate, sound, bits))) for file, size in outputs]


def _write_videos(
    renderer: Offscreen, name: str, source: Source, paths: list[Path], blend: bool, survey: Survey, progress: Progress
) -> None:
    count = survey.pictures
    if survey.unheard_tracks:
        progress.say(f"{name} has other sound tracks, such as languages. Only its main one is kept.")
    with ExitStack() as stack:
        recorders = _recorders(stack, renderer, paths, survey.rate or 1, survey.layout, survey.bits, progress)

        def add_sound(sound: Sound) -> None:
            for recorder in recorders:
                recorder.add_sound(sound)

        frames = (
            (time, picture) for time, picture in source(Cue(0, lambda: 0, Event(), progress.say, add_sound)) if picture
        )
        written = 0
        for time, picture in progress.track(frames, "Rendering", count):
            written += 1
            for recorder, image in zip(recorders, renderer.frames(picture, blend), strict=True):
                recorder.add_frame(time, image)
        if not written:
            raise SeamwrightError("no-picture", f"{name} gives no picture.", "Copy it again.")


def render_scene(
    bundle_path: Path,
    scene: SceneContent,
    out: Path,
    blend: bool,
    fps: float,
    track_path: Path | None = None,
    preview: PreviewKind | None = None,
    progress: Progress = SILENT,
) -> list[Path]:
    """Write a scene as a still for each projector; or along a walk or a head's recording, as a video."""
    bundle = _opened(bundle_path, progress)
    plan = scene.plan_for(bundle, [])
    head = Head(str(track_path.resolve()), bundle.tracker) if track_path else None
    for note in head.notes if head else ():
        progress.tell(note)
    seconds = max(scene.recorded_s, head.recorded_s if head else 0)
    with _renderer(bundle, OutputSettings(bundle.mapping, plan=plan), preview) as renderer, ExitStack() as stack:
        paths = _frame_paths(out, renderer, not seconds, bundle_path)

        def frames_at(time: float) -> Iterator[Array]:
            head_mm = head.position_mm(time, time, plan.rest_eye_mm) if head else None
            return renderer.frames_at(scene.frame_inputs(head_mm, time, False, blend))

        if not seconds:
            _write_stills(paths, frames_at(0), progress)
            return paths
        recorders, times = _recorders(stack, renderer, paths, fps, (), 8, progress), range(math.ceil(seconds * fps))
        for number in progress.track(times, "Rendering", len(times)):
            for recorder, image in zip(recorders, frames_at(number / fps), strict=True):
                recorder.add_frame(number / fps, image)
    return paths


def render_content(
    bundle_path: Path,
    name: str,
    out: Path,
    blend: bool = True,
    mapping: str | None = None,
    fps: float = 30,
    eye_mm: Array | None = None,
    preview: PreviewKind | None = None,
    progress: Progress = SILENT,
    filtering: Filtering = "sharp",
    bits: int | None = None,
) -> list[Path]:
    """Write a still, a video or a folder of frames as each projector is to show it. Returns the files.

    `bits` are 8 or 10. By default a video of more than 8 gets 10, and all else 8. A still of 10 is stored in 16.
    """
    if is_scene(name):
        scene = SceneContent(Path(name), SceneChoices(), eye_mm, None, progress.say)
        return render_scene(bundle_path, scene, out, blend, fps, progress=progress)
    bundle = _opened(bundle_path, progress)
    if is_live(name):
        raise SeamwrightError(
            "content-unsuited",
            f"{public_address(name)} is live, and has no end to render to.",
            "Show it with `seamwright play`.",
        )
    source = source_for(name, Timing(0, fps), bundle.content_size, [p.name for p in bundle.projectors])
    survey = survey_video(name) if Path(name).is_file() and not is_still(name) else Survey(None, None, 8, (), 0)
    bits = 8 if preview else bits or (10 if survey.bits > 8 else 8)
    survey = replace(survey, rate=survey.rate or Fraction(fps), bits=bits)
    settings = OutputSettings(bundle.seen_from(mapping, eye_mm), filtering=filtering, bits=bits)
    with _renderer(bundle, settings, preview) as renderer:
        paths = _frame_paths(out, renderer, is_still(name), bundle_path, Path(name))
        if is_still(name):
            picture = next(source(Cue(0, lambda: 0, Event(), progress.say, None)))[1]
            assert picture
            _write_stills(paths, renderer.frames(picture, blend), progress)
        else:
            _write_videos(renderer, name, source, paths, blend, survey, progress)
    return paths
