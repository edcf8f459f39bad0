#version 330 core
// Hands a scene's vertices to subdivide.geom.glsl.

layout(location = 0) in vec3 point_mm;
layout(location = 1) in vec3 vertex_colour;
layout(location = 2) in vec3 uv_layer;
out mat3 corner;
flat out int corner_number;

void main() {
    corner = mat3(point_mm, vertex_colour, uv_layer);
    corner_number = gl_VertexID;
}
