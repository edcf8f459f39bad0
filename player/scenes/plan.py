"""A scene and how to show it: all that is settled before any graphics card is asked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from seamwright.model.bundle import Bundle
from seamwright.model.defaults import DEFAULT_THRESHOLD_MM, DEFAULT_TOLERANCE_PX
from seamwright.model.errors import SeamwrightError
from seamwright.model.files.typed_forms import MM_PER_UNIT
from seamwright.model.geometry.pose import Pose
from seamwright.model.numerics.arrays import Array, describe_point, homogeneous, length
from seamwright.model.optics import Element
from seamwright.model.references import References, read_references, references_path
from seamwright.model.scene import Scene, read_scene
from seamwright.model.shell import typed_command
from seamwright.optics.grids import container_of
from seamwright.optics.paths import paths_to, require_screen_visible
from seamwright.optics.reflection import seen_from_room
from seamwright.optics.screen_intersector import ScreenIntersector
from seamwright.player.scenes.view.crop import Crop, CropShape, fit_crop
from seamwright.player.scenes.view.frusta import frusta, view_of
from seamwright.player.scenes.view.patch import Patch, ScreenFront

Method = Literal["auto", "quadric", "table", "two-pass", "reproject"]

# The ranges that are accepted: below them the triangles become too many, and above them the warp is of no use.
TOLERANCES_PX, THRESHOLDS_MM = (0.1, 20.0), (0.02, 20.0)


@dataclass(frozen=True)
class SceneChoices:
    """The user's options for drawing a scene."""

    method: Method = "auto"
    tolerance_px: float = DEFAULT_TOLERANCE_PX
    crop: CropShape | None = None
    fit: bool = False
    threshold_mm: float = DEFAULT_THRESHOLD_MM

    def __post_init__(self) -> None:
        if self.crop not in (None, *get_args(CropShape)):
            raise SeamwrightError("wrong-option", f"There is no crop {self.crop!r}.", "Choose disc or rectangle.")
        if not TOLERANCES_PX[0] <= self.tolerance_px <= TOLERANCES_PX[1]:
            raise SeamwrightError(
                "wrong-option", "The tolerance is out of range.", "Give {} to {:g} pixels.".format(*TOLERANCES_PX)
            )
        if not THRESHOLDS_MM[0] <= self.threshold_mm <= THRESHOLDS_MM[1]:
            raise SeamwrightError(
                "wrong-option", "The threshold is out of range.", "Give {} to {:g} mm.".format(*THRESHOLDS_MM)
            )


def read_scene_with_references(path: Path, tell: Callable[[str], None]) -> tuple[Scene, References | None]:
    """Read a scene, and its baked references if they are up to date."""
    scene, baked = read_scene(path), references_path(path)
    for note in scene.notes:
        tell(str(note))
    references = read_references(baked) if scene.portals and baked.exists() else None
    if references and references.fingerprint == scene.fingerprint and len(references.portals) == len(scene.portals):
        return scene, references
    if scene.portals:
        state = "is out of date" if references else "is not there"
        tell(f"{baked} {state}, so doorways are drawn from geometry. For speed: {typed_command('bake', path)}")
    return scene, None


@dataclass
class ScenePlan:
    """A scene placed before a bundle's screen. The renderers of all windows share it."""

    bundle: Bundle  # all of it, even on a machine with only some of its projectors
    scene: Scene
    references: References | None
    choices: SceneChoices
    eye_mm: Array | None  # in place of the bundle's own
    tell: Callable[[str], None]
    live: bool = False  # then speed may decide the method; a file must come out the same every time
    _told: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        home = self.bundle.viewer(self.eye_mm)
        self._home_mm = home.eye_mm  # what the scene is placed by, so that another eye sees it from another side
        self._home_axes = np.eye(3) if self.bundle.optics else home.content_from_room.rotation
        self.rest_eye_mm = home.eye_mm if self.eye_mm is None else self.eye_mm
        self.viewer = home.seen_from(self.rest_eye_mm)
        self.patches = {projector.name: Patch(projector) for projector in self.bundle.projectors}
        optics = self.bundle.optics
        if optics and (self.choices.crop or self.choices.method == "reproject"):
            raise SeamwrightError(
                "wrong-option", "A mirror display takes neither a crop nor the reproject method.", "Leave that out."
            )
        self.intersectors = {
            projector.name: ScreenIntersector(projector) for projector in self.bundle.projectors if optics
        }
        self.front = None if optics else ScreenFront(self.bundle, list(self.patches.values()), home.eye_mm)
        self.require(self.rest_eye_mm)
        if self.choices.fit:
            self.scene, self.references = self._fitted(), None
        if not self._in_view():
            low, high = self.room_from_scene().apply(self.scene.box_mm)
            self.tell(
                f"None of the scene is on the screen. It spans {describe_point(low)} to {describe_point(high)} "
                "in the room. Place it with a scene file, or use --fit."
            )

    def require(self, eye_mm: Array, elements: Sequence[Element] = ()) -> None:
        """Raise an error unless the eye sees the screen. `elements` stand in for the bundle's."""
        if self.front:
            self.front.require(eye_mm)
        elif self.bundle.optics:
            require_screen_visible(list(self.intersectors.values()), elements or self.bundle.optics.elements, eye_mm)

    def _fitted(self) -> Scene:
        """Return the scene on the screen's middle, as large as the screen's narrower side."""
        if optics := self.bundle.optics:
            return self.scene.fitted(seen_from_room(optics.elements[0]).apply(optics.middle_mm), optics.radius_mm)
        crop = fit_crop("disc", list(self.patches.values()), self._home_mm)
        offset, angle = crop.middle_mm - self._home_mm, crop.uniforms(self._home_mm)["crop_size"][0]
        fitted = self.scene.fitted(self._home_axes @ offset, float(length(offset) * np.sin(min(angle, 0.6))))
        # That placed it in the viewer's frame, whose origin is the eye.
        eye = fitted.room_from_scene(np.zeros(3)).inverse().translation_mm
        viewer = tuple(eye / (MM_PER_UNIT[fitted.settings.unit] * fitted.settings.scale))
        return replace(fitted, settings=fitted.settings.model_copy(update={"at_mm": None, "viewer": viewer}))

    def _in_view(self) -> bool:
        """Return whether the scene's bounding box reaches into any view from the resting eye."""
        pose, eye = self.room_from_scene(), self.rest_eye_mm
        if optics := self.bundle.optics:
            pose, eyes = seen_from_room(optics.elements[0]) @ pose, optics.seen_from(eye).eyes_mm
            paths = [
                path
                for intersector in self.intersectors.values()
                for path in paths_to(intersector, optics.elements, eyes)
            ]
            views = [view_of(path) for path in paths]
        else:
            views = [view for patch in self.patches.values() for view in frusta(patch.seen_from(eye))]
        corners = homogeneous(np.stack(np.meshgrid(*self.scene.box_mm.T), axis=-1).reshape(-1, 3))
        seen = (corners @ view.clip_from(pose, 1).T for view in views)
        return any((clip[:, 3:] + np.hstack([clip[:, :2], -clip[:, :2]]) > 0).any(axis=0).all() for clip in seen)

    @cached_property
    def container_mm(self) -> Array | None:
        """Points (n, 3) around the scene, outside which all is black; None if its background is not."""
        points = [batch.vertices[:, :3] for cell in self.scene.cells for batch in cell.batches]
        return None if any(self.scene.background) else container_of(np.vstack(points))

    @cached_property
    def crop(self) -> Crop | None:
        shape = self.choices.crop
        return fit_crop(shape, list(self.patches.values()), self.rest_eye_mm) if shape else None

    def room_from_scene(self, viewer_pose: Array | None = None) -> Pose:
        return self.scene.room_from_scene(self._home_mm, viewer_pose, self._home_axes)

    def has_told(self, subject: str) -> bool:
        return subject in self._told

    def tell_once(self, subject: str, message: str) -> None:
        """Pass on a message, unless one on that subject has been."""
        if not self.has_told(subject):
            self._told.add(subject)
            self.tell(message)
