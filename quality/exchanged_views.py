"""Finding projectors whose photos from two cameras are in each other's folders.

Where two projectors light one spot, a pair of cameras sees it at one disparity. An exchange reverses that.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.spatial import KDTree

from seamwright.model.errors import SeamwrightError
from seamwright.model.numerics.arrays import Array, length, subsample
from seamwright.model.observations import MIN_CORNERS, Scan

_SAME_DISPARITY = 0.25  # of the step between corners; a slant changes it by less from one corner to the next
_CLEARLY_WORSE = 5  # times the difference that the right order leaves
_CORNERS, _LEAST_SHARED = 2000, 25  # of a projector that are tried; and those of them that must lie in an overlap


def _mismatch(first: KDTree, first_px: Array, second_px: Array, step_px: float) -> float:
    """Return by how many steps two projectors' corners (n, 2 views, 2) differ in disparity where they overlap.

    It is infinite if they do not overlap.
    """
    gaps, nearest = first.query(second_px[:, 0], distance_upper_bound=step_px)
    if (near := np.isfinite(gaps)).sum() < _LEAST_SHARED:
        return np.inf
    differences = np.diff(second_px[near] - first_px[np.asarray(nearest)[near]], axis=1)[:, 0]
    return float(np.median(length(differences))) / step_px


def _opposed_groups(scans: dict[str, Scan], pair: list[int]) -> tuple[list[str], list[str]] | None:
    """Return two groups of projectors that have these two views in opposite orders; None if all agree."""
    seen = {name: s.camera_px[np.isfinite(s.sigma_px[:, pair]).all(axis=1)][:, pair] for name, s in scans.items()}
    seen = {name: pixels for name, pixels in seen.items() if len(pixels) >= MIN_CORNERS}
    some, opposed = {name: subsample(pixels, _CORNERS) for name, pixels in seen.items()}, {}
    trees = {name: KDTree(pixels[:, 0]) for name, pixels in seen.items()}
    steps = {name: float(np.median(np.asarray(trees[name].query(some[name][:, 0], 2)[0])[:, 1])) for name in seen}
    for a, b in combinations(seen, 2):
        as_is, exchanged = (_mismatch(trees[a], seen[a], px, steps[a]) for px in (some[b], some[b][:, ::-1]))
        if min(as_is, exchanged) < min(_SAME_DISPARITY, max(as_is, exchanged) / _CLEARLY_WORSE):
            opposed[a, b] = opposed[b, a] = exchanged < as_is
    if not (start := next((names[0] for names, differ in opposed.items() if differ), None)):
        return None
    sides, waiting = {start: False}, [start]
    for name in waiting:
        for other in seen:
            if other not in sides and (name, other) in opposed:
                sides[other] = sides[name] != opposed[name, other]
                waiting.append(other)
    return [n for n in seen if sides.get(n) is False], [n for n in seen if sides.get(n)]


def require_views_in_order(
    scans: dict[str, Scan], views: list[str], pair: list[int], evidence_for: Callable[[str], float]
) -> None:
    """Refuse projectors that have the photos of a pair of the `views` exchanged.

    The corners tell only that two groups differ. The one with more `evidence_for` its projectors' order is right.
    """
    if not (groups := _opposed_groups(scans, pair)):
        return
    ranks = [(np.median([evidence_for(name) for name in group]), len(group)) for group in groups]
    right, wrong = groups if ranks[0] >= ranks[1] else groups[::-1]
    first, second = (views[number] for number in pair)
    sentence = f"{', '.join(wrong)}: the photos from cameras {first} and {second} are in each other's folders."
    if ranks[0] == ranks[1]:
        sentence += f" Or else those of {', '.join(right)} are."
    remedy = "Exchange the names of those two folders."
    raise SeamwrightError("cameras-exchanged", sentence, remedy, projectors=wrong, views=[first, second])
