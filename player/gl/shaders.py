"""Reading, compiling and running the player's GLSL."""

import re
from collections.abc import Mapping
from importlib.resources import files
from importlib.resources.abc import Traversable
from posixpath import dirname
from typing import Any

import moderngl
import numpy as np

_PLAYER = files("seamwright.player")


def read_shader(name: str, defines: Mapping[str, int], folder: Traversable = _PLAYER) -> str:
    """Return the GLSL of the file at `name` within `folder`, with its includes expanded and the defines set."""
    source, beside = (folder / name).read_text(encoding="utf-8"), folder / dirname(name)
    source = re.sub(r'#include "(.+)"', lambda match: read_shader(match[1], {}, beside), source)
    return re.sub(r"(#version .*\n)", r"\1" + "".join(f"#define {k} {v:d}\n" for k, v in defines.items()), source)


def compile_program(
    context: moderngl.Context, vertex: str, fragment: str, appended: str = "", /, **defines: int
) -> moderngl.Program:
    """Compile `vertex`.vert.glsl with `fragment`.frag.glsl, to whose end `appended` is added."""
    vertex_source = read_shader(f"{vertex}.vert.glsl", defines)
    return context.program(vertex_source, read_shader(f"{fragment}.frag.glsl", defines) + appended)


def set_uniforms(target: moderngl.Program, uniforms: dict[str, Any]) -> None:
    """Set a program's uniforms, skipping those that it does not use.

    Matrices are given by rows, and textures take units in order.
    """
    unit = 0
    for name, value in uniforms.items():
        if target.get(name, None) is None:
            continue
        if isinstance(value, moderngl.Texture | moderngl.TextureArray | moderngl.TextureCube | moderngl.Sampler):
            value.use(unit)
            value, unit = unit, unit + 1
        target[name] = tuple(value.T.ravel()) if isinstance(value, np.ndarray) else value


class FullScreenPass:
    """A fragment shader over the whole viewport."""

    def __init__(self, context: moderngl.Context, fragment: str, appended: str = "", /, **defines: int) -> None:
        self._program = compile_program(context, "gl/frame", fragment, appended, **defines)
        self._triangle = context.vertex_array(self._program, [])

    def draw(self, **uniforms: Any) -> None:
        set_uniforms(self._program, uniforms)
        self._triangle.render(vertices=3)

    def release(self) -> None:
        self._triangle.release()
        self._program.release()
