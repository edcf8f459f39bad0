"""The patterns' corners in every view. Each projector has its own file, so that one can be shot again alone."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path
from threading import Event

from seamwright.model.errors import SeamwrightError
from seamwright.model.observations import Decoded
from seamwright.model.site import ProjectorEntry
from seamwright.patterns.sequence import sequence_for
from seamwright.pipeline.figures import Figures
from seamwright.pipeline.photos.repeats import without_repeats
from seamwright.pipeline.photos.sets import ViewReadings, decode_views
from seamwright.pipeline.photos.together import Ties, tie_views, together_key
from seamwright.pipeline.pipeline import Pipeline, findings_of
from seamwright.pipeline.stage import Stage


def _as_shot(pipeline: Pipeline, entry: ProjectorEntry, known: ViewReadings | None = None) -> Decoded:
    inputs = pipeline.inputs

    def decode(_: Pipeline) -> Decoded:
        sequence, photos = sequence_for(inputs.site.patterns, entry.size), inputs.photos_of(entry)
        orientations = {view: inputs.orientations[inputs.views[view][0]] for view in photos}
        if known and (known.sequence, known.orientations) == (sequence, orientations):
            return known.combined(check_size=True)
        readings = decode_views(entry.name, photos, orientations, sequence, inputs.all_must_see, inputs.progress)
        return readings.combined(check_size=True)

    stage = Stage("decode", decode, stores=Decoded, settings=lambda _: inputs.capture_key(entry))
    return pipeline.load(stage, entry.name)


def keep_decoded(folder: Path, checked: ViewReadings) -> None:
    """Store what a capture found in one projector's new photos, so that no run decodes them again.

    A run will name any fault.
    """
    with suppress(SeamwrightError):
        pipeline = Pipeline(folder)
        _as_shot(pipeline, next(entry for entry in pipeline.site.projector if entry.name == checked.projector), checked)


@contextmanager
def decoding_meanwhile(pipeline: Pipeline) -> Iterator[None]:
    """Decode and store projectors in turn, while other work leaves cores idle. The stage will name any fault."""
    ended = Event()

    def decode() -> None:
        for entry in takewhile(lambda _: not ended.is_set(), pipeline.site.projector):
            _as_shot(pipeline, entry)

    with ThreadPoolExecutor(1) as pool:
        pool.submit(decode)
        try:
            yield
        finally:
            ended.set()


def _decode_all(pipeline: Pipeline) -> dict[str, Decoded]:
    entries = pipeline.progress.track(pipeline.site.projector, "Decoding", len(pipeline.site.projector))
    return without_repeats(pipeline.inputs, (_as_shot(pipeline, entry).without_images() for entry in entries))


_CORNERS: Stage[dict[str, Decoded]] = Stage("corners", _decode_all, settings=lambda inputs: inputs.capture_keys)

TIE: Stage[Ties] = Stage(
    "tie",
    lambda pipeline: tie_views(pipeline.inputs, pipeline[_CORNERS]),
    needs=(_CORNERS,),
    stores=Ties,
    settings=together_key,
)


def decoded_photos(pipeline: Pipeline, entry: ProjectorEntry) -> Decoded:
    """Return one projector's corners with their cell maps, which are too large to keep in memory for all."""
    return pipeline[TIE].applied(entry.name, _as_shot(pipeline, entry))


def _tied(pipeline: Pipeline) -> dict[str, Decoded]:
    return {name: pipeline[TIE].applied(name, decoded) for name, decoded in pipeline[_CORNERS].items()}


def _figures(pipeline: Pipeline) -> Figures:
    projectors, findings = {}, []
    for name, decoded in pipeline[DECODE].items():
        projectors[name] = {"corners": {c: len(view.sigma_px) for c, view in decoded.views.items()}}
        findings += decoded.findings + decoded.flaws
    return {"projectors": projectors, "findings": findings + pipeline[TIE].findings}


DECODE: Stage[dict[str, Decoded]] = Stage(
    "decode", _tied, needs=(TIE,), findings=lambda pipeline: findings_of(pipeline[TIE]), figures=_figures
)
