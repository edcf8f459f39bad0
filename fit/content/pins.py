"""Pins: the points on the screen that they name, and which of them contradict the others."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from seamwright.fit.content.anchors import Anchors, Freedom, fit_unbent, folds, keystone, refit, through, with_bend
from seamwright.fit.content.room import Room
from seamwright.fit.content.unlit import listed
from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.viewpoints import view_name
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Array, length, subsample
from seamwright.model.site_placement import Pin

_CHECK = "Check its place and its pixel."


class Options(NamedTuple):
    past_the_frame: float = 0.25  # of a photo or a frame: how far outside it a pin may lie
    past_the_light: float = 0.25  # of the lit screen's width: as far as its surface can be carried on
    views_agree: float = 0.02  # of that width
    # Shares of the picture's longer side. A screen that is not quite true moves a pin by less than the first; and if
    # the pins are off by the second with no one of them to blame, the picture is badly out of shape.
    contradicts: float = 0.02
    distorts: float = 0.05
    stands_out: float = 3.0  # times the error that the other pins leave
    suspects: int = 4  # the pins with the largest errors; a wrong one is among them


OPTIONS = Options()


def _lit_by(projector: Projector, nodes_mm: Array, pixel: Array) -> tuple[Array, float]:
    """Return the point (3,) that a pixel lights, from the nearest nodes of a map, and how far it is from them."""
    known = np.isfinite(nodes_mm[..., 0])
    offsets = node_pixels(projector.size, projector.step_px)[known] - pixel
    distances = length(offsets)
    radius = 4 * distances.min() + 3 * projector.step_px
    near = subsample(np.flatnonzero(distances < radius), 400)
    x, y = offsets[near].T / radius
    terms = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    point = np.linalg.lstsq(terms, nodes_mm[known][near].astype(np.float64), rcond=1e-4)[0][0]
    return point, float(length(point - nodes_mm[known][distances.argmin()]))


def _sightings(room: Room, pin: Pin, number: int, first_station: str | None) -> list[tuple[Array, float]]:
    """Return the point (3,) that each of a pin's pixels shows, with its distance from the lit screen."""
    where, found = f"site.toml: pin number {number}", []
    projectors, cameras = {p.name: p for p in room.bundle.projectors}, room.bundle.cameras
    for name, given in (pin.camera_px | pin.projector_px).items():
        pixel, view = np.array(given), view_name(name, pin.station or first_station)
        if pin.camera_px and view not in cameras:
            raise SeamwrightError(
                "no-such-name", f"{where}: camera {view} was not used.", f"Point at it in {listed(list(cameras))}."
            )
        size = cameras[view].lens.size if pin.camera_px else projectors[name].size
        if np.abs(pixel / size - 0.5).max() > 0.5 + OPTIONS.past_the_frame:
            raise SeamwrightError(
                "pixel-off-image",
                f"{where} is at [{pixel[0]:g}, {pixel[1]:g}], but {name} has only {size[0]} x {size[1]} pixels.",
                "Give x and then y, from the top left of the image at its full size.",
            )
        if pin.camera_px:
            points, gaps = room.samples.cast(cameras[view], pixel[None])
            found.append((points[0], float(gaps[0])))
        else:
            found.append(_lit_by(projectors[name], room.whole_maps_mm.get(name, projectors[name].points_mm), pixel))
    return found


def locate_pins(room: Room, pins: Sequence[Pin], first_station: str | None, found: list[Finding]) -> Anchors:
    """Return an anchor for each pin. One that is on no spot of the screen gets a doubt, and a point of NaN."""
    points = np.full((len(pins), 3), np.nan)
    for index, pin in enumerate(pins):
        seen, gaps = map(np.array, zip(*_sightings(room, pin, index + 1, first_station), strict=True))
        if not gaps.max() < OPTIONS.past_the_light * room.samples.width_mm:
            sentence = f"Pin number {index + 1} is far off the lit screen, and was left out."
            found.append(doubt("pin-off-screen", sentence, _CHECK))
        elif length(np.ptp(seen, axis=0)) > OPTIONS.views_agree * room.samples.width_mm:
            names = listed(list(pin.camera_px | pin.projector_px))
            sentence = f"Pin number {index + 1} is on different spots for {names}, and was left out."
            found.append(doubt("pin-views-disagree", sentence, _CHECK))
        else:
            points[index] = seen.mean(axis=0)
    return Anchors(points, np.array([pin.place for pin in pins]).reshape(-1, 2))


def _errors(freedom: Freedom, mapping: Mapping, fitted: Anchors, tested: Anchors, keystoned: bool) -> Array:
    """Return the errors (n,) of the `tested` anchors. If `keystoned`, a homography is first fitted to `fitted`."""
    if not (keystoned and freedom.is_planar and len(fitted) > 3):
        return freedom.errors(mapping, tested)
    homography = keystone(np.nan_to_num(mapping.free_places(fitted.points_mm)), fitted.places)
    places = through(homography, np.nan_to_num(mapping.free_places(tested.points_mm)))
    return length((places - tested.places) * freedom.units)


def _swapped(freedom: Freedom, pins: Anchors, suspects: Array, keystoned: bool) -> tuple[int, int] | None:
    """Return two pins that agree with the rest once they have changed places, if there are any."""
    for a, b in combinations(sorted(suspects.tolist()), 2):
        order = np.arange(len(pins))
        order[[a, b]] = b, a
        trial = replace(pins, places=pins.places[order])
        mapping = refit(freedom, freedom.start, trial)
        upright = mapping.content_from_room.rotation[1] @ freedom.start.content_from_room.rotation[1] > 0.7
        plausible = (upright or mapping.spec.is_round) and freedom.errors(mapping, trial).max() < 2 * OPTIONS.distorts
        if plausible and _errors(freedom, mapping, trial, trial, keystoned).max() < OPTIONS.contradicts / 2:
            return a, b
    return None


def _culprits(freedom: Freedom, pins: Anchors, suspects: Array, keystoned: bool) -> list[tuple[int, float]]:
    """Find the outlying pins by leaving each suspect out. Return their indices and errors, the likeliest first."""
    found = []
    for index in suspects.tolist():
        others = pins.where(np.arange(len(pins)) != index)
        mapping = fit_unbent(freedom, others, mirror_too=False)
        errors = _errors(freedom, mapping, others, pins, keystoned)
        usual = float(np.percentile(np.delete(errors, index), 100 if len(pins) < 7 else 75))
        if errors[index] > max(OPTIONS.contradicts, OPTIONS.stands_out * usual):
            found.append((float(freedom.errors(mapping, others).mean()), index, float(errors[index])))
    return [
        (index, error) for rest, index, error in sorted(found) if rest < 2 * min(found)[0] + OPTIONS.contradicts / 20
    ]


def agreeing_pins(freedom: Freedom, located: Anchors, keystoned: bool, found: list[Finding]) -> Anchors:
    """Add a doubt for each pin that contradicts the others, and return the pins to go by.

    With `keystoned`, the screen's slant is not known well enough to tell a rectangle by. A pin is left out only if the
    rest both outvote it and fix the picture, so four corners are obeyed unless they fold it.
    """
    numbers = np.flatnonzero(np.isfinite(located.points_mm[:, 0])) + 1
    while len(pins := located.where(numbers - 1)) > 2:
        mapping = fit_unbent(freedom, pins)
        errors, folded = freedom.errors(mapping, pins), folds(with_bend(freedom, mapping, pins))
        worst = float(_errors(freedom, mapping, pins, pins, keystoned).max())
        if worst < OPTIONS.contradicts / 5 and errors.max() < 3 * OPTIONS.distorts and not folded:
            break
        suspects = np.argsort(-errors)[: OPTIONS.suspects]
        if len(pins) > 3 and errors.max() > OPTIONS.distorts and (pair := _swapped(freedom, pins, suspects, keystoned)):
            a, b = numbers[list(pair)]
            sentence = f"Pins number {a} and {b} seem to be swapped, and were taken the other way round."
            found.append(doubt("pins-swapped", sentence, "Exchange their places."))
            places = located.places.copy()
            places[[a - 1, b - 1]] = places[[b - 1, a - 1]]
            return Anchors(located.points_mm, places).where(numbers - 1)
        culprits = _culprits(freedom, pins, suspects, keystoned) if len(pins) > 3 else []
        if culprits:
            index, error = culprits[0]
            dropped = folded or len(pins) > 4 or mapping.spec.is_round
            rivals = "".join(f" Or else pin number {numbers[n]} is wrong." for n, _ in culprits[1:2])
            sentence = (
                f"Pin number {numbers[index]} contradicts the others: they put its place {error:.0%} of the picture "
                f"away{', so it was left out' if dropped else ''}."
            )
            found.append(doubt("pin-contradicts", sentence, _CHECK + rivals))
            if dropped:
                numbers = np.delete(numbers, index)
                continue
        elif folded or worst > OPTIONS.distorts:
            sentence = (
                f"The pins do not agree, and {'would fold' if folded else 'distort'} the picture. Pin number "
                f"{numbers[suspects[0]]} is furthest off, by {errors.max():.0%} of it."
            )
            remedy = "Check their places and their pixels, and the kind under [content]."
            found.append(doubt("pins-disagree", sentence, remedy))
        break
    return pins
