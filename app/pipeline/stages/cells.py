"""Where each view saw the cells of each projector's frame."""

from seamwright.fit.projector.cell_centres import CellCentres
from seamwright.model.numerics.threads import thread_map
from seamwright.model.site import ProjectorEntry
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stage import Stage
from seamwright.pipeline.stages.adjust import PROJECTORS_AT_ONCE
from seamwright.pipeline.stages.decode import DECODE, decoded_photos

Centres = dict[str, dict[str, CellCentres]]  # by projector, and then by view


def _find_centres(pipeline: Pipeline) -> Centres:
    def in_each_view(entry: ProjectorEntry) -> dict[str, CellCentres]:
        views = decoded_photos(pipeline, entry).views
        return {name: CellCentres.of(view.cell_map, entry.size) for name, view in views.items()}

    found = thread_map(in_each_view, pipeline.site.projector, at_once=PROJECTORS_AT_ONCE)
    return dict(zip(pipeline[DECODE], found, strict=True))


CELLS: Stage[Centres] = Stage("cells", _find_centres, needs=(DECODE,), stores=Centres)
