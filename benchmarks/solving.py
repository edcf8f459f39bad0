"""Refining the quadric transfer, beside SciPy's Nelder-Mead with its defaults on the raw parameters."""

from collections.abc import Iterator

import numpy as np
from figures import Figure, in_turns
from scipy.optimize import minimize
from sites import simulated

from seamwright.fit.projector.transfer import as_vector, corners_to_fit, from_vector, linear_transfer, refine
from seamwright.model.files.settings import read_settings
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.numerics.arrays import length, rms
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.model.observations import Scan
from seamwright.pipeline.pipeline import Pipeline
from seamwright.simulate.rig import Rig
from seamwright.workflows.demo import DEMO_RIG


def _compared(start: Transfer, corners: Scan) -> list[float]:
    """SciPy's seconds and ours, then its error and ours. Both have the same start and the same corners."""
    points, pixels, found = corners.points_mm, corners.projector_px, {}

    def error(transfer: Transfer) -> float:
        return rms(length(transfer.pixels(points) - pixels))

    def plain() -> None:
        best = minimize(lambda vector: error(from_vector(vector)), as_vector(start), method="Nelder-Mead")
        found["scipy"] = from_vector(best.x)

    def ours() -> None:
        found["ours"] = refine(start, points, pixels)

    with one_blas_thread():
        return [*in_turns({"scipy": plain, "ours": ours}, 3).values(), error(found["scipy"]), error(found["ours"])]


def solve() -> Iterator[Figure]:
    job, rows = Pipeline(simulated(read_settings(DEMO_RIG, Rig))), []
    assert job.screen.surface
    for name, optics in job.optics.items():
        corners = corners_to_fit(job.screen.scans[name])
        rows.append(_compared(linear_transfer(job.screen.surface.shape, optics.device, corners.points_mm), corners))
        theirs, ours = rows[-1][2:]
        yield Figure(f"{name}: error, {ours:.3f} px beside {theirs:.3f}", ours / theirs, most=1)
    theirs, ours = np.mean(rows, axis=0)[:2]
    yield Figure(f"faster, at {1000 * ours:.0f} ms a projector beside {1000 * theirs:.0f}, by", theirs / ours, least=20)
