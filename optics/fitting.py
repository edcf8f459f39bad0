"""Moving and sizing elements until they agree with measured points. What the points leave open stays as described."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.geometry.device import DEVICE_PARAMETERS, Device
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.numeric_jacobian import solve_numerically
from seamwright.model.numerics.solver_summary import Solves, stall_doubts
from seamwright.model.optics import Element
from seamwright.optics.surfaces import Face, Rays, dots, through_any

# How far off a description may well be: an element's place in mm, its turn, its size and a cone's slope.
_ELEMENT_SIGMAS = np.array([30, 30, 30, 0.05, 0.05, 0.05, 0.05, 0.03])
_PROJECTOR_SIGMAS = np.array([0.05, 0.05, 0.05, 30, 30, 30, 0.05])  # its turn, its place and its throw
_POINT_SIGMA_MM, _SIGHT_SIGMA = 1.0, 0.002  # the latter of a sight line's length
_DOUBTFUL_SIGMAS, _LOST_MM = 4, 1e4


@dataclass(frozen=True)
class Observations:
    """Rays that must come out of the optics towards their targets. They start at an eye, or at the projector."""

    targets_mm: Array  # (n, 3)
    from_eyes: Rays | None = None
    pixels: Array | None = None


@dataclass(frozen=True)
class Fitted:
    elements: list[Element]
    device: Device | None
    notes: list[str]
    doubts: list[str]
    solves: Solves


def _moved(element: Element, step: Array) -> Element:
    pose, scale = element.room_from_element, float(np.exp(step[6]))
    return replace(
        element,
        room_from_element=Pose(rotation_about(step[3:6]) @ pose.rotation, pose.translation_mm + step[:3]),
        faces_mm=[scale * face for face in element.faces_mm],
        radius_mm=scale * element.radius_mm,
        slope=element.slope and element.slope + float(step[7]),
        span_mm=(scale * element.span_mm[0], scale * element.span_mm[1]),
    )


def _zoomed(device: Device, step: Array) -> Device:
    whole = np.zeros(DEVICE_PARAMETERS)
    whole[:6], whole[6:8] = step[:6], step[6] * device.lens.focal_px
    return device.moved(whole)


def _distances(element: Element, points_mm: Array) -> Array:
    own = element.room_from_element.inverse().apply(points_mm)
    if element.faces_mm:
        planes = np.array([Face(face).plane for face in element.faces_mm])
        return np.asarray((own @ planes[:, :3].T + planes[:, 3]).max(axis=1))
    reach = length(own) if element.shape == "sphere" else length(own[:, ::2]) - element.slope * own[:, 1]
    return np.asarray((reach - element.radius_mm) / np.hypot(1, element.slope))


def _misses(sightings: Observations, elements: Sequence[Element], device: Device | None) -> tuple[Array, Array]:
    """(n, 3) from each ray to its target, and how far along the ray that is."""
    rays = sightings.from_eyes
    if device and sightings.pixels is not None:
        rays = Rays.along(device.position_mm, device.rays(sightings.pixels).T)
    assert rays
    for element in elements:
        rays = through_any(rays, element)
    offsets = sightings.targets_mm.T - rays.starts_mm
    return (offsets - np.maximum(dots(offsets, rays.ways), 0) * rays.ways).T, np.sqrt(dots(offsets, offsets))


def _sight_sigmas(sightings: Observations, elements: Sequence[Element], device: Device | None) -> Array:
    for count, element in enumerate(elements, 1):
        reach = _misses(sightings, elements[:count], device)[1]
        if len(lost := np.flatnonzero(np.isnan(reach))):
            raise SeamwrightError(
                f"The ray of sighting number {lost[0] + 1} misses {element.name}.",
                "Check it, or describe that element more nearly. Sightings at the very edge are of no use.",
            )
    return np.asarray(_POINT_SIGMA_MM + _SIGHT_SIGMA * reach)


def _change(element: Element, step: Array) -> str:
    return (
        f"{element.name} was moved by {length(step[:3]):.1f} mm, turned by {np.degrees(length(step[3:6])):.1f} degrees "
        f"and resized by {np.expm1(step[6]):+.1%}."
    )


def fit_elements(
    elements: list[Element], points_mm: list[Array], sightings: Observations | None, device: Device | None
) -> Fitted:
    """`points_mm` holds, for each element, points (n, 3) on its surface."""
    labels = [
        f"point number {n + 1} of {e.name}" for e, own in zip(elements, points_mm, strict=True) for n in range(len(own))
    ]
    sigmas = np.full(len(labels), _POINT_SIGMA_MM)
    if sightings:
        labels += [f"sighting number {n + 1}" for n in range(len(sightings.targets_mm))]
        sigmas = np.append(sigmas, _sight_sigmas(sightings, elements, device))
    if not labels:
        return Fitted(elements, device, [], [], {})
    priors = np.append(np.tile(_ELEMENT_SIGMAS, len(elements)), _PROJECTOR_SIGMAS if device else [])

    def state(shares: Array) -> tuple[list[Element], Device | None]:
        *steps, last = np.split(shares * priors, len(_ELEMENT_SIGMAS) * np.arange(1, len(elements) + 1))
        return list(map(_moved, elements, steps)), device and _zoomed(device, last)

    def misses_mm(shares: Array) -> Array:
        moved, lamp = state(shares)
        rows = [np.outer(distances, [1, 0, 0]) for distances in map(_distances, moved, points_mm)]
        rows += [_misses(sightings, moved, lamp)[0]] if sightings else []
        return np.asarray(np.nan_to_num(np.vstack(rows), nan=_LOST_MM))

    def residuals(shares: Array) -> Array:
        return np.append(misses_mm(shares) / sigmas[:, None], shares)

    shares, summary = solve_numerically(residuals, len(priors))
    solves = {"fit of the optics": summary}
    misses, steps = length(misses_mm(shares)), (shares * priors)[: len(elements) * 8].reshape(-1, 8)
    notes = [f"The optics fit what was measured to {rms(misses):.1f} mm RMS."]
    notes += [
        _change(element, step) for element, step in zip(elements, steps, strict=True) if np.abs(step).max() > 1e-4
    ]
    doubts, worst = [], int((misses / sigmas).argmax())
    if misses[worst] > _DOUBTFUL_SIGMAS * sigmas[worst]:
        doubts.append(f"The points do not agree: {labels[worst]} is {misses[worst]:.0f} mm off. Measure it again.")
    elif np.abs(shares).max() > _DOUBTFUL_SIGMAS:
        doubts.append("The points put the optics far from their description. Check the units and the axes of both.")
    return Fitted(*state(shares), notes, doubts + stall_doubts(solves), solves)
