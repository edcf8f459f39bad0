"""From an optics file to a bundle."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from seamwright.fit.content.placement import other_mappings, place_content
from seamwright.model.bundle import NOT_TO_SCALE, Bundle, SurfaceSummary, read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.settings import read_settings
from seamwright.model.findings import note
from seamwright.model.geometry.pose import Pose
from seamwright.model.geometry.shapes import Sphere
from seamwright.model.numerics.arrays import Array, sample
from seamwright.model.numerics.solver_summary import report_solves
from seamwright.model.optics import Element
from seamwright.model.progress import SILENT, Progress
from seamwright.model.site import ContentSettings
from seamwright.model.site_fields import Pixel
from seamwright.optics.description import OpticsFile, ScreenEntry, element_from
from seamwright.optics.dome import device_from, master_from_room, trace_to_dome, unlit_share
from seamwright.optics.fitting import Observations, fit_elements
from seamwright.optics.screens import monitor, place_in_room
from seamwright.optics.surfaces import Rays
from seamwright.workflows.calibrate.showcase import showcase
from seamwright.workflows.outputs import replace_bundle, require_output


def _dome(file: OpticsFile, elements: list[Element], progress: Progress) -> Bundle:
    """Return the bundle of a projector that lights a dome by way of the optics."""
    entry, dome, observations = file.projector, file.dome, None
    assert entry and dome
    if file.sighting:
        pixels = np.array([seen.pixel for seen in file.sighting])
        observations = Observations(np.array([seen.at_mm for seen in file.sighting]), pixels=pixels)
    points = [np.array(element.points_mm).reshape(-1, 3) for element in file.element]
    fitted = fit_elements(elements, points, observations, device_from(entry))
    report_solves(fitted.solves, progress)
    assert fitted.device
    projector = trace_to_dome(entry, fitted.device, fitted.elements, dome)
    shape, room_from_centre = Sphere(np.zeros(3), dome.radius_mm), Pose(np.eye(3), np.array(dome.centre_mm))
    centred = [replace(projector, points_mm=projector.points_mm - np.array(dome.centre_mm, np.float32))]
    master, size = place_content(
        ContentSettings(kind="fisheye", fov=max(dome.fov, 180)), shape, centred, room_from_centre
    )
    surface = SurfaceSummary("described", f"a dome of radius {dome.radius_mm:.0f} mm", None, None)
    unlit = note("picture-cut-off", f"{unlit_share(projector, dome):.0%} of the dome gets no light, shadows apart.")
    others = other_mappings(ContentSettings(), "fisheye", shape, centred, room_from_centre)
    master = replace(master, content_from_room=master_from_room(dome))
    return Bundle(surface, master, size, [projector], {}, [*fitted.findings, unlit], others, file.tracker)


def _screen(entry: ScreenEntry, folder: Path) -> Bundle:
    """Return the screen behind the optics: a monitor, or a calibration that is moved into place."""
    if not entry.bundle:
        return monitor(entry)
    bundle = read_bundle(folder / entry.bundle)
    if bundle.optics or (bundle.mapping.kind == "uv" and not bundle.cameras):
        raise SeamwrightError(
            "optics-invalid",
            f"{entry.bundle} does not hold a screen by itself.",
            "Name a bundle from `seamwright run` or `grid`.",
            files=[entry.bundle],
        )
    if not bundle.to_scale:
        raise SeamwrightError(
            "scale-needed",
            f"{entry.bundle} does not know the screen's size, which the optics need.",
            NOT_TO_SCALE.remedy,
            files=[entry.bundle],
        )
    return place_in_room(bundle, np.array(entry.corners_mm)) if entry.corners_mm else bundle


def _points_of(screen: Bundle, pixels: list[Pixel]) -> Array:
    """Return the points (n, 3) that pixels of a screen with one projector light."""
    if not pixels:
        return np.zeros((0, 3))
    if len(screen.projectors) > 1:
        raise SeamwrightError(
            "optics-invalid", "The screen has several projectors, so a pixel names no place.", "Use points_mm."
        )
    projector = screen.projectors[0]
    points = sample(projector.points_mm, np.array(pixels) / projector.step_px, np.nan).astype(np.float64)
    for number in np.flatnonzero(np.isnan(points[:, 0])):
        raise SeamwrightError(
            "optics-invalid", f"The pixel {list(pixels[number])} is not on the screen.", "Count from its top left."
        )
    return points


def _display(file: OpticsFile, elements: list[Element], screen: Bundle, progress: Progress) -> Bundle:
    """Return the bundle of a screen that viewers see through the optics."""
    observations = None
    if file.sighting:
        eyes = np.array([seen.eye_mm or file.viewer[0].eye_mm for seen in file.sighting]).T
        rays = Rays.along(eyes[:, 0], np.array([seen.at_mm for seen in file.sighting]).T - eyes + 1e-9)
        observations = Observations(
            _points_of(screen, [seen.pixel for seen in file.sighting]), replace(rays, starts_mm=eyes)
        )
    points = [np.vstack([*element.points_mm, _points_of(screen, element.points_px)]) for element in file.element]
    fitted = fit_elements(elements, points, observations, None)
    report_solves(fitted.solves, progress)
    bundle = showcase(screen, fitted.elements, [np.array(viewer.eye_mm) for viewer in file.viewer], file.exhibit)
    tracker = file.tracker if "tracker" in file.model_fields_set else screen.tracker
    return replace(bundle, findings=bundle.findings + fitted.findings, made_from={}, tracker=tracker)


def write_mirror_bundle(path: Path, out: Path, progress: Progress = SILENT) -> Bundle:
    """Make the bundle of the mirror display or mirror dome that an optics file describes, and write it."""
    file = read_settings(path, OpticsFile)
    require_output(
        out, "bundle", path, *([path.parent / file.screen.bundle] if file.screen and file.screen.bundle else [])
    )
    try:
        elements = [element_from(entry, number) for number, entry in enumerate(file.element, 1)]
        with progress.step("Tracing the optics"):
            screen = _screen(file.screen, path.parent) if file.screen else None
            bundle = _display(file, elements, screen, progress) if screen else _dome(file, elements, progress)
    except SeamwrightError as error:
        error.finding = replace(error.finding, sentence=f"{path}: {error.finding.sentence}").about(files=[path])
        raise
    replace_bundle(out, bundle, progress)
    return bundle
