"""Fitting the elements' poses and sizes to measured points by least squares, with the description as a prior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from seamwright.model.errors import SeamwrightError
from seamwright.model.findings import Finding, doubt, note
from seamwright.model.geometry.device import DEVICE_PARAMETERS, Device
from seamwright.model.geometry.pose import Pose, rotation_about
from seamwright.model.numerics.arrays import Array, length, rms
from seamwright.model.numerics.least_squares import solve_numerically
from seamwright.model.numerics.solver_summary import Solves, stall_doubts
from seamwright.model.optics import Element
from seamwright.optics.surfaces import Face, Rays, dots, through_any

# Standard deviations of the prior, at about what a tape measure gives: an element's position in mm, its rotation in
# radians, the logarithm of its size, and a cone's slope.
_ELEMENT_SIGMAS = np.array([30, 30, 30, 0.05, 0.05, 0.05, 0.05, 0.03])
_PROJECTOR_SIGMAS = np.array([0.05, 0.05, 0.05, 30, 30, 30, 0.05])  # its rotation, position and relative focal length
_POINT_SIGMA_MM, _RAY_SIGMA = 1.0, 0.002  # a ruler's millimetre; and the share of a ray's length that adds to it
_DOUBTFUL_SIGMAS = 4  # noise alone hardly ever gives as much
_LOST_MM = 1e4  # the residual of a ray that no longer meets an element, so that such a step is refused


@dataclass(frozen=True)
class Observations:
    """Rays that must come out of the optics towards their targets. They start at an eye, or at the projector."""

    targets_mm: Array  # (n, 3)
    from_eyes: Rays | None = None
    pixels: Array | None = None


@dataclass(frozen=True)
class FittedOptics:
    """The result of `fit_elements`."""

    elements: list[Element]
    device: Device | None
    findings: list[Finding]
    solves: Solves


def _moved(element: Element, step: Array) -> Element:
    """Return the element after a step (8,), in the order of `_ELEMENT_SIGMAS`."""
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
    """Return the projector after a step (7,), in the order of `_PROJECTOR_SIGMAS`."""
    whole = np.zeros(DEVICE_PARAMETERS)
    whole[:6], whole[6:8] = step[:6], step[6] * device.lens.focal_px
    return device.moved(whole)


def _distances(element: Element, points_mm: Array) -> Array:
    """Return the signed distances (n,) of points (n, 3) from an element's surface."""
    local = element.room_from_element.inverse().apply(points_mm)
    if element.faces_mm:
        planes = np.array([Face(face).plane for face in element.faces_mm])
        return np.asarray((local @ planes[:, :3].T + planes[:, 3]).max(axis=1))
    distance = length(local) if element.shape == "sphere" else length(local[:, ::2]) - element.slope * local[:, 1]
    return np.asarray((distance - element.radius_mm) / np.hypot(1, element.slope))


def _ray_residuals(
    observations: Observations, elements: Sequence[Element], device: Device | None
) -> tuple[Array, Array]:
    """Return the vectors (n, 3) from each outgoing ray to its target, and the distances (n,) from the last element."""
    rays = observations.from_eyes
    if device and observations.pixels is not None:
        rays = Rays.along(device.position_mm, device.rays(observations.pixels).T)
    assert rays
    for element in elements:
        rays = through_any(rays, element)
    offsets = observations.targets_mm.T - rays.starts_mm
    return (offsets - np.maximum(dots(offsets, rays.directions), 0) * rays.directions).T, np.sqrt(
        dots(offsets, offsets)
    )


def _ray_sigmas(observations: Observations, elements: Sequence[Element], device: Device | None) -> Array:
    """Return each observation's standard deviation in mm. Raise an error if its ray does not meet every element."""
    for count, element in enumerate(elements, 1):
        distance = _ray_residuals(observations, elements[:count], device)[1]
        if len(lost := np.flatnonzero(np.isnan(distance))):
            raise SeamwrightError(
                "optics-miss",
                f"The ray of sighting number {lost[0] + 1} misses {element.name}.",
                "Check it, or describe that element more nearly. Sightings at the very edge are of no use.",
            )
    return np.asarray(_POINT_SIGMA_MM + _RAY_SIGMA * distance)


def _describe_change(element: Element, step: Array) -> str:
    return (
        f"{element.name} was moved by {length(step[:3]):.1f} mm, turned by {np.degrees(length(step[3:6])):.1f} degrees "
        f"and resized by {np.expm1(step[6]):+.1%}."
    )


def fit_elements(
    elements: list[Element], points_mm: list[Array], observations: Observations | None, device: Device | None
) -> FittedOptics:
    """Move and resize the elements, and the projector if there is one, to agree with what was measured.

    `points_mm` holds, for each element, points (n, 3) on its surface. The parameters are in standard deviations of the
    prior, so what the measurements leave open stays as described.
    """
    counts = zip(elements, map(len, points_mm), strict=True)
    labels = [f"point number {n + 1} of {element.name}" for element, count in counts for n in range(count)]
    sigmas = np.full(len(labels), _POINT_SIGMA_MM)
    if observations:
        labels += [f"sighting number {n + 1}" for n in range(len(observations.targets_mm))]
        sigmas = np.append(sigmas, _ray_sigmas(observations, elements, device))
    if not labels:
        return FittedOptics(elements, device, [], {})
    prior_sigmas = np.append(np.tile(_ELEMENT_SIGMAS, len(elements)), _PROJECTOR_SIGMAS if device else [])

    def state(parameters: Array) -> tuple[list[Element], Device | None]:
        *steps, last = np.split(parameters * prior_sigmas, len(_ELEMENT_SIGMAS) * np.arange(1, len(elements) + 1))
        return list(map(_moved, elements, steps)), device and _zoomed(device, last)

    def residuals_mm(parameters: Array) -> Array:
        moved, projector = state(parameters)
        rows = [np.outer(distances, [1, 0, 0]) for distances in map(_distances, moved, points_mm)]
        rows += [_ray_residuals(observations, moved, projector)[0]] if observations else []
        return np.asarray(np.nan_to_num(np.vstack(rows), nan=_LOST_MM))

    def residuals(parameters: Array) -> Array:
        return np.append(residuals_mm(parameters) / sigmas[:, None], parameters)

    parameters, summary = solve_numerically(residuals, len(prior_sigmas))
    solves = {"fit of the optics": summary}
    errors_mm, steps = length(residuals_mm(parameters)), (parameters * prior_sigmas)[: len(elements) * 8].reshape(-1, 8)
    found = [note("optics-fitted", f"The optics fit what was measured to {rms(errors_mm):.1f} mm RMS.")]
    changed = ((element, step) for element, step in zip(elements, steps, strict=True) if np.abs(step).max() > 1e-4)
    found += [note("optics-fitted", _describe_change(*pair)) for pair in changed]
    worst = int((errors_mm / sigmas).argmax())
    if errors_mm[worst] > _DOUBTFUL_SIGMAS * sigmas[worst]:
        sentence = f"The points do not agree: {labels[worst]} is {errors_mm[worst]:.0f} mm off."
        found.append(doubt("optics-point-off", sentence, "Measure it again."))
    elif np.abs(parameters).max() > _DOUBTFUL_SIGMAS:
        sentence = "The points put the optics far from their description."
        found.append(doubt("optics-far-off", sentence, "Check the units and the axes of both."))
    return FittedOptics(*state(parameters), found + stall_doubts(solves), solves)
