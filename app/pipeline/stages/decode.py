"""The patterns' corners in every view. Each projector has its own file, so that one can be shot again alone."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import reduce
from itertools import takewhile
from pathlib import Path
from threading import Event

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array
from seamwright.model.observations import Decoded
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.photos.repeats import without_repeats
from seamwright.pipeline.photos.sets import ViewReadings, decode_views
from seamwright.pipeline.photos.together import Ties, tie_views
from seamwright.pipeline.pipeline import Pipeline, Stage, findings_of


def _as_shot(pipeline: Pipeline, projector: str, known: ViewReadings | None = None) -> Decoded:
    inputs = pipeline.inputs

    def decode(_: Pipeline) -> Decoded:
        sequence, photos, all_must_see = inputs.sequence_of(projector), inputs.photos_of(projector), inputs.all_must_see
        orientations = {view: inputs.orientation_of(view) for view in photos}
        if known and (known.sequence, known.orientations) == (sequence, orientations):
            return known.combined(check_size=True)
        readings = decode_views(projector, photos, orientations, sequence, all_must_see, inputs.progress)
        return readings.combined(check_size=True)

    return pipeline.load(Stage("decode", decode, stores=Decoded), projector)


def keep_decoded(folder: Path, checked: ViewReadings) -> None:
    """Store what a capture found in one projector's new photos, so that no run decodes them again.

    A run will name any fault.
    """
    with suppress(SeamwrightError):
        _as_shot(Pipeline(folder), checked.projector, checked)


@contextmanager
def decoding_meanwhile(pipeline: Pipeline) -> Iterator[None]:
    """Decode and store projectors in turn, while other work leaves cores idle. The stage will name any fault."""
    ended = Event()

    def decode() -> None:
        for name in takewhile(lambda _: not ended.is_set(), pipeline.inputs.sizes):
            _as_shot(pipeline, name)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(decode)
        try:
            yield
        finally:
            ended.set()


def _decode_all(pipeline: Pipeline) -> dict[str, Decoded]:
    names = pipeline.progress.track(pipeline.inputs.sizes, "corners", len(pipeline.inputs.sizes))
    return without_repeats(pipeline.inputs, (_as_shot(pipeline, name).without_images() for name in names))


def decoded_photos(pipeline: Pipeline, projector: str) -> Decoded:
    """Return one projector's corners with their dense maps, which are too large to keep in memory for all."""
    return pipeline[TIE].applied(projector, _as_shot(pipeline, projector))


def white_photo(pipeline: Pipeline, projector: str, view: str) -> Array:
    """Return a view's grey photo of a projector's white frame; or if it has none, the brightest of all its photos."""
    inputs, black = pipeline.inputs, pipeline[DECODE][projector].black_photos.get(view)
    paths, read = inputs.photos_of(projector)[view], inputs.orientation_of(view).read
    if black is None:
        return reduce(np.maximum, map(read, paths))
    # Other programs show white before black or after it.
    return max((read(paths[n]) for n in (black - 1, black + 1) if 0 <= n < len(paths)), key=lambda photo: photo.mean())


def black_photo(pipeline: Pipeline, projector: str, view: str) -> Array:
    """Return a view's grey photo of a projector's black frame; or if it has none, the darkest of all its photos."""
    inputs, black = pipeline.inputs, pipeline[DECODE][projector].black_photos.get(view)
    paths, read = inputs.photos_of(projector)[view], inputs.orientation_of(view).read
    return reduce(np.minimum, map(read, paths if black is None else [paths[black]]))


def _tied(pipeline: Pipeline) -> dict[str, Decoded]:
    return {name: pipeline[TIE].applied(name, decoded) for name, decoded in pipeline[CORNERS].items()}


def _figures(pipeline: Pipeline) -> Figures:
    projectors, findings = {}, []
    for name, decoded in pipeline[DECODE].items():
        projectors[name] = {"corners": {c: len(view.sigma_px) for c, view in decoded.views.items()}}
        findings += decoded.findings + decoded.flaws
    return {"projectors": projectors, "findings": findings + pipeline[TIE].findings}


CORNERS: Stage[dict[str, Decoded]] = Stage("corners", _decode_all)
TIE: Stage[Ties] = Stage("tie", lambda pipeline: tie_views(pipeline.inputs, pipeline[CORNERS]), stores=Ties)
DECODE: Stage[dict[str, Decoded]] = Stage(
    "decode", _tied, findings=lambda pipeline: findings_of(pipeline[TIE]), figures=_figures
)
