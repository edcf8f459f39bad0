"""The last two stages. While the room is up to date, placing the picture loads no other stage, and no SciPy."""

from dataclasses import replace

from seamwright.model.bundle import Bundle
from seamwright.pipeline.pipeline import Pipeline, Stage
from seamwright.pipeline.placing import SolvedSite, earlier_placement, place
from seamwright.pipeline.sources import made_from


def _solve(pipeline: Pipeline) -> SolvedSite:
    from seamwright.pipeline.assembly import solve_site

    return solve_site(pipeline)


def _place(pipeline: Pipeline) -> Bundle:
    inputs = pipeline.inputs
    bundle = place(inputs, pipeline[ROOM], None if pipeline.anew else earlier_placement(inputs.folder, pipeline.out))
    return replace(bundle, made_from=made_from(inputs.folder, inputs.site, inputs.digests.of))


ROOM: Stage[SolvedSite] = Stage("room", _solve, stores=SolvedSite)
PLACE: Stage[Bundle] = Stage("place", _place)
