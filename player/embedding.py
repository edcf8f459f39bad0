"""The warp, for use inside someone's own ModernGL program."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

import moderngl
import numpy as np

from seamwright.model.arrays import Array
from seamwright.model.bundle import read_bundle
from seamwright.model.errors import SeamwrightError
from seamwright.model.mapping import Mapping, chart
from seamwright.player.warp import Warp

_OUTLINE_STRIDE, _MARGIN, _WIDEST_TANGENT = 12, 0.04, 8.0


class Warper:
    """Warps and blends textures for a bundle's projectors.

    `mapping` names the kind of picture that the textures hold; by default it is the bundle's own.
    """

    def __init__(self, context: moderngl.Context, bundle: str | PathLike[str], *, mapping: str | None = None) -> None:
        loaded = read_bundle(Path(bundle))
        self._context, self._mapping = context, loaded.mapping_of(mapping)
        self._projectors = {projector.name: projector for projector in loaded.projectors}
        self._warps: dict[tuple[str, bool], Warp] = {}
        nodes = np.concatenate(
            [p.points_mm[::_OUTLINE_STRIDE, ::_OUTLINE_STRIDE].reshape(-1, 3) for p in loaded.projectors]
        )
        self._screen_mm = nodes[np.isfinite(nodes[:, 0])]

    @property
    def projectors(self) -> dict[str, tuple[int, int]]:
        """Each projector's width and height, by name."""
        return {name: projector.size for name, projector in self._projectors.items()}

    def _seen_from(self, eye_mm: Sequence[float]) -> Mapping:
        mapping = self._mapping.seen_from(np.array(eye_mm, np.float64))
        if mapping.kind != "perspective":
            return mapping
        places = chart(mapping.kind, mapping.content_from_room.apply(self._screen_mm))
        places = np.clip(places[np.isfinite(places[:, 0])], -_WIDEST_TANGENT, _WIDEST_TANGENT)
        if len(places) < 3:  # the eye has gone behind the screen, and any frustum will do
            return mapping
        margin = _MARGIN * np.ptp(places, axis=0) + 1e-6
        (left, bottom), (right, top) = places.min(axis=0) - margin, places.max(axis=0) + margin
        return replace(mapping, window=(left, top, right, bottom), crop=(0, 0, 0, 0))

    def camera(self, eye_mm: Sequence[float], *, near_mm: float = 100, far_mm: float = 100_000) -> Array:
        """The 4 x 4 matrix from room millimetres to clip space that just takes in the screen from that eye.

        It is for the perspective mapping. Give OpenGL its transpose.
        """
        mapping = self._seen_from(eye_mm)
        if mapping.kind != "perspective":
            raise SeamwrightError(
                f"A {mapping.kind} picture has no camera matrix.", 'Make the Warper with mapping="perspective".'
            )
        (left, top, right, bottom), depth = mapping.window, near_mm - far_mm
        frustum = [
            [2 / (right - left), 0, (right + left) / (right - left), 0],
            [0, 2 / (top - bottom), (top + bottom) / (top - bottom), 0],
            [0, 0, (far_mm + near_mm) / depth, 2 * far_mm * near_mm / depth],
            [0, 0, -1, 0],
        ]
        return np.asarray(frustum @ mapping.content_from_room.matrix(), np.float32)

    def draw(
        self, projector: str, texture: moderngl.Texture | moderngl.TextureCube, *, eye_mm: Sequence[float] | None = None
    ) -> None:
        """Fill the current viewport with one projector's frame. Turn depth testing and blending off first.

        A texture is upright as OpenGL draws it, with a gamma of 2.2. With an eye, a perspective texture is one drawn
        with `camera`. A cube texture is in the room's axes, around the eye.
        """
        if projector not in self._projectors:
            raise SeamwrightError(
                f"The bundle has no projector {projector!r}.", f"It has {', '.join(self._projectors)}."
            )
        cube = isinstance(texture, moderngl.TextureCube)
        if (cube or eye_mm is not None) and not self._mapping.follows_eye:
            raise SeamwrightError(
                f"A {self._mapping.kind} picture is fixed to the screen, and has no eye.",
                'Make the Warper with mapping="perspective" or "cube".',
            )
        key = projector, cube or eye_mm is not None
        if key not in self._warps:
            self._warps[key] = Warp(self._context, self._projectors[projector], self._mapping, key[1])
        mipmapped = texture.filter[0] not in (moderngl.NEAREST, moderngl.LINEAR)
        self._warps[key].draw(texture, True, None if eye_mm is None else self._seen_from(eye_mm), mipmapped)

    def release(self) -> None:
        """Free what it holds on the graphics card."""
        while self._warps:
            self._warps.popitem()[1].release()
