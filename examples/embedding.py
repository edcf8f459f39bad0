"""A field of stars behind the screen, for a viewer who sways. Usage: python embedding.py BUNDLE PROJECTOR"""

import sys

import glfw
import moderngl
import numpy as np

import seamwright

STARS = """#version 330
uniform mat4 clip_from_room;
in vec3 point_mm;
void main() { gl_Position = clip_from_room * vec4(point_mm, 1); gl_PointSize = 40000 / gl_Position.w; }"""
WHITE = """#version 330
out vec4 colour;
void main() { colour = vec4(1); }"""

bundle, projector = sys.argv[1:]
glfw.init()
glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 3)
glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 3)
glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
glfw.window_hint(glfw.OPENGL_FORWARD_COMPAT, True)
window = glfw.create_window(1280, 720, projector, None, None)
glfw.make_context_current(window)
context = moderngl.create_context()
context.enable(moderngl.PROGRAM_POINT_SIZE)

warper = seamwright.Warper(context, bundle, mapping="perspective")
picture = context.texture((2048, 1024), 4)
canvas = context.framebuffer(picture)
program = context.program(STARS, WHITE)
points_mm = np.random.default_rng().uniform([-9000, -5000, -12000], [9000, 5000, -4000], (20_000, 3))
stars = context.vertex_array(program, context.buffer(points_mm.astype("f4")), "point_mm")

while not glfw.window_should_close(window):
    eye_mm = (300 * np.sin(glfw.get_time()), 0, 0)  # your tracker's reading goes here

    canvas.use()
    canvas.clear()
    program["clip_from_room"].write(warper.camera(eye_mm).T.tobytes())
    stars.render(moderngl.POINTS)

    context.screen.use()
    context.viewport = (0, 0, *glfw.get_framebuffer_size(window))
    warper.draw(projector, picture, eye_mm=eye_mm)

    glfw.swap_buffers(window)
    glfw.poll_events()
glfw.terminate()
