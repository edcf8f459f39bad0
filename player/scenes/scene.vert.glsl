#version 330 core
// A scene's vertices: in plain perspective, or straight into a projector's frame.

#if QUADRIC
#include "one_pass/quadric.glsl"
#elif TABLE
#include "one_pass/table.glsl"
#endif
#if QUADRIC || TABLE
#include "one_pass/one_pass.glsl"
#else
uniform mat4 clip_from_scene;
#endif

layout(location = 0) in vec3 point_mm;
layout(location = 1) in vec3 vertex_colour;
layout(location = 2) in vec3 uv_layer;
out vec3 base_colour, texture_at, scene_mm;

void main() {
    base_colour = vertex_colour;
    texture_at = uv_layer;
    scene_mm = point_mm;
#if QUADRIC || TABLE
    gl_Position = one_pass_position(point_mm);
#else
    gl_Position = clip_from_scene * vec4(point_mm, 1.0);
#endif
}
