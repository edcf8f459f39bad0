#version 330 core
// A doorway, which shows baked references in place of the rooms behind it.
#include "reprojection/depth.glsl"

uniform vec3 viewer_mm;

in vec3 scene_mm;
out vec4 colour;

void main() {
    colour = seen_along(scene_mm - viewer_mm, 1.0);
    colour.a *= 0.5;  // tells holes, doorways and geometry apart, for the benchmark
}
