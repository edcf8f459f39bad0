"""The patterns as a slide show, to be filmed by a camera that has no tether."""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from fractions import Fraction
from pathlib import Path

import numpy as np

from seamwright.model.findings import note
from seamwright.model.numerics.arrays import Array
from seamwright.model.pattern_kinds import TOGETHER
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ProjectorEntry, Site, read_site
from seamwright.patterns.sequence import frame_images, sequence_for
from seamwright.patterns.together.frames import MarkLayout, can_show_together
from seamwright.player.output.recorder import Recorder
from seamwright.workflows.outputs import require_output, writing
from seamwright.workflows.photograph.devices import ATTACHED, Hardware, ProjectorSlides, chosen_projectors
from seamwright.workflows.photograph.together import WITHOUT_THEM, frames_together

_FPS = 10  # the slides are still, and any player takes this rate
_LEAD_SLIDES = 2  # black ones at each end, while a player's controls fade
_TOGETHER_HOLD = 3  # times a pattern's; players that are started by hand, a second or two apart, then overlap


def _with_lead(entry: ProjectorEntry, frames: Iterable[Array]) -> Iterator[Array]:
    black = [np.zeros(entry.size[::-1], np.uint8)] * _LEAD_SLIDES
    yield from black
    yield from frames
    yield from black


def _pattern_slides(site: Site, entry: ProjectorEntry) -> Iterator[Array]:
    return _with_lead(entry, frame_images(sequence_for(site.patterns, entry.size)))


def _together_slides(site: Site, entry: ProjectorEntry) -> Iterator[Array]:
    return _with_lead(entry, (frame for frame in MarkLayout.of(site, entry).images() for _ in range(_TOGETHER_HOLD)))


def write_slides(folder: Path, names: Sequence[str], seconds: float, progress: Progress = SILENT) -> list[Path]:
    """Write each projector's patterns as a video that holds each for so long. Returns the files.

    The videos that are to be played together are written for all projectors, whichever are named.
    """
    site, hold, root = read_site(folder), round(seconds * _FPS), folder / "slides"
    videos = {root / f"{p.name}.mp4": (p, _pattern_slides(site, p)) for p in chosen_projectors(site, folder, names)}
    if can_show_together(site):
        videos |= {root / TOGETHER / f"{p.name}.mp4": (p, _together_slides(site, p)) for p in site.projector}
    for path in videos:
        require_output(path, "MP4")
    for path, (entry, slides) in videos.items():
        with writing(path, progress) as file, closing(Recorder(file, entry.size, Fraction(_FPS), False)) as recorder:
            for number, slide in enumerate(progress.track(slides, f"Writing {path.relative_to(root)}", None)):
                for repeat in range(hold):
                    recorder.add_frame((number * hold + repeat) / _FPS, np.dstack([slide] * 3))
    return list(videos)


def _wait_until(slides: ProjectorSlides, due: float) -> None:
    while time.monotonic() < due:
        slides.idle()
        time.sleep(0.005)


def play_slides(
    folder: Path, names: Sequence[str], seconds: float, progress: Progress = SILENT, hardware: Hardware = ATTACHED
) -> list[str]:
    """Show the patterns now, one projector after another, and then all together. Returns the projectors' names."""
    site = read_site(folder)
    entries = chosen_projectors(site, folder, names)
    with ExitStack() as stack:
        slides = hardware.slides(site, [entry.name for entry in entries], stack, progress)
        due = time.monotonic()
        for entry in entries:
            for slide in progress.track(_pattern_slides(site, entry), f"Showing {entry.name}", None):
                slides.show({entry.name: slide})
                _wait_until(slides, due := due + seconds)
        if can_show_together(site) and slides.unavailable:
            sentence = (
                f"The frames that all projectors show together are left out: {' and '.join(slides.unavailable)} "
                f"cannot be shown from here. {WITHOUT_THEM}"
            )
            progress.tell(note("together-left-out", sentence, projectors=slides.unavailable))
        elif can_show_together(site):
            for together in progress.track(frames_together(site, site.projector), "Showing all together", None):
                slides.show(together)  # a cluster takes a while to put them all up, which must not shorten the slide
                _wait_until(slides, time.monotonic() + seconds)
    return [entry.name for entry in entries]
