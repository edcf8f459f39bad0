"""The player's cost a frame, and its memory over a long show."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import moderngl
import numpy as np
import psutil
from figures import Figure

from helpers.filtering import SLANTS, detail, error
from seamwright.model.bundle import Bundle, Projector, SurfaceSummary, write_bundle
from seamwright.model.geometry.nodes import node_pixels
from seamwright.model.geometry.pose import UNMOVED
from seamwright.model.light import Light
from seamwright.model.mapping import Mapping
from seamwright.model.numerics.arrays import Size, pixel_grid, unit
from seamwright.player.gl.canvas import Canvas
from seamwright.player.gl.context import offscreen_context
from seamwright.player.gl.picture import ContentTextures, Picture
from seamwright.player.options import Options
from seamwright.player.output.outputs import FrameInputs, Outputs, OutputSettings
from seamwright.player.output.recorder import Recorder
from seamwright.player.show import Show
from seamwright.player.sound.samples import SOUND_RATE, Sound
from seamwright.player.sources.cards import card

HD, UHD = (1920, 1080), (3840, 2160)
WINDOWS = {"fisheye": (-0.75, 0.75, 0.75, -0.75), "perspective": (-0.7, 0.4, 0.7, -0.4)}
ROUNDS, FRAMES_A_ROUND = 21, 2  # many short rounds, whose median withstands a busy machine
# Caches fill during the first; over the second, a leak of a kilobyte a frame would show.
WARM_UP_FRAMES, LONG_SHOW_FRAMES = 1000, 10_000
PLAIN_VERTICES = """#version 330 core
out vec2 at;
void main() { at = 2.0 * vec2(gl_VertexID == 1, gl_VertexID == 2); gl_Position = vec4(2.0 * at - 1.0, 0, 1); }"""
PLAIN_FRAGMENTS = """#version 330 core
uniform sampler2D picture;
in vec2 at;
out vec4 colour;
void main() { colour = texture(picture, at); }"""


def _on_a_dome(size: Size) -> Projector:
    """Return a projector that is lit all over, and blended on its left."""
    across = (node_pixels(size, 8) - np.divide(size, 2)) / size[0] * [1.2, -1.2]
    points = 2000 * unit(np.dstack([across, -np.ones(across.shape[:2])]))
    weights = np.clip(pixel_grid(*size)[..., 0] / size[0] * 5, 0.01, 1) * 65535
    return Projector("p", size, 2.2, 8, points.astype(np.float32), weights.astype(np.uint16), None, None, None)


def _seconds(context: moderngl.Context, draw: Callable[[], None]) -> float:
    began = time.perf_counter()
    for _ in range(FRAMES_A_ROUND):
        draw()
        context.finish()
    return time.perf_counter() - began


def speed() -> Iterator[Figure]:
    """Time the warp beside a plain textured draw. Rounds alternate, so that a busy machine slows both."""
    with offscreen_context() as context:
        yield from _speed(context)


def _speed(context: moderngl.Context) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    print(f"OpenGL is {context.info['GL_RENDERER']}")
    picture, target = card("grid", HD), Canvas(context, HD)
    plain_texture = context.texture(HD, 4, np.dstack([picture, picture[..., 0]]))
    triangle = context.vertex_array(context.program(PLAIN_VERTICES, PLAIN_FRAGMENTS), [])

    def plain() -> None:
        target.use()
        plain_texture.use(0)
        triangle.render(vertices=3)

    plain_projector = _on_a_dome(HD)
    matched = replace(plain_projector, light=Light(np.diag([0.9, 1, 0.95]), None, plain_projector.weights))
    for case, filtering, size, projector, limits in (
        ("fast filtering", "fast", HD, plain_projector, (1.5, 2.0)),
        ("sharp filtering", "sharp", HD, plain_projector, (None, None)),
        ("matched light", "fast", HD, matched, (None, None)),
        ("4K content, fast filtering", "fast", UHD, plain_projector, (None, None)),
        ("4K content, sharp filtering", "sharp", UHD, plain_projector, (None, None)),
    ):
        content = ContentTextures(context, filtering=filtering)
        content.show(Picture([card("grid", size)]), cube=False)
        for moving, (kind, window) in product((False, True), WINDOWS.items()):
            mapping = Mapping(kind, UNMOVED, window, (0, 0, 0, 0))
            outputs = Outputs(context, [projector], OutputSettings(mapping, moving, filtering=filtering))
            content.prepare(outputs.coarsest_level(content.textures[0]))

            def warped(outputs: Outputs = outputs, content: ContentTextures = content) -> None:
                outputs.draw("p", FrameInputs(content.textures, rng.normal(0, 50, 3)), target.framebuffer, (0, 0, *HD))

            ratios = [_seconds(context, warped) / _seconds(context, plain) for _ in range(ROUNDS)]
            yield Figure(f"{case}, {'moving' if moving else 'fixed'} eye, {kind}", np.median(ratios), limits[moving])
            outputs.release()
        content.release()


def filtering() -> Iterator[Figure]:
    """Measure both kinds of filtering against a frame with 256 samples a pixel."""
    for name, slant in SLANTS.items():
        sharp, fast = (error(detail(), slant, kind) for kind in ("sharp", "fast"))
        yield Figure(f"{name}: sharp is off by {sharp:.1f} grey levels RMS, fast by {fast:.1f}", sharp / fast, most=0.5)


def _virtual_screen(stack: ExitStack) -> None:
    server = stack.enter_context(subprocess.Popen(["Xvfb", "-displayfd", "1"], stdout=subprocess.PIPE, text=True))
    stack.callback(server.terminate)
    os.environ["DISPLAY"] = f":{server.stdout.readline().strip()}"


def memory() -> Iterator[Figure]:
    """Measure how memory grows while a video with sound loops in a real window, for a moving eye."""
    with ExitStack() as stack:
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            _virtual_screen(stack)
        folder, size, fps = Path(stack.enter_context(TemporaryDirectory())), (320, 180), 240
        mapping = Mapping("fisheye", UNMOVED, WINDOWS["fisheye"], (0, 0, 0, 0))
        surface = SurfaceSummary("", "", None, 0)
        write_bundle(folder / "bundle", Bundle(surface, mapping, size, [_on_a_dome(size)], {}, []))
        (folder / "head.csv").write_text("t,x,y,z\n0,0,0,0\n1,200,0,0\n")
        with (folder / "clip.mp4").open("wb") as file, closing(Recorder(file, size, Fraction(fps), True)) as recorder:
            for number in range(fps):
                recorder.add_frame(number / fps, np.roll(card("grid", size), number, axis=1))
                recorder.add_sound(Sound(number / fps, np.zeros((SOUND_RATE // fps, 2), np.float32), ("FL", "FR")))
        options = Options({"p": (0, 0)}, loop=True, track=str(folder / "head.csv"))
        show, used = Show(folder / "bundle", [str(folder / "clip.mp4")], options, print, stack), []
        for frames in (WARM_UP_FRAMES, WARM_UP_FRAMES + LONG_SHOW_FRAMES):
            while show.playback.shown < frames:
                show.step()
            used.append(psutil.Process().memory_info().rss)
        label = f"memory after {LONG_SHOW_FRAMES} more frames, from {used[0] / 1e6:.0f} MB"
        yield Figure(label, used[1] / used[0], most=1.02)
