"""Refining the quadric transfer, beside SciPy's Nelder-Mead and its least squares, both on the raw parameters."""

from collections.abc import Iterator

import numpy as np
from figures import Figure, in_turns
from scipy.optimize import least_squares, minimize
from sites import simulated

from seamwright.fit.projector.transfer import as_vector, from_vector, linear_transfer, measured_nodes, refine
from seamwright.model.files.settings import read_settings
from seamwright.model.geometry.transfer import Transfer
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.threads import one_blas_thread
from seamwright.pipeline.pipeline import Pipeline
from seamwright.pipeline.stages.reconstruction import ADJUST
from seamwright.simulate.rig import Rig
from seamwright.workflows.demo import DEMO_RIG


def _compared(start: Transfer, points: Array, pixels: Array) -> list[float]:
    """Return the seconds and then the errors of Nelder-Mead, least squares and ours, all from one start."""
    found = {}

    def error(transfer: Transfer) -> float:
        return rms(length(transfer.pixels(points) - pixels))

    def plain() -> None:
        best = minimize(lambda vector: error(from_vector(vector)), as_vector(start), method="Nelder-Mead")
        found["scipy"] = from_vector(best.x)

    def squares() -> None:
        best = least_squares(
            lambda v: (from_vector(v).pixels(points) - pixels).ravel(), as_vector(start), x_scale="jac"
        )
        found["squares"] = from_vector(best.x)

    def ours() -> None:
        found["ours"] = refine(start, points, pixels)[0]

    with one_blas_thread():
        times = in_turns({"scipy": plain, "squares": squares, "ours": ours}, 3)
    return [*times.values(), *(error(found[name]) for name in times)]


def solve() -> Iterator[Figure]:
    adjusted, rows = Pipeline(simulated(read_settings(DEMO_RIG, Rig)))[ADJUST], []
    assert adjusted.surface.shape
    for name, point_map in adjusted.maps.items():
        points, pixels = measured_nodes(point_map)
        rows.append(
            _compared(linear_transfer(adjusted.surface.shape, point_map.device, points, pixels), points, pixels)
        )
        theirs, best, ours = rows[-1][3:]
        label = f"{name}: error, {ours:.3f} px beside {theirs:.3f}, and {best:.3f} by least squares"
        yield Figure(label, ours / theirs, most=1)
    theirs, best, ours = np.mean(rows, axis=0)[:3]
    yield Figure(f"faster, at {1000 * ours:.0f} ms a projector beside {1000 * theirs:.0f}, by", theirs / ours, least=20)
    yield Figure(f"faster than least squares, at {1000 * best:.0f} ms, by", best / ours)
