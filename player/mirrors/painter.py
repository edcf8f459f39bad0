"""A scene on the projectors of a mirror display."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import moderngl

from seamwright.model.bundle import Projector
from seamwright.model.errors import SeamwrightError
from seamwright.model.optics import Optics
from seamwright.optics.paths import LightPath, paths_to
from seamwright.optics.reflection import folded, seen_from_room
from seamwright.player.gl.resources import Canvas, drawing_aside, release_all
from seamwright.player.mirrors.curved import Curved
from seamwright.player.mirrors.sheet import Sheet
from seamwright.player.scenes.following import DepthFrame
from seamwright.player.scenes.painter import Painter
from seamwright.player.scenes.plan import ScenePlan, Sight


class MirrorPainter(Painter):
    def __init__(self, context: moderngl.Context, staging: ScenePlan, projectors: Sequence[Projector]) -> None:
        super().__init__(context, staging, projectors)
        self._sheet, self._black = Sheet(context, "image"), context.texture((1, 1), 4, bytes(4))
        self._paths: dict[Hashable, tuple[bytes, list[LightPath]]] = {}
        self._curved: dict[Hashable, Curved] = {}
        self._frames: dict[Hashable, tuple[Hashable, Canvas]] = {}

    def _paths_for(self, name: str, side: Hashable, optics: Optics) -> list[LightPath]:
        if (known := self._paths.get((name, side))) and known[0] == optics.key:
            return known[1]
        paths = paths_to(self._staging.landings[name], optics.elements, optics.eyes_mm)
        self._paths[name, side] = optics.key, paths
        if not paths and not self._staging.has_told("sight"):
            try:
                self._staging.require(optics.eyes_mm[0], optics.elements)
            except SeamwrightError as error:
                self._staging.tell_once("sight", f"{error.args[0]} The screen is dark for as long as that lasts.")
        return paths

    def _warped(self, name: str, side: Hashable, sight: Sight, paths: list[LightPath]) -> moderngl.Texture:
        """It is kept for as long as nothing moves."""
        staging, landing = self._staging, self._staging.landings[name]
        drawn, frame = self._frames.get((name, side)) or (None, Canvas(self._context, landing.projector.size))
        self._frames[name, side] = (sight.key, sight.effort), frame
        if drawn == (sight.key, sight.effort):
            return frame.texture
        assert self._stage
        with drawing_aside(self._context):
            frame.use().framebuffer.clear()
            for path in paths:
                if (key := (name, side, path.numbers)) not in self._curved:
                    self._curved[key] = Curved(self._stage, self._sheet, landing)
                self._curved[key].draw(
                    path, sight.room_from_scene, staging.container_mm, staging.choices.threshold_mm, sight.effort
                )
        return frame.texture

    def draw(self, name: str, sight: Sight, blend: bool, side: Hashable = 0, frames: Sequence[DepthFrame] = ()) -> None:
        optics, finish = sight.optics, self._finishes[name]
        assert optics
        paths = self._paths_for(name, side, optics)
        sight = replace(sight, room_from_scene=seen_from_room(optics.elements[0]) @ sight.room_from_scene)
        if not optics.plain:
            finish.draw("in frame", sight, blend, drawn=self._warped(name, side, sight, paths))
            return
        finish.draw("in frame", sight, blend, drawn=self._black)  # a matched projector's black is not zero
        for path in paths:
            fold = folded(path, self._staging.landings[name].spare_mm)
            direct = Sight(fold.eye_mm, fold.folded_from_seen @ sight.room_from_scene, fold.bounds)
            super().draw(name, direct, blend, (side, path.numbers))

    def release(self) -> None:
        super().release()
        release_all(self._sheet, self._black, *self._curved.values(), *(frame for _, frame in self._frames.values()))


def painter_for(context: moderngl.Context, staging: ScenePlan, projectors: Sequence[Projector]) -> Painter:
    return (MirrorPainter if staging.bundle.optics else Painter)(context, staging, projectors)
